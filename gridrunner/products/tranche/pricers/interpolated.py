"""A long correlation axis from a few correlations, by Chebyshev interpolation."""

import math
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.losses.tranches import APPROXIMATE_SLACK
from gridrunner.numerics.interpolation import Interpolation
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.parameters import Marks
from gridrunner.products.tranche.pricers.batched import batch_seconds, in_one_pass
from gridrunner.products.tranche.pricers.results import Results
from gridrunner.products.tranche.pricers.workload import Workload
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.legs import SPREAD_FLOOR
from gridrunner.products.tranche.valuation.prices import LEGS, Expected, Payoff

_TOLERANCE = 2e-6  # In the logarithm of each of the two legs, whose ratio is promised to 1e-5.
_SLACK = {Payoff.LOSS: 5.0, Payoff.HIT: 50.0}  # How much looser the promise is for these.
_FIRST_DEGREE, _USUAL_NODES = 12, 33  # The degree usually has to double once or twice.
_MEAN_NODES, _MEAN_NODES_IF_APPROXIMATE = 22, 15  # Over timed random studies.
_FEWEST_TO_BEAT_A_BATCH = 2 * _USUAL_NODES  # With fewer, valuing them all at once is quicker.
_TINY = 1e-30  # Keeps the logarithm of an annuity of 0 finite.


class Interpolated:
    def cost(self, work: Workload) -> float:
        shape = work.shape
        if not (work.sweeps_correlation and work.models.engine.bounded):
            return math.inf
        # With few points it values them all, each with every scenario.
        together, apart = _node_seconds(work)
        fewest = _FEWEST_TO_BEAT_A_BATCH if together < apart else _USUAL_NODES
        gains = shape.marks > fewest * shape.recoveries
        return shape.recoveries * min(together, apart) if gains else math.inf

    def price(self, work: Workload, cells: Cells, results: Results) -> None:
        together, apart = _node_seconds(work)
        for marks, group in cells.groups(Marks, leaving_out=["correlation"]):
            for valuation in results.valuations(work, marks, group):
                rho, step = np.unique(valuation.cells.numbers("correlation"), return_inverse=True)
                table = _interpolate(valuation, work.shape.payoffs, rho, together < apart)
                expected = {x: values[step, valuation.of_cell] for x, values in table.items()}
                results.record(valuation, replace(valuation.prices(()), expected=expected))


def _node_seconds(work: Workload) -> tuple[float, float]:
    """In batches, and one by one."""
    scenarios = work.shape.all_scenarios
    nodes = _MEAN_NODES_IF_APPROXIMATE if work.is_approximate else _MEAN_NODES
    apart = nodes * (work.set_up_seconds + work.seconds(scenarios))
    return batch_seconds(work, 2, nodes, scenarios), apart


def _interpolate(
    valuation: Valuation, wanted: frozenset[Payoff], correlations: Floats, together: bool
) -> Expected:
    """By (correlation, scenario, tranche), for ascending correlations."""
    payoffs = sorted(wanted | set(LEGS if Payoff.PROTECTION in wanted else ()))
    shape = (len(payoffs), valuation.scenarios.size, len(valuation.tranches))

    def encoded(_: object, angles: Floats) -> Floats:
        values = _value_at(valuation, payoffs, np.sin(angles) ** 2, together)
        if Payoff.PROTECTION in values:
            values[Payoff.PROTECTION] += SPREAD_FLOOR * values[Payoff.ANNUITY]
        columns = [y / _SLACK[x] if x in _SLACK else np.log(y + _TINY) for x, y in values.items()]
        return np.stack(columns, axis=1).reshape(angles.size, -1)

    # With ρ = sin²(angle), prices are smooth at both ends, where they move like square roots.
    points = np.zeros(correlations.size, np.intp), np.arcsin(np.sqrt(correlations))
    tolerance = _TOLERANCE * (APPROXIMATE_SLACK if valuation.losses.approximate else 1)
    table = Interpolation(*points, tolerance, math.prod(shape), first_degree=_FIRST_DEGREE)
    columns = zip(payoffs, table.of(encoded).reshape(-1, *shape).swapaxes(0, 1), strict=True)
    values = {x: np.clip(y * _SLACK[x], 0, 1) if x in _SLACK else np.exp(y) for x, y in columns}
    if Payoff.PROTECTION in values:
        protection = values[Payoff.PROTECTION] - SPREAD_FLOOR * values[Payoff.ANNUITY]
        values[Payoff.PROTECTION] = np.where(protection < 1e-13, 0, protection)
    return values


def _value_at(valuation: Valuation, payoffs: list[Payoff], rho: Floats, together: bool) -> Expected:
    """By (correlation, scenario, tranche)."""
    every = np.arange(valuation.scenarios.size)
    if together and rho.max() < 1:
        steps = np.arange(rho.size).repeat(every.size)
        batch = in_one_pass(replace(valuation, of_cell=np.tile(every, rho.size)), steps, rho)
        found = batch.prices(payoffs).expected
        return {x: found[x].reshape(rho.size, every.size, -1) for x in payoffs}
    models = map(valuation.model.at_correlation, rho.tolist())
    each = [replace(valuation, model=x, of_cell=every).prices(payoffs).expected for x in models]
    return {x: np.stack([found[x] for found in each]) for x in payoffs}
