"""The sections and the set-up of a page, against the result that they describe."""

import numpy as np
import pytest
import xarray as xr
from support import ROOT

import gridrunner
from gridrunner.load import resolve
from gridrunner.report.page.findings import findings_of
from gridrunner.report.page.setup import methods, setup
from gridrunner.report.page.topics import topics_of
from gridrunner.report.tables import Table

POOL = {"hazard": 0.01, "correlation": [0.1, 0.3]}
EXPOSURE = {"hazard": 0.02, "seller_hazard": 0.02, "correlation": 0.5, "maturity": 1, "paths": 500}
OPTION = {"spread_bp": 75, "strike_bp": 80, "volatility": 0.5, "expiry": 0.5}
CDS = {"spread_bp": 120, "seller_spread_bp": 60, "correlation": 0.5}


def tables(result, key):
    sections = (x for x in topics_of(result) if x.key == key)
    return [part for x in sections for part in x.parts if isinstance(part, Table)]


def numbers(table):
    return np.array(
        [[float(x.replace(",", "")) for x in row[table.text_columns :]] for row in table.rows]
    )


def names_of_methods(study):
    return {row[1] for row in methods(resolve(study)).parts[0].rows}


def test_the_excess_spread_is_the_pools_less_the_tranches():
    grid = POOL | {"tranche": ["10-100%", "0-100%", "0-10%"], "aversion_power": 0.4}
    result = gridrunner.price(**grid, measures="required_spread_bp")
    senior, pool, equity = result.required_spread_bp.transpose("tranche", ...).values
    cost = 0.9 * senior + 0.1 * equity
    (table,) = tables(result, "tranching")
    np.testing.assert_allclose(numbers(table).T, [pool, cost, pool - cost], rtol=1e-3)
    assert not tables(result.isel(tranche=[0, 1]), "tranching")
    assert not tables(result.isel(tranche=[0, 2]), "tranching")


def test_exposure_is_tabled_at_its_peak_beside_the_cva():
    grid = EXPOSURE | {"correlation": [0, 1]}
    result = gridrunner.price(product="counterparty_exposure", **grid, measures=["pfe", "cva"])
    (table,) = tables(result, "exposure")
    expected = [result.pfe.max("time"), result.cva, result.cva_stderr]
    np.testing.assert_allclose(numbers(table).T, expected, rtol=5e-3)
    assert "97.5%" in table.heading


def test_a_measure_that_does_not_move_has_no_chart():
    result = gridrunner.price(product="index_option", **OPTION | {"strike_bp": [60, 80]})
    charted = [x.measure for x in topics_of(result)[-1].parts]
    assert charted == ["payer_bp", "receiver_bp", "payer_delta"]


def test_every_measure_has_its_range_without_the_cells_that_lack_a_value():
    result = gridrunner.price(product="index_option", **OPTION | {"expiry": [0.25, 0.5, 6]})
    (table,) = tables(result, "measures")
    expected = [[x.min(), x.max()] for x in result.drop_vars("status").values()]
    np.testing.assert_allclose(numbers(table), expected, rtol=1e-3)


def test_each_tranche_has_its_own_range():
    measures = ["par_spread_bp", "expected_loss"]
    result = gridrunner.price(**POOL, tranche=["0-3%", "3-7%", "7-15%"], measures=measures)
    (table,) = tables(result, "measures")
    expected = [
        end(result[x], "correlation")
        for x in measures
        for end in (xr.DataArray.min, xr.DataArray.max)
    ]
    np.testing.assert_allclose(numbers(table), expected, rtol=1e-3)


def test_the_summary_singles_out_no_tranche_of_several_that_tie():
    result = gridrunner.price(**POOL, tranche=["0-3%", "70-80%", "80-100%"])
    assert "from 0 in 2 tranches to" in findings_of(result, "tranche").summary


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("firm", "Closed form"),
        ("index_option", "Lognormal"),
        ("counterparty_cds", "Bivariate normal"),
        ("counterparty_exposure", "Common Poisson jumps"),
        ("life_settlement", "Exact sum"),
        ("tranching_economics", "Loss aversion"),
        ("may_2005", "Revaluation"),
    ],
)
def test_a_starter_names_its_method(name, method):
    assert method in names_of_methods(ROOT / "scenarios" / f"{name}.toml")


def test_a_method_that_is_not_called_on_is_not_named():
    study = gridrunner.Study(EXPOSURE, product="counterparty_exposure", measures="survival")
    assert names_of_methods(study) == {"counterparty_exposure", "Cox-Ingersoll-Ross"}


@pytest.mark.parametrize(
    ("product", "grid", "measure"),
    [
        ("index_option", OPTION, "front_end_protection_bp"),
        ("counterparty_cds", CDS, "default_correlation"),
        *(("counterparty_exposure", EXPOSURE, x) for x in ("par_spread_bp", "survival")),
        *(
            pytest.param("counterparty_exposure", EXPOSURE, x, marks=pytest.mark.slow)
            for x in ("cva", "pfe", "expected_exposure_given_default")
        ),
    ],
)
def test_the_set_up_leaves_out_only_parameters_that_do_not_move_the_measure(product, grid, measure):
    def value(**changed):
        return gridrunner.price(product=product, **grid | changed, measures=measure)[measure]

    study = resolve(gridrunner.Study(grid, product=product, measures=measure))
    listed, before = {row[0] for row in setup(study).parts[-1].rows}, value()
    given = {name: x.labels[0] for name, x in study.grid.settings.items() if x.labels != [None]}
    other = {x: y + 1 if x in ("seed", "paths") else 0.9 * y for x, y in given.items()}
    moving = {x for x, y in other.items() if not np.allclose(value(**{x: y}), before, 1e-9, 0)}
    assert moving <= listed < given.keys()
