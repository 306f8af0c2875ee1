"""However work is shared, each cell has the price that it has alone."""

import math
import sys
import traceback
from pathlib import Path

import numpy as np
import pytest
from simulator import tape
from support import ALL_COPULAS, ALL_RECOVERY_MODELS, assert_prices_agree

import gridrunner
from gridrunner.load import resolve
from gridrunner.parameters.base import Flag
from gridrunner.parameters.number import Number
from gridrunner.products import PRODUCTS
from gridrunner.products.tranche import pricers
from gridrunner.status import Status

DECLARED = {x.name: x for x in PRODUCTS["tranche"].parameters}
BASE = {"pool": 12, "correlation": 0.3, "hazard": 0.02, "maturity": 1, "recovery": 0.4}
TRANCHES = ["0-10%", "10-30%", "30-100%"]
MEASURES = ["par_spread_bp", "upfront", "expected_loss", "hit_probability", "risky_annuity"]


def some_values(parameter, random, count):
    """From the declaration alone; none for a parameter that takes only files or text."""
    kind = getattr(parameter.kind, "limits", parameter.kind)
    if isinstance(kind, Flag):
        return [False, True]
    if isinstance(kind, Number):
        usual = BASE.get(parameter.name, parameter.default) or min(kind.high, 1) / 4
        usual = 100 if kind.basis_points else max(usual, 3 * kind.whole)
        drawn = random.uniform(0.3 * usual, min(2 * usual, kind.high), count)
        return [
            x for x in np.unique(drawn.round(0 if kind.whole else 5)).tolist() if kind.admits(x)
        ]
    labels = {x.partition("(")[0]: x for x in [*ALL_COPULAS, *ALL_RECOVERY_MODELS]}
    labels["monte_carlo"] = "monte_carlo(paths=200)"
    models = [labels.get(name, name) for name in getattr(kind, "built_in", [])]
    return models and random.choice(models, 2, replace=False).tolist()


VARIED = [x for x in DECLARED if some_values(DECLARED[x], np.random.default_rng(0), 3)]


def random_study(name, layout, random):
    others = random.choice([x for x in VARIED if x not in (name, "correlation")], 1).tolist()
    axes = {x: some_values(DECLARED[x], random, 3) for x in [name, *others]}
    grid = BASE | {"tranche": TRANCHES}
    if "spread_bp" in axes:
        axes.pop("hazard", grid.pop("hazard"))
    if axes.keys() & {"defaulted_names", "realised_loss"}:
        grid |= {"defaulted_names": 5, "realised_loss": 0.05}
    axes["correlation"] = some_values(DECLARED["correlation"], random, 40)
    if "loading_dispersion" in axes and "copula" in axes:
        axes["copula"] = list(dict.fromkeys(["gaussian", *axes["copula"]]))
    if layout == "samples":
        drawn = {x: v for x, v in axes.items() if not isinstance(v[0], str | bool)}
        laws = {x: f"discrete(values={values})" for x, values in drawn.items()}
        fixed = {x: values for x, values in (grid | axes).items() if x not in laws}
        return gridrunner.Study(fixed, uncertainty=laws | {"samples": 64}, measures=MEASURES)
    if layout == "scenarios":
        rows = {f"s{i}": {x: v[i % len(v)] for x, v in axes.items()} for i in range(40)}
        fixed = {x: value for x, value in grid.items() if x not in axes}
        return gridrunner.Study(fixed, scenarios=rows, measures=MEASURES)
    return gridrunner.Study(grid | axes, measures=MEASURES)


def alone(grid, position):
    steps = dict(zip(grid.sizes, position, strict=True))
    labels = {x: grid[x].labels[steps.get(grid[x].dim, 0)] for x in DECLARED}
    given = {name: label for name, label in labels.items() if label is not None}
    return gridrunner.price(**given, measures=MEASURES).squeeze()


@pytest.mark.parametrize(
    "layout", ["axes", *(pytest.param(x, marks=pytest.mark.slow) for x in ("scenarios", "samples"))]
)
@pytest.mark.parametrize("name", VARIED)
def test_every_pricer_agrees_with_single_cells(name, layout, monkeypatch):
    random = np.random.default_rng([*name.encode(), len(layout)])
    study = resolve(random_study(name, layout, random))
    positions = [tuple(random.integers(study.grid.shape)) for _ in range(4)]
    results = []
    with monkeypatch.context() as patch:
        for pricer in pricers.PRICERS:
            patch.setattr(pricers, "choose", preferring(pricer))
            results.append(study.product.price(study.grid, study.measures))
    for result in results:
        np.testing.assert_array_equal(result.status, results[0].status)
        assert np.isin(result.status, [Status.DONE, Status.NOT_APPLICABLE]).all()
        assert_prices_agree(result.values, {x: results[0].values[x] for x in MEASURES})
    for position in positions:
        if results[0].status[position] == Status.DONE:
            single = alone(study.grid, position)
            for result in results:
                assert_prices_agree(single, {x: result.values[x][position] for x in MEASURES})
        else:
            with pytest.raises(gridrunner.InputError):
                alone(study.grid, position)


def preferring(pricer):
    return lambda work: pricer if math.isfinite(pricer.cost(work)) else pricers.PRICERS[0]


def test_every_pricer_is_the_cheapest_somewhere(monkeypatch):
    chosen, choose = set(), pricers.choose
    monkeypatch.setattr(pricers, "choose", lambda work: chosen.add(choose(work)) or choose(work))
    for count in (1, 10, 1000):
        gridrunner.price(**BASE | {"correlation": np.linspace(0.1, 0.9, count)}, tranche=TRANCHES)
    assert chosen == set(pricers.PRICERS)


def test_a_plain_price_reaches_its_kernels_in_few_calls():
    package, depths = str(Path(gridrunner.__file__).parent), {}

    def note(frame, event, _):
        stack = [x.f_code for x, _ in traceback.walk_stack(frame)]
        depths[frame.f_code.co_name] = sum(x.co_filename.startswith(package) for x in stack)

    for profile in (None, note):
        sys.setprofile(profile)
        gridrunner.price(hazard=0.01, correlation=0.3, tranche="3-7%")
        sys.setprofile(None)
    assert max(depths["normal_cdf_table"], depths["fill"]) <= 13


@pytest.mark.slow
@pytest.mark.parametrize(
    "book",
    [{"pool": tape(700, giants=1)}, {"runoff": True}, {"sector_correlation": 0.5}],
    ids=lambda x: next(iter(x)),
)
def test_every_pricer_takes_books_and_sectors(book, monkeypatch):
    pool = tape(12).assign(
        notional=1, recovery=0.4, maturity=np.linspace(0.3, 3, 12), sector=["A", "B"] * 6
    )
    grid = {"pool": pool, "correlation": np.linspace(0.1, 0.6, 40), "hazard_scale": [1, 2]}
    study = gridrunner.Study(grid | book | {"maturity": 2, "frequency": 1, "tranche": TRANCHES})
    study, results = resolve(study), []
    for pricer in pricers.PRICERS:
        monkeypatch.setattr(pricers, "choose", preferring(pricer))
        results.append(study.product.price(study.grid, study.measures).values)
        assert_prices_agree(results[-1], results[0], 1e-3)
