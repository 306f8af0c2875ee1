"""A book's positions against a study of each alone."""

import numpy as np
import pandas as pd
import pytest
from support import SYNTHETIC_POOL

import gridrunner
from gridrunner.load import resolve
from gridrunner.products.tranche.pricers.results import Results
from gridrunner.status import Status

SEASONED = {"pool": 50, "spread_bp": 150, "defaulted_names": 2, "realised_loss": 0.025}
CURVED = {"pool": "index.csv", "correlation": 'base(file="curve.csv")'}
BESPOKE = {"pool": "bespoke.csv", "correlation": "pool"}
POSITIONS = {
    "Equity": CURVED | {"tranche": "0-3%", "notional": -1e7, "coupon_bp": 500, "maturity": 2},
    "Mezzanine": CURVED | {"tranche": "3-7%", "notional": 2.5e7, "maturity": 3},
    "Old equity": SEASONED
    | {"correlation": 0.3, "tranche": "0-10%", "notional": 5e6, "maturity": 3},
    "Old index": SEASONED | {"tranche": "0-100%", "notional": -4e7, "maturity": 2},
    "Bespoke": BESPOKE | {"tranche": "4-12%", "notional": -2e7, "coupon_bp": 250, "maturity": 3},
    "Bespoke again": BESPOKE | {"tranche": "4-12%", "notional": 1e6, "maturity": 2},
}
SCENARIOS = {
    "Base": {},
    "Widening": {"hazard_scale": 2, "spread_shift_bp": 10, "correlation_shift": -0.1},
    "Default": {"default_now": True, "shocked": "Name=Synthetic 002"},
}


@pytest.fixture
def files(here):
    names = pd.read_csv(SYNTHETIC_POOL, comment="#")
    names[:40].to_csv("index.csv", index=False)
    names[1:21].to_csv("bespoke.csv", index=False)
    (here / "curve.csv").write_text("detachment,correlation\n3%,0.2\n7%,0.28\n")
    for dim, rows in (("position", POSITIONS), ("scenario", SCENARIOS)):
        pd.DataFrame.from_dict(rows, "index").loc[list(rows)].to_csv(f"{dim}s.csv", index_label=dim)
    return {"positions": "positions.csv", "scenarios": "scenarios.csv"}


def test_every_position_has_the_value_and_pnl_of_its_own_study(files):
    book = gridrunner.price(**files, measures=["value", "pnl"])
    assert book.pnl.dims == ("position", "scenario")
    assert (book.status == Status.DONE).all()
    for position, terms in POSITIONS.items():
        terms = dict(terms)
        notional, values = terms.pop("notional"), {}
        left = {"Old equity": 0.75, "Old index": 0.96}.get(position, 1)
        for scenario, shock in SCENARIOS.items():
            if scenario == "Default" and terms["pool"] == 50:
                shock = {}  # Equal names have none of that name.
            alone = gridrunner.price(
                **terms, **shock, measures=["upfront", "value", "pnl"]
            ).squeeze()
            cell, values[scenario] = (
                book.sel(position=position, scenario=scenario),
                alone.upfront.item(),
            )
            for name in ("value", "pnl"):
                assert cell[name].item() / notional == pytest.approx(alone[name].item(), abs=2e-6)
            if scenario != "Default":
                assert cell.value.item() / notional == pytest.approx(
                    left * values[scenario], abs=2e-6
                )
                change = left * (values[scenario] - values["Base"])
                assert cell.pnl.item() / notional == pytest.approx(change, abs=2e-6)


def test_many_positions_take_no_more_valuations_than_their_structures(monkeypatch):
    random, calls, record = np.random.default_rng(0), [], Results.record
    monkeypatch.setattr(Results, "record", lambda *x: calls.append(x) or record(*x))
    book = {
        "pool": random.choice([20, 30, 40], 500),
        "tranche": random.choice(["0-3%", "3-7%", "7-15%", "0-100%"], 500),
        "maturity": random.choice([3, 5], 500),
        "coupon_bp": random.integers(1, 500, 500),
        "notional": random.normal(size=500),
    }
    found = gridrunner.price(positions=book, hazard=0.01, correlation=0.3, measures="value")
    assert found.value.notnull().all()
    assert [valuation.scenarios.size for _, valuation, _ in calls] == [2, 2, 2]


def test_a_position_that_does_not_apply_leaves_the_others():
    book = {"tranche": ["0-2%", "2-10%", "0-2%"], "realised_loss": [0.025, 0.025, 0.01]}
    grid = {"pool": 50, "hazard": 0.01, "correlation": [0.2, 0.3], "defaulted_names": 2}
    study = gridrunner.Study(grid, positions=book)
    assert [x.cells for x in resolve(study).exclusions] == [2]
    status = gridrunner.price(**grid, positions=book).status
    assert status.values.tolist() == [[Status.NOT_APPLICABLE, Status.DONE, Status.DONE]] * 2


@pytest.mark.slow
def test_a_book_runs_resumes_and_is_reused(files, client, here):
    study = gridrunner.Study({}, **files)
    first = gridrunner.run(study, "first.zarr", client, progress=False)
    np.testing.assert_allclose(first.pnl, gridrunner.price(**files).pnl, atol=10)
    assert gridrunner.run("first.zarr", client=client, progress=False).pnl.equals(first.pnl)
    pd.read_csv("positions.csv")[::-1].to_csv("positions.csv", index=False)
    study = gridrunner.Study({}, **files)
    with pytest.raises(gridrunner.InputError, match=r"content of positions\.csv has changed"):
        gridrunner.run(study, "first.zarr", client, progress=False)
    second = gridrunner.run(study, "second.zarr", client, reuse="first.zarr", progress=False)
    np.testing.assert_array_equal(second.pnl, first.pnl[::-1])
