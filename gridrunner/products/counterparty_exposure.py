"""The buyer's exposure on a CDS, where both default intensities are random (Gregory, 2022)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.models.exposure import PROFILES, QUARTER, Cds, simulate_exposure, steps_to
from gridrunner.models.intensity import Intensity
from gridrunner.parameters.grid import Grid
from gridrunner.parameters.number import Number
from gridrunner.parameters.stage import Stage, declared, parameter
from gridrunner.products.base import Cost, Exclusion, Measure, MethodUsed, OwnAxis, Priced, Product
from gridrunner.products.formula import RATE, RECOVERY, require
from gridrunner.status import Status
from gridrunner.units import BASIS_POINT

# The time steps keep their accuracy up to these limits.
_HAZARD = Number(0, 2, fraction=True, advice="It is about spread / (1 − recovery).")
_SPEED, _VOLATILITY = Number(0, 10), Number(0, 2, fraction=True)
_JUMPS = Number(0, 10, fraction=True)
_YEARS = Number(0.001, 50, advice="It is in years.")
_A_STEP, _A_PATH_STEP = 1e-3, 2.5e-7  # Seconds.
_CELLS_COSTED, _CELLS_CHECKED = 64, 100_000  # These keep a plan quick.
_FEWEST_BEYOND = 10  # Paths beyond a quantile. With fewer, its standard error means nothing.
_YEARLY, _NOTIONAL, _ERROR = "1/year", "fraction of notional", "_stderr"


@dataclass(frozen=True, eq=False)
class Terms(Stage):
    hazard: float = parameter("The reference name's intensity today", _HAZARD, units=_YEARLY)
    long_run_hazard: float | None = parameter(
        "The level to which that intensity reverts. The default is hazard", _HAZARD, units=_YEARLY
    )
    mean_reversion: float = parameter(
        "The speed at which the reference intensity reverts", _SPEED, 0.5, _YEARLY
    )
    volatility: float = parameter(
        "The reference intensity's volatility, which multiplies its square root", _VOLATILITY, 0.1
    )
    jump_size: float | None = parameter(
        "The mean jump in the reference intensity", _JUMPS, units=_YEARLY
    )
    recovery: float = parameter("The reference name's recovery", RECOVERY, 0.4)
    seller_hazard: float = parameter("The seller's intensity today", _HAZARD, units=_YEARLY)
    seller_long_run_hazard: float | None = parameter(
        "The seller's long-run intensity. The default is seller_hazard", _HAZARD, units=_YEARLY
    )
    seller_mean_reversion: float | None = parameter(
        "The seller's speed of reversion. The default is mean_reversion", _SPEED, units=_YEARLY
    )
    seller_volatility: float | None = parameter(
        "The seller's volatility. The default is volatility", _VOLATILITY
    )
    seller_jump_size: float | None = parameter("The default is jump_size", _JUMPS, units=_YEARLY)
    seller_recovery: float = parameter("The seller's recovery", RECOVERY, 0.4)
    correlation: float = parameter("Of the two Brownian motions", Number(-1, 1, fraction=True))
    jump_rate: float | None = parameter(
        "Common jumps a year. The default is none", _JUMPS, units=_YEARLY
    )
    coupon_bp: float | None = parameter(
        "The default is the par spread", Number(0, 1e5, basis_points=True), units="bp"
    )
    maturity: float = parameter("Years", _YEARS, 5, "years")
    rate: float = parameter(RATE.meaning, RATE.kind, RATE.default, RATE.units)
    confidence: float = parameter(
        "The quantile of pfe", Number(0.5, 1, exclude_high=True, fraction=True), 0.975
    )
    paths: int = parameter("How many to simulate", Number(100, 2e6, whole=True), 20_000)
    seed: int = parameter("Of the random numbers", Number(0, 2**53, whole=True), 0)

    def intensity(self, whose: str = "") -> Intensity:
        def own(name: str, otherwise: float) -> float:
            return otherwise if (given := getattr(self, whose + name)) is None else float(given)

        today = own("hazard", self.hazard)
        return Intensity(
            today,
            own("long_run_hazard", today),
            own("mean_reversion", self.mean_reversion),
            own("volatility", self.volatility),
            self.jump_rate or 0,
            own("jump_size", self.jump_size or 0),
        )


_TIME = OwnAxis("time", (), "years")
_NEVER = "the seller defaults then on too few paths. If it can at all, raise paths."
_OF_JUMPS = "jump_rate", "jump_size", "seller_jump_size"
_SIMULATED = (*PROFILES, "cva")
_OF_THE_CDS, _QUANTILES = (*_SIMULATED, "par_spread_bp"), ("pfe", "pfe_given_default")
_COMMON_JUMPS = MethodUsed(
    "Jumps",
    "Common Poisson jumps",
    "Both intensities jump at once, each by its mean size times one exponential draw.",
)


class CounterpartyExposure(Product):
    name = "counterparty_exposure"
    parameters = declared(Terms)
    measures = (
        Measure("expected_exposure", "Expected exposure", _NOTIONAL, axis=_TIME),
        Measure("pfe", "Potential future exposure", _NOTIONAL, axis=_TIME),
        Measure(
            "expected_exposure_given_default",
            "Expected exposure if the seller defaults",
            _NOTIONAL,
            if_missing=_NEVER,
            axis=_TIME,
        ),
        Measure(
            "pfe_given_default",
            "Potential exposure if the seller defaults",
            _NOTIONAL,
            if_missing=_NEVER,
            axis=_TIME,
        ),
        Measure("cva", "Credit valuation adjustment", _NOTIONAL),
        Measure("par_spread_bp", "Fair spread from a risk-free seller", "bp"),
        Measure("survival", "The reference name's survival probability", "1", axis=_TIME),
        Measure("seller_survival", "The seller's survival probability", "1", axis=_TIME),
    )
    read_only_by = (
        (("confidence",), _QUANTILES),
        (("seller_recovery",), ("cva",)),
        (("correlation", "coupon_bp", "paths", "seed"), _SIMULATED),
        (("recovery", "rate"), _OF_THE_CDS),
        (
            ("seller_hazard", "seller_long_run_hazard", "seller_mean_reversion"),
            (*_SIMULATED, "seller_survival"),
        ),
        (("seller_volatility", "seller_jump_size"), (*_SIMULATED, "seller_survival")),
    )
    method_steps = (
        MethodUsed(
            "Intensities",
            "Cox-Ingersoll-Ross",
            "dλ = k(θ − λ)dt + σ√λ dW, with survival in closed form. Unless the set-up gives "
            "others, each θ is today's intensity, and the seller has the reference name's k and σ.",
        ),
        MethodUsed(
            "Paths",
            "Monte Carlo",
            "Quadratic-exponential steps (Andersen, 2008). No default is drawn: a path is weighted "
            "by the name's survival, and given the seller's default, by the density of that.",
            _SIMULATED,
        ),
        MethodUsed(
            "Exposure",
            "Risk-free value",
            "The CDS's value from a risk-free seller, if positive, with no collateral. Premium is "
            "continuous, at the par spread unless the set-up gives a coupon.",
            _SIMULATED,
        ),
        MethodUsed(
            "Potential exposure",
            "Weighted quantile",
            "Over the paths, with the standard error of Woodruff (1952).",
            _QUANTILES,
        ),
    )

    def methods(self, grid: Grid, measures: Sequence[Measure]) -> list[MethodUsed]:
        return super().methods(grid, measures) + [_COMMON_JUMPS] * any(grid["jump_rate"].distinct)

    def stored(self, grid: Grid, measures: Sequence[Measure]) -> tuple[Measure, ...]:
        quarters = np.arange(math.ceil(max(grid["maturity"].distinct) / QUARTER) + 1)
        time = _TIME._replace(labels=tuple((QUARTER * quarters).tolist()))
        own = [replace(x, axis=x.axis and time) for x in measures]
        errors = (
            replace(x, name=x.name + _ERROR, long_name=f"Standard error of {x.long_name.lower()}")
            for x in own
            if x.name in _SIMULATED
        )
        return (*own, *errors)

    def check(self, grid: Grid, measures: Sequence[Measure]) -> list[Exclusion]:
        require(grid, "hazard", "seller_hazard", "correlation")
        _check_jumps(grid)
        if any(x.name.startswith("pfe") for x in measures):
            _check_paths(grid)
        return []

    def cost(self, grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
        seconds = [
            _A_STEP + _simulates(measures) * _seconds_to_simulate(terms)
            for terms, _ in grid.cells(_CELLS_COSTED).groups(Terms)
        ]
        return Cost(*(math.prod(block.values()) * x(seconds) for x in (fmean, max)))

    def price(self, block: Grid, measures: Sequence[Measure]) -> Priced:
        priced = Priced.blank(block, measures)
        times = np.array(next((x.axis.labels for x in measures if x.axis), ()), float)
        for terms, cells in block.cells().groups(Terms):
            found = _values(terms, times, _simulates(measures))
            for x in measures:
                priced.values[x.name].reshape(-1, *x.own_shape)[cells.index] = found[x.name]
        priced.status[...] = Status.DONE
        return priced


def _check_jumps(grid: Grid) -> None:
    cells = grid.over(*_OF_JUMPS).cells(_CELLS_CHECKED)
    rate, size, sellers = map(cells.numbers, _OF_JUMPS)
    if np.isnan(rate).all() and (np.fmax(size, sellers) > 0).any():
        raise InputError("jumps have a size but no rate. Add jump_rate, in jumps a year.")
    if (np.isnan(size) & (rate > 0)).any():
        raise InputError("jumps have a rate but no size. Add jump_size, the mean rise in hazard.")


def _check_paths(grid: Grid) -> None:
    cells = grid.over("paths", "confidence").cells(_CELLS_CHECKED)
    needed = np.round(_FEWEST_BEYOND / (1 - cells.numbers("confidence")))
    if (short := needed[cells.numbers("paths") < needed]).size:
        raise InputError(
            f"too few paths lie beyond pfe. Raise paths to {short.max():,.0f}, or lower confidence."
        )


def _simulates(measures: Sequence[Measure]) -> bool:
    return any(x.name in _SIMULATED for x in measures)


def _seconds_to_simulate(terms: Terms) -> float:
    steps = steps_to(terms.maturity, terms.intensity(), terms.intensity("seller_")).size
    return steps * (_A_STEP + _A_PATH_STEP * terms.paths)


def _values(terms: Terms, times: Floats, simulates: bool) -> dict[str, Floats | float]:
    name, seller = terms.intensity(), terms.intensity("seller_")
    cds = Cds(name, 1 - terms.recovery, terms.maturity, terms.rate)
    found: dict[str, Floats | float] = {
        "par_spread_bp": cds.par_spread / BASIS_POINT,
        "survival": name.survival(times, name.today),
        "seller_survival": seller.survival(times, seller.today),
    }
    if simulates:
        coupon = cds.par_spread if terms.coupon_bp is None else BASIS_POINT * terms.coupon_bp
        profiles, at_default = simulate_exposure(
            cds, coupon, seller, terms.correlation, terms.confidence, terms.paths, terms.seed
        )
        # Nothing is at risk after maturity.
        profiles = np.pad(profiles, ((0, times.size), (0, 0), (0, 0)))[: times.size]
        for i, suffix in enumerate(("", _ERROR)):
            found |= {x + suffix: profiles[:, j, i] for j, x in enumerate(PROFILES)}
            found["cva" + suffix] = (1 - terms.seller_recovery) * at_default[i]
    return found
