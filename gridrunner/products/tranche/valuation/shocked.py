"""A valuation under its cells' shocks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.market.defaults import Defaults
from gridrunner.market.matrix import matrix_root
from gridrunner.models.copulas.base import Correlation
from gridrunner.parameters.grid import Cells
from gridrunner.products.tranche.parameters import Portfolio, Shocks
from gridrunner.products.tranche.shocks import has_shocks, shocked_names
from gridrunner.products.tranche.valuation import Valuation
from gridrunner.products.tranche.valuation.scenarios import Scenarios
from gridrunner.units import BASIS_POINT


def under_shocks(whole: Valuation) -> Iterator[Valuation]:
    """One for each set of shocks. If it has `defaults`, nothing may be left of some tranches."""
    if not has_shocks(whole.cells.grid):
        yield whole
        return
    for shocks, cells in whole.cells.groups(Shocks):
        before = whole.take(whole.cells.rows_of(cells))
        after = _correlation_shifted(before, shocks.correlation_shift)
        yield replace(with_names_shocked(after), unshocked=before)


def untouched(cells: Cells) -> Flags:
    """Those whose shocks change nothing."""
    calm = cells.numbers("hazard_scale") == 1
    calm &= (cells.numbers("spread_shift_bp") == 0) & (cells.numbers("default_now") == 0)
    for portfolio, part in cells.take(~calm).groups(Portfolio):
        for group in map(part.take, part.split("shocked")):
            names = shocked_names(portfolio.pool, group.shared("shocked").content)
            calm[cells.rows_of(group)] = not names.any()
    return np.asarray(calm & (cells.numbers("correlation_shift") == 0))


def with_names_shocked(valuation: Valuation) -> Valuation:
    """Its cells have the same `Shocks`."""
    shocks, _ = next(valuation.cells.groups(Shocks))
    names = shocked_names(valuation.portfolio.pool, shocks.shocked)
    names = names[: names.size - (valuation.portfolio.defaulted_names or 0)]
    scales = np.ones(valuation.scenarios.size)
    if shocks.shocked is not None:  # Otherwise the calibration has applied them.
        scales[valuation.of_cell] = valuation.cells.numbers("hazard_scale")
    if names.any() and shocks.default_now:
        return _defaulted(valuation, names)
    if names.any() and (shocks.spread_shift_bp or (scales != 1).any()):
        return _widened(valuation, names, scales, shocks.spread_shift_bp * BASIS_POINT)
    return valuation


def _correlation_shifted(valuation: Valuation, shift: float) -> Valuation:
    if not shift:
        return valuation
    if (curve := valuation.base_curve) is not None:
        moved = np.clip(curve.correlations + shift, 0, 1)
        return replace(valuation, base_curve=curve._replace(correlations=moved))
    given = valuation.model.correlation
    if given.by_name is None:
        correlation = Correlation(min(max(round(given.rho + shift, 15), 0.0), 1.0))
    else:
        loadings = np.copysign(np.sqrt(np.clip(given.by_name**2 + shift, 0, 1)), given.by_name)
        alike = not np.ptp(loadings) and loadings[0] >= 0
        correlation = Correlation(float(np.mean(loadings**2)), None if alike else loadings)
    return replace(valuation, model=replace(valuation.model, correlation=correlation))


def _widened(valuation: Valuation, names: Flags, scales: Floats, spread: float) -> Valuation:
    if valuation.model.pool.copies > 1 and not names.all():
        valuation = _unfolded(valuation)
    pool, scenarios = valuation.model.pool, valuation.scenarios
    chosen = pool.by_entry(names[:1] if pool.copies > 1 else names)
    shift = spread * pool.hazard_a_spread
    contracts = []
    for which, level, scale in zip(scenarios.contract, scenarios.scales, scales, strict=True):
        contract, curves = scenarios.contracts[which]
        hazards = level * curves.hazards
        hazards = np.where(chosen, np.maximum(scale * hazards + shift, 0), hazards)
        contracts.append((contract, replace(curves, hazards=hazards)))
    own = Scenarios(contracts, np.arange(scales.size), np.ones(scales.size), scenarios.steps)
    return replace(valuation, scenarios=own)


def _unfolded(valuation: Valuation) -> Valuation:
    """With an entry for each of its equal names."""
    model = valuation.model
    each = np.zeros(model.pool.copies, np.intp)
    loans, read = model.pool.loans, valuation.portfolio.pool.loans
    loans = loans and read and loans._replace(owners=read.owners)
    pool = replace(model.pool.take(each), copies=1, loans=loans)
    model = replace(model, pool=pool, correlation=model.correlation.of(each))
    return replace(valuation, model=model, scenarios=valuation.scenarios.of(each))


def _defaulted(valuation: Valuation, names: Flags) -> Valuation:
    model, scenarios = valuation.model, valuation.scenarios
    defaults = Defaults.of(model.pool, names)
    if names.all():
        return replace(valuation, defaults=defaults)
    pool, correlation, sectors = defaults.survivors(model.pool), model.correlation, model.sectors
    if model.pool.copies == 1:
        kept = np.flatnonzero(model.pool.by_entry(~names))
        correlation, scenarios = correlation.of(kept), scenarios.of(kept)
    if correlation.by_name is not None:
        correlation = replace(correlation, rho=float(np.mean(correlation.by_name**2)))
    if correlation.matrix_root is not None:
        root = correlation.matrix_root[~names]
        correlation = replace(correlation, matrix_root=matrix_root(root @ root.T))
    if sectors and pool.sectors:
        weights = np.bincount(
            pool.sectors.of_name, pool.copies * pool.weights, sectors.weights.size
        )
        sectors = replace(sectors, weights=weights.astype(float))
    model = replace(model, pool=pool, correlation=correlation, sectors=sectors)
    return replace(valuation, model=model, scenarios=scenarios, defaults=defaults)
