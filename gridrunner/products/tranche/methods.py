"""The numerical methods that a study calls on, beyond its models. `docs/methods.md` has each."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import DEFAULT_RECOVERY
from gridrunner.parameters.grid import POSITION, Grid
from gridrunner.products.base import Measure, MethodUsed
from gridrunner.products.tranche import idle
from gridrunner.products.tranche.fitting.free import leaves_free
from gridrunner.products.tranche.kinds import BASEL, BaseCorrelation

_FEWEST_GROUPED = 300  # From here, a book's small loans may be grouped.
_MAPPINGS = {
    "atm": "the same ratio to the pool's expected loss",
    "pm": "the same probability of being reached",
    "tlp": "the same share of the pool's expected loss below it",
}
_BY_MEASURE = {
    MethodUsed(
        "Stress",
        "Conditional law",
        "The stressed factor is held at its quantile, and all else keeps its law given that.",
    ): {"breaking_stress", *idle.AT_A_STRESS},
    MethodUsed(
        "Tail",
        "Quantile by bracketing",
        "Value at risk is the least loss that is exceeded with at most the tail's probability. "
        "Expected shortfall counts an atom on the tail's edge in proportion.",
    ): idle.OF_THE_TAIL,
    MethodUsed(
        "Contributions",
        "Share of the tail's loss",
        "Each name takes its share of the pool's loss in the tail, so they add up to the "
        "expected shortfall.",
    ): {"name_es", "sector_es"},
    MethodUsed(
        "Sensitivities",
        "Revaluation",
        "Second-order differences of prices, central where there is room.",
    ): idle.SENSITIVITIES - {"jump_to_default"},
    MethodUsed(
        "Implied correlation",
        "Root finding",
        "Each base tranche's legs are tabulated over all correlations, so that every root is seen.",
    ): {"compound_correlation", "compound_correlation_2", "base_correlation"},
    MethodUsed(
        "Price bounds",
        "Weak compatibility",
        "A linear program over all laws of the default count that reprice the quotes and the "
        "index (Bu, Cai, Xia and Yang, 2026).",
    ): idle.BOUNDS,
    MethodUsed(
        "Default correlation",
        "Conditional variance",
        "Two names' covariance is the variance of their default probability given the factors.",
    ): {"default_correlation"},
    MethodUsed("Tail dependence", "Closed form", "Each copula's own limit."): {"tail_dependence"},
    MethodUsed(
        "Required spread",
        "Loss aversion",
        "The par spread times (a / EL)^b, where EL is the tranche's expected loss (Gregory, 2022).",
    ): {"required_spread_bp"},
    MethodUsed(
        "Ratings",
        "Rating table",
        "The best rating whose default rate, or expected loss, covers the tranche's. The table is "
        "Moody's, unless the study gives its own.",
    ): {"rating_by_loss", "rating_by_pd"},
    MethodUsed(
        "P&L",
        "Full revaluation",
        "Each position is priced with and without the shocks. What was calibrated is held.",
    ): {"pnl"},
}


def numerical_methods(grid: Grid, measures: Sequence[Measure]) -> list[MethodUsed]:
    names, unused = idle.measure_names(measures), idle.idle_parameters(grid, measures)
    if POSITION in grid.sizes and names & {"pnl", "value"}:
        names.add("cs01")  # A book's report prices its sensitivities.
    return [
        *(() if "engine" in unused else _losses(grid, unused)),
        *_calibration(grid, unused),
        *(method for method, readers in _BY_MEASURE.items() if names & readers),
    ]


def _losses(grid: Grid, unused: set[str]) -> Iterator[MethodUsed]:
    if all(engine.simulates for engine in grid["engine"].distinct):
        return
    yield MethodUsed(
        "Common factors",
        "Quadrature",
        "Adaptive Gauss-Lobatto panels, or the trapezoid rule where the payoff is analytic. Long "
        "axes of hazard or correlation are interpolated by Chebyshev series, within the tolerance.",
    )
    if "exact" in (engine.name for engine in grid["engine"].distinct):
        yield from _exact_laws(grid)
    between = () if "sector_correlation" in unused else grid["sector_correlation"].distinct
    if any(isinstance(x, CorrelationMatrix) for x in between):
        meaning = "The sectors' factors are sampled on scrambled Sobol lines, with standard errors."
        yield MethodUsed("Sectors", "Line sampling", meaning)
    if any(isinstance(x, float) and x < 1 for x in between):
        meaning = "Given the market, sectors are independent, so their transforms multiply."
        yield MethodUsed("Sectors", "Characteristic functions", meaning)


def _exact_laws(grid: Grid) -> Iterator[MethodUsed]:
    pools, step = grid["pool"].distinct, "Loss given the factors"
    if any(pool.from_file for pool in pools):
        yield MethodUsed(
            step,
            "Recursion or lattice",
            "Losses with a common unit take the recursion of Andersen, Sidenius and Basu (2003). "
            "Others go on a lattice after Hull and White (2004), or into a cosine series.",
        )
    typical = np.array([DEFAULT_RECOVERY])
    if any(model.is_random(typical) for model in grid["recovery_model"].distinct):
        meaning = "Random losses are convolved by the COS method of Fang and Oosterlee (2008)."
        yield MethodUsed(step, "Cosine series", meaning)
    if any(pool.from_file and pool.size > _FEWEST_GROUPED for pool in pools):
        yield MethodUsed(
            step,
            "Cumulants of small loans",
            "In a large book, the largest names may be taken one by one, and the small loans "
            "by their first four cumulants.",
        )


def _calibration(grid: Grid, unused: set[str]) -> Iterator[MethodUsed]:
    if idle.matches_spreads(grid):
        meaning = "Hazards are solved so that the curves reprice the spreads, tenor by tenor."
        yield MethodUsed("Default curves", "Bootstrap", meaning)
    correlations = () if "correlation" in unused else grid["correlation"].distinct
    if any(x == BASEL for x in correlations):
        meaning = "Each name has the IRB corporate correlation at its one-year default probability."
        yield MethodUsed("Correlation", BASEL, meaning)
    if bases := [x for x in correlations if isinstance(x, BaseCorrelation)]:
        meaning = "A tranche is the difference of two base tranches, each at its own correlation."
        yield MethodUsed("Correlation", "Base correlation", meaning)
    for mapping in dict.fromkeys(x.mapping for x in bases if x.mapping):
        meaning = f"A strike takes the correlation of the index strike with {_MAPPINGS[mapping]}."
        yield MethodUsed("Mapping", mapping, meaning)
    if leaves_free(grid):
        yield MethodUsed(
            "Fit",
            "Least squares",
            "A scan within the bounds, then trust-region searches from the best basins. Each "
            "quote's error is scaled by its bid-ask width, or else by its size.",
        )
