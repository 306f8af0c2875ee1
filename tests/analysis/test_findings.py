"""Findings, against direct calculations on whole arrays."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

from gridrunner.analysis import findings as module
from gridrunner.analysis.findings import findings
from gridrunner.analysis.grid_risk import grid_risk
from gridrunner.analysis.parts import parts


@pytest.fixture(params=[1 << 22, 7], ids=["whole", "in parts"])
def _parts(request, monkeypatch):
    monkeypatch.setattr(module, "parts", partial(parts, limit=request.param))


@pytest.mark.usefixtures("_parts")
@pytest.mark.parametrize(
    ("end", "harm"),
    [("highest", np.positive), ("lowest", np.negative), ("furthest from zero", abs)],
)
def test_the_range_worst_cell_and_shares_pass_over_missing_cells(end, harm):
    random = np.random.default_rng(1)
    y = np.where(random.random((4, 3, 5)) < 0.2, np.nan, random.normal(size=(4, 3, 5)))
    y[:, 2] = np.nan
    values = xr.DataArray(y, dims=("a", "tranche", "b"))
    *found, unpriced = findings(values, "tranche", end)
    assert unpriced is None
    for i, finding in enumerate(found):
        own = values.isel(tranche=i)
        assert (finding.low, finding.high) == (own.min(), own.max())
        assert (harm(own.isel(finding.cell)), finding.missing) == (
            harm(own).max(),
            own.isnull().sum(),
        )
        table = own.to_dataframe("y").dropna()
        shares = {x: table.groupby(x).y.transform("mean").var() / table.y.var() for x in "ab"}
        assert finding.shares == pytest.approx(shares)


@pytest.mark.usefixtures("_parts")
def test_ties_are_counted_and_infinity_is_worst():
    y = np.zeros((4, 5))
    y[0, :2], y[2, 3], y[3, 1] = 0.5, 1, 1 + 1e-15
    assert findings(xr.DataArray(y), None, "highest")[0].ties == 1
    y[1, 1] = np.inf
    (found,) = findings(xr.DataArray(y, dims=("a", "b")), None, "highest")
    assert (found.high, found.cell, found.ties) == (np.inf, {"a": 1, "b": 1}, 0)
    assert 0 < sum(found.shares.values()) < 1


def test_a_profile_counts_by_its_peak():
    values = xr.DataArray([[0, 2, np.nan], [0, 1, 3]], dims=("a", "time"))
    (found,) = findings(values, None, "highest", own="time")
    assert (found.low, found.high, found.cell) == (2, 3, {"a": 1, "time": 2})
    assert (found.shares, found.missing) == ({"a": pytest.approx(1)}, 0)


def test_drawn_parameters_get_their_first_order_indices():
    draws = dict(zip("abc", np.random.default_rng(2).random((3, 20_000)), strict=True))
    coords = {name: ("sample", x) for name, x in draws.items()}
    values = xr.DataArray(2 * draws["a"] + draws["b"], coords, "sample")
    (found,) = findings(values, None, "highest", list(draws))
    assert found.shares == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.015)


def test_one_model_alone_is_no_agreement_between_models():
    values = xr.Dataset({"y": (("copula", "hazard"), [[1, 2, 3], [np.nan, 4, 7]])})
    assert grid_risk(values, "y").model_range_mean == 3
