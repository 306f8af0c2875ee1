"""What the report says, for each kind of study."""

import html
import re

import numpy as np
import pytest
from support import ROOT, cli

import gridrunner
from gridrunner.report.page.findings import findings_of
from gridrunner.report.page.images import Gallery
from gridrunner.report.page.topics import topics_of

POOL = {"hazard": 0.01, "correlation": 0.3, "tranche": ["0-3%", "3-7%"]}


@pytest.fixture
def sections(here, client, monkeypatch):
    """The text of each section of a study's page, without the charts, which are slow."""
    monkeypatch.setattr(Gallery, "draw", lambda *_: None)

    def of(study, lacking=None):
        gridrunner.run(study, "a.zarr", client)
        for chunk in (here / "a.zarr").glob(lacking) if lacking else ():
            chunk.unlink()
        assert cli("report", "a.zarr", "--out", "a.html").returncode == bool(lacking)
        page = (here / "a.html").read_text("utf-8")
        found = re.findall(r'(?s)<section id="(\w+)"(.*?)</section>', page)
        return {x: " ".join(html.unescape(re.sub("<.*?>", " ", y)).split()) for x, y in found}

    return of


@pytest.mark.slow
def test_one_cell_has_its_values_and_no_driver(sections):
    grid = {"assets": 140, "debt": 100, "asset_vol": 0.2}
    page = sections(gridrunner.Study(grid, product="firm"))
    result = gridrunner.open("a.zarr")
    assert f"is {result.equity_value.values.item():.4g}." in page["findings"]
    assert f"{result.credit_spread_bp.values.item():.4g}" in page["measures"]
    assert "Driven by" not in page["findings"]
    assert "merton" in page["methods"]


@pytest.mark.slow
def test_cells_without_a_value_are_placed_and_explained(sections):
    grid = POOL | {"recovery": [0.2, 0.4], "recovery_model": "amraoui_hitier(floor=0.3)"}
    page = sections(gridrunner.Study(grid, measures="expected_loss"))
    assert list(page)[:2] == ["findings", "attention"]
    assert "0-3% 1 cell with no value" in page["findings"]
    assert re.search("2 cells.*recovery = 0.2.*floor of 0.3 is above", page["attention"])
    assert ("hazard" in page["setup"], "coupon_bp" in page["setup"]) == (True, False)


@pytest.mark.slow
def test_a_quote_that_no_correlation_fits_is_flagged(here, sections):
    (here / "q.csv").write_text("tranche,spread_bp\n0-3%,1500bp\n3-7%,900bp")
    study = gridrunner.Study({"quotes": "q.csv", "spread_bp": 50}, measures="compound_correlation")
    assert re.search("No value: 1 cell.*no solution.*tranche = 3-7%", sections(study)["attention"])


def test_a_store_with_nothing_priced_claims_nothing(sections):
    study = gridrunner.Study(POOL | {"copula": ["gaussian", "clayton"]}, measures="loss_es")
    page = sections(study, lacking="[ls][ot]*/c.*")
    assert "has no value in any cell" in page["findings"]
    assert "Pending: 4 cells" in page["attention"]


def test_the_findings_count_tranches_that_the_table_has_no_room_for():
    tranches = [f"{i}-{i + 1}%" for i in range(50)]
    result = gridrunner.price(**POOL | {"tranche": tranches, "correlation": [0.2, 0.3]})
    spreads = result.par_spread_bp.transpose("tranche", ...)
    spreads[47, 1], result.status.transpose("tranche", ...)[47, 1] = 99_999, 5
    found = findings_of(result, "tranche")
    assert found.summary.endswith("to 99,999 in 47-48%.")
    assert (len(found.rows), found.rows[-1].about_worst) == (40, "admits arbitrage")


def test_numerical_error_has_no_driver():
    result = gridrunner.price(**POOL | {"correlation": [0.2, 0.3]}, measures="expected_loss")
    result.expected_loss[...] = 0.1 + 1e-8 * np.arange(4).reshape(2, 2)
    assert all(not row.worst for row in findings_of(result, "tranche").rows)


def test_the_tail_is_shown_in_every_case_and_not_at_an_idle_axis():
    axes = {"hazard": [0.001, 0.002, 0.003], "stress": [0.01, 0.1]}
    result = gridrunner.price(**POOL | axes, confidence=0.9, measures="loss_es")
    ((table,),) = (x.parts for x in topics_of(result) if x.key == "tail")
    expected = result.loss_es.isel(stress=0).transpose("hazard", "tranche")
    np.testing.assert_allclose(np.array(table.rows, float)[:, 1:], expected, rtol=1e-3)
    assert "stress" not in table.heading


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "section"),
    [("may_2005", "positions"), ("flat_pool_fit", "fits"), ("crisis", "scenarios")],
)
def test_a_kind_of_study_has_its_section(sections, name, section):
    assert list(sections(ROOT / "scenarios" / f"{name}.toml"))[2] == section


@pytest.mark.slow
def test_samples_sectors_stress_and_capital_have_their_sections(sections):
    grid = POOL | {"pool": 8, "sectors": 2, "sector_correlation": 0.5, "capital": "sec_sa"}
    laws = {"samples": 2, "hazard_scale": "uniform(low=1, high=2)"}
    measures = ["stressed_loss", "risk_weight", "sector_es"]
    page = sections(gridrunner.Study(grid, measures=measures, uncertainty=laws))
    assert list(page)[2:6] == ["capital", "sectors", "stress", "samples"]
    assert all(x in page["methods"] for x in ("sec_sa", "Characteristic functions", "Sobol"))
