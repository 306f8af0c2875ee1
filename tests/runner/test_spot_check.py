"""Results from before a correction are never put beside new ones."""

import json

import pytest

import gridrunner
from gridrunner.store.store import Store

GRID = {"pool": "pool.csv", "correlation": [0.2, 0.3], "tranche": "0-10%"}


def priced_by_older_code(here, client, factor, grid=GRID, **study):
    (here / "pool.csv").write_text("name,notional,hazard\nA,1,0.01\nB,3,0.02\n")
    right = gridrunner.run(gridrunner.Study(grid, **study), "old.zarr", client).load()
    store = Store("old.zarr")
    block = store.read(0)
    block.values = {name: factor * values for name, values in block.values.items()}
    store.write(0, block)
    store.frame.update(lambda _: {"versions": json.dumps([{"gridrunner": "0.1.0"}])})
    return right


def test_a_store_that_still_agrees_resumes_and_is_reused(here, client):
    right = priced_by_older_code(here, client, 1 + 1e-4)
    gridrunner.run("old.zarr", client=client)
    new = gridrunner.run(gridrunner.Study(GRID), "new.zarr", client, reuse="old.zarr")
    assert (new.par_spread_bp == (1 + 1e-4) * right.par_spread_bp).all()


def test_a_store_of_a_misread_file_opens_but_is_not_added_to(here, client, capsys):
    right = priced_by_older_code(here, client, 1.05)
    assert gridrunner.open("old.zarr").par_spread_bp.notnull().all()
    with pytest.raises(
        gridrunner.InputError, match=r"before a correction.*correlation = 0.2.*--overwrite"
    ):
        gridrunner.run("old.zarr", client=client)
    new = gridrunner.run(gridrunner.Study(GRID), "new.zarr", client, reuse="old.zarr")
    assert (new.par_spread_bp == right.par_spread_bp).all()
    assert "nothing is copied" in capsys.readouterr().err
