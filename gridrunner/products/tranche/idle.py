"""The parameters that do not affect a study's result. In doubt, a parameter counts as used."""

from collections.abc import Sequence

from gridrunner.parameters.grid import Grid
from gridrunner.products.base import Measure
from gridrunner.products.tranche.fitting.free import leaves_free
from gridrunner.products.tranche.kinds import MARKET, BaseCorrelation
from gridrunner.products.tranche.shocks import UNSHOCKED

# At these values, a feature is not in use.
_OFF = {name: value.label for name, value in UNSHOCKED.items()} | {
    "hazard_dispersion": 0,
    "loading_dispersion": 0,
    "sectors": 1,
    "sector_correlation": 1,
    "stress_factor": MARKET,
    "runoff": False,
}
_NAME_SHOCKS = {"hazard_scale", "spread_shift_bp", "default_now"}

AT_A_STRESS = {"stressed_loss", "stressed_hit_probability", "bond_stressed_pd"}
OF_THE_TAIL = {"loss_var", "loss_es", "name_es", "sector_es"}
SENSITIVITIES = {
    *("cs01", "delta", "name_cs01", "jump_to_default"),
    *("correlation01", "sector_correlation01", "recovery01"),
}
BOUNDS = {"upfront_low", "upfront_high"}
_CAPITAL = {"pool_capital", "risk_weight"}
_WITHOUT_LOSS_MODEL = {"tranche_notional", *_CAPITAL}
_WITHOUT_LEGS = {
    *("expected_loss", "hit_probability", "loss_sd", "exceedance", "breaking_stress"),
    *("default_correlation", "tail_dependence"),
    *("rating_by_loss", "rating_by_pd", *AT_A_STRESS, *OF_THE_TAIL, *_WITHOUT_LOSS_MODEL),
}
_READ_ONLY_BY = {
    "notional": {"value", "pnl", "live_notional"},
    "coupon_bp": {"upfront", "value", "pnl", *BOUNDS, *SENSITIVITIES},
    "stress": AT_A_STRESS,
    "stress_factor": {"breaking_stress", *AT_A_STRESS},
    "breaking_loss": {"breaking_stress"},
    "confidence": OF_THE_TAIL,
    "aversion_scale": {"required_spread_bp"},
    "aversion_power": {"required_spread_bp"},
    "capital": _CAPITAL,
}


def measure_names(measures: Sequence[Measure]) -> set[str]:
    """A standard error reads what its measure does."""
    return {measure.name.removesuffix("_stderr") for measure in measures}


def matches_spreads(grid: Grid) -> bool:
    """Whether default curves are calibrated to spreads."""
    quoted = any(pool.credit.quoted for pool in grid["pool"].distinct)
    return quoted or any(label is not None for label in grid["spread_bp"].labels)


def idle_parameters(grid: Grid, measures: Sequence[Measure]) -> set[str]:
    names = measure_names(measures)
    idle = {name for name, off in _OFF.items() if set(grid[name].labels) == {off}}
    idle |= {name for name, readers in _READ_ONLY_BY.items() if not names & readers}
    if idle >= _NAME_SHOCKS:
        idle.add("shocked")
    models = (*grid["copula"].distinct, *grid["recovery_model"].distinct)
    if not any(model.uses_correlation for model in models):
        idle.add("correlation")
    if _is_held_to_quotes(grid):  # That takes every model, and both legs.
        return idle
    if names <= _WITHOUT_LOSS_MODEL:
        idle |= {"copula", "engine", "correlation", "sector_correlation"}
    if names <= _WITHOUT_LEGS and not _curves_need_terms(grid):
        idle |= {"frequency", "rate", "legs"}
        if idle >= {"default_now", "runoff"} and not _is_seasoned(grid):
            idle.add("amortization")
    return idle


def _is_held_to_quotes(grid: Grid) -> bool:
    base = any(isinstance(x, BaseCorrelation) for x in grid["correlation"].distinct)
    return base or "implied" in grid["copula"].labels or bool(leaves_free(grid))


def _curves_need_terms(grid: Grid) -> bool:
    return matches_spreads(grid) or any(pool.credit.of_equity for pool in grid["pool"].distinct)


def _is_seasoned(grid: Grid) -> bool:
    given = (*grid["defaulted_names"].labels, *grid["realised_loss"].labels)
    return any(given) or any(pool.seasoning.defaulted for pool in grid["pool"].distinct)
