"""Matrices of sectors, and matrices that are not valid as they stand."""

import numpy as np
import pandas as pd
import pytest

import gridrunner
from gridrunner.numerics.nearest_correlation import nearest_correlation
from gridrunner.parameters.inputs import Inputs
from gridrunner.products.tranche.kinds import CorrelationKind
from gridrunner.readers.matrix import read_matrix
from gridrunner.tables.source import Source

COLUMNS = {"Energy": [1, 0.41, 0.32], "Banks": [0.41, 1, 0.22], "Real estate": [0.32, 0.22, 1]}
FRAME = pd.DataFrame(COLUMNS, index=list(COLUMNS))
INVALID = ",A,B,C\nA,1,1,0\nB,1,1,1\nC,0,1,1\n"


def read(text, **options):
    return read_matrix(Source("m.csv", text.encode(), options))


@pytest.mark.parametrize("raw", [COLUMNS, FRAME, pd.DataFrame(COLUMNS), FRAME.to_dict()])
def test_sectors_are_matched_by_name(raw):
    matrix = CorrelationKind().parse(raw, Inputs()).content
    assert matrix.among(["real  Estate", "Energy"]).tolist() == [[1, 0.32], [0.32, 1]]


def test_a_study_takes_a_table_as_a_dictionary():
    pool = {"name": ["Banks", "Energy"], "hazard": [0.01, 0.02]}
    grid = {"tranche": "0-30%", "engine": "monte_carlo(paths=1000)"}
    assert gridrunner.price(pool=pool, correlation=COLUMNS, **grid).par_spread_bp.item() == (
        gridrunner.price(pool=pd.DataFrame(pool), correlation=FRAME, **grid).par_spread_bp.item()
    )


@pytest.mark.parametrize("corner", ["", "Sector"])
def test_sectors_that_are_codes(corner):
    matrix = read(f"{corner},10,15,20\n10,1,0.1,0.2\n15,0.1,1,0.3\n20,0.2,0.3,1\n")
    assert matrix.among(["20", "15"])[0, 1] == 0.3


def test_a_sector_that_is_lacking():
    with pytest.raises(gridrunner.InputError, match=r"no row for sector 'Bank'.*mean 'Banks'"):
        read(FRAME.to_csv()).among(["Energy", "Bank"])
    with pytest.raises(gridrunner.InputError, match=r"'Mining', nor for 1 more. Add"):
        read(FRAME.to_csv()).among(["Mining", "Tech"])


def test_only_numbered_sectors_take_a_matrix_without_names():
    matrix = read("1,0.3\n0.3,1\n")
    assert matrix.among(["1", "2"])[0, 1] == 0.3
    with pytest.raises(gridrunner.InputError, match="has no names"):
        matrix.among(["Energy", "Banks"])


def test_an_invalid_matrix_is_refused_with_its_worst_entries():
    values = np.full((5, 5), 0.8) + 0.2 * np.eye(5)
    values[1, 3] = values[3, 1] = -0.5
    text = pd.DataFrame(values, list("ABCDE"), list("ABCDE")).to_csv()
    with pytest.raises(gridrunner.InputError, match=r"are 'B' with 'D' \(-0.5\), .*repair="):
        read(text)


def test_repair_gives_highams_example(tmp_path):
    """Higham (2002), section 4: 0.7607 and 0.1573."""
    (tmp_path / "m.csv").write_text(INVALID)
    inputs = Inputs(tmp_path)
    value = CorrelationKind().parse('matrix(file="m.csv", repair=true)', inputs)
    np.testing.assert_allclose(value.content.values[0], [1, 0.7607, 0.1573], atol=5e-5)
    assert "from 1 to 0.7607" in value.content.description
    assert "from 1 to 0.7607" in inputs.left_out["m.csv"][0]
    assert CorrelationKind().parse(value.label, inputs).label == value.label
    assert (read(FRAME.to_csv(), repair="true").values == FRAME.values).all()


def test_the_nearest_matrix_agrees_with_alternating_projections():
    upper = np.triu(np.random.default_rng(3).uniform(-1, 1, (20, 20)), 1)
    given = upper + upper.T + np.eye(20)
    found, correction = given, 0
    for _ in range(500):
        eigenvalues, vectors = np.linalg.eigh(before := found - correction)
        found = vectors * eigenvalues.clip(0) @ vectors.T
        correction = found - before
        np.fill_diagonal(found, 1)
    np.testing.assert_allclose(nearest_correlation(given), found, atol=1e-6)
