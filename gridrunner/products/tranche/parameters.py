"""The parameters of a tranche study, each declared in the stage of pricing that reads it."""

import datetime
from dataclasses import dataclass, replace

from gridrunner.arrays import Floats
from gridrunner.engines import ENGINES
from gridrunner.engines.base import Engine
from gridrunner.market.basel import CAPITAL_FORMULAS, CapitalFormula
from gridrunner.market.discount import RateCurve
from gridrunner.market.legs import LEGS, LegConvention
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.market.pool import MAX_EQUAL_NAMES, Pool
from gridrunner.market.quotes import Quotes
from gridrunner.market.ratings import RatingTable
from gridrunner.market.tranches import STANDARD_SETS, Basket, Tranche, TrancheKind
from gridrunner.models.copulas import COPULAS
from gridrunner.models.copulas.base import Copula
from gridrunner.models.recovery import RECOVERY_MODELS
from gridrunner.models.recovery.base import RecoveryModel
from gridrunner.models.sectors import MAX_SECTORS
from gridrunner.parameters.base import Flag
from gridrunner.parameters.fit import Fittable
from gridrunner.parameters.number import FRACTION, Number
from gridrunner.parameters.stage import Stage, parameter
from gridrunner.products.tranche import kinds
from gridrunner.products.tranche.shocks import ALL, Filter, ShockedKind
from gridrunner.readers.quotes import read_quotes
from gridrunner.readers.ratings import read_rating_table


@dataclass(frozen=True, eq=False)
class Portfolio(Stage):
    """The names, and what has happened to them."""

    pool: Pool = parameter("A number of equal names, or a pool file", kinds.PoolKind(), 125)
    hazard_dispersion: float = parameter(
        "For equal names: spread hazards evenly over mean × (1 ± this)", FRACTION, 0
    )
    loading_dispersion: float = parameter(
        "For equal names: spread loadings evenly over √ρ ± this", FRACTION, 0
    )
    sectors: int = parameter(
        "For equal names: how many equal sectors", Number(1, MAX_SECTORS, whole=True), 1
    )
    defaulted_names: int | None = parameter(
        "For equal names: how many of the pool have already defaulted",
        Number(0, MAX_EQUAL_NAMES, whole=True),
    )
    realised_loss: float | None = parameter(
        "What defaulted names have cost, as a fraction of the original pool", FRACTION
    )
    amortization: bool = parameter("Recoveries write the structure down from the top", Flag(), True)
    runoff: bool = parameter("Each loan ends, and is repaid, at its own maturity", Flag(), False)
    rating_table: RatingTable | None = parameter(
        "A file of default rates by rating. The default is Moody's",
        kinds.TableKind(read_rating_table),
    )


@dataclass(frozen=True, eq=False)
class CreditLevel(Stage):
    """What scales the default curves. By cell, with NaN where it is not set."""

    hazard: Floats = parameter(
        "Flat hazard rate. With a pool file, all curves are scaled to this mean to maturity",
        Fittable(
            Number(0, 10, fraction=True, advice="For basis points, use spread_bp.", fit=(1e-4, 0.5))
        ),
        units="1/year",
    )
    spread_bp: Floats = parameter(
        "In place of hazard: the index par spread to match",
        Fittable(replace(kinds.BASIS_POINTS, fit=(1, 3000))),
        units="bp",
    )
    hazard_scale: Floats = parameter(
        "Multiplies the shocked names' hazard rates, after the above", Number(0, 1e4), 1
    )


@dataclass(frozen=True, eq=False)
class Marks(Stage):
    """The numbers at which a model is marked. A pricer may sweep them."""

    correlation: float | str | CorrelationMatrix | kinds.BaseCorrelation | None = parameter(
        'A number from 0 to 1; "fit"; "pool" for its loadings; "basel"; matrix(file="..."); '
        "or base(...)",
        kinds.CorrelationKind(),
    )
    recovery: float | None = parameter(
        "Mean recovery. The default is the pool's column, else 0.4", FRACTION
    )


@dataclass(frozen=True, eq=False)
class Models(Stage):
    """The choice of models, and the market that they are held against."""

    copula: Copula = parameter("How defaults depend on one another", COPULAS, "gaussian")
    recovery_model: RecoveryModel = parameter(
        "How recovery varies around its mean", RECOVERY_MODELS, "constant"
    )
    sector_correlation: float | CorrelationMatrix = parameter(
        'Of the sectors\' factors: a number from 0 to 1, or matrix(file="...")',
        kinds.SectorCorrelationKind(),
        1,
    )
    engine: Engine = parameter("How the pool's loss distribution is found", ENGINES, "exact")
    quotes: Quotes | None = parameter(
        "A file of tranche quotes, for fits, bounds and implied correlations",
        kinds.TableKind(read_quotes),
    )

    @property
    def use_correlation(self) -> bool:
        return self.copula.uses_correlation or self.recovery_model.uses_correlation


@dataclass(frozen=True, eq=False)
class Shocks(Stage):
    """What happens once the market has been read, after `hazard_scale`."""

    spread_shift_bp: float = parameter(
        "Adds this ÷ (1 − recovery) to the shocked names' hazard rates", Number(-1e6, 1e6), 0, "bp"
    )
    default_now: bool = parameter("The shocked names default today", Flag(), False)
    shocked: Filter | int | None = parameter(
        'All names; a filter such as "Sector=Energy"; or for equal names, a count',
        ShockedKind(),
        ALL,
    )
    correlation_shift: float = parameter(
        "Added to the correlation, each squared loading or a base curve",
        Number(-1, 1, fraction=True),
        0,
    )


@dataclass(frozen=True, eq=False)
class Structure(Stage):
    """Every valuation takes all of these at once."""

    tranche: Tranche | Basket = parameter(
        f'"3-7%", "2nd-to-default", or a set: {", ".join(STANDARD_SETS)}. '
        "The default is those quoted",
        TrancheKind(),
        always_axis=True,
    )


@dataclass(frozen=True, eq=False)
class Terms(Stage):
    """The contract: its dates and its discounting."""

    maturity: float | datetime.date = parameter(
        "Years; or a date, with valuation_date", kinds.MaturityKind(), 5, "years"
    )
    valuation_date: datetime.date | None = parameter(
        'The day from which dates are counted. "all" is every date of the files', kinds.DateKind()
    )
    frequency: int = parameter("Payments a year", Number(1, 366, whole=True), 4, "1/year")
    rate: float | RateCurve = parameter(
        "Continuously compounded flat rate, or a curve file", kinds.RateKind(), 0.03, "1/year"
    )
    legs: LegConvention = parameter("When losses and premium are paid", LEGS, "midpoint")


@dataclass(frozen=True, eq=False)
class MeasureInputs(Stage):
    """What only measures read, so that it costs no valuation of its own. By cell."""

    notional: Floats = parameter(
        "Original amount behind value and pnl; positive for bought protection",
        Number(-1e18, 1e18),
        1,
    )
    coupon_bp: Floats = parameter(
        "Running coupon behind the upfront", kinds.BASIS_POINTS, 100, "bp"
    )
    stress: Floats = parameter(
        "Quantile of stress_factor, for the stressed measures",
        Number(0, 1, exclude_low=True, exclude_high=True, fraction=True),
        0.001,
    )
    breaking_loss: Floats = parameter(
        "Share of the tranche behind breaking_stress",
        Number(0, 1, exclude_low=True, fraction=True),
        0.5,
    )
    confidence: Floats = parameter(
        "Level of loss_var and loss_es", Number(0, 0.999999, exclude_low=True, fraction=True), 0.999
    )
    aversion_scale: Floats = parameter(
        "The a in the weight (a / EL)^b of required_spread_bp",
        Number(0, 100, exclude_low=True, fraction=True),
        1,
    )
    aversion_power: Floats = parameter("The b in that weight", FRACTION, 0)


@dataclass(frozen=True, eq=False)
class StressTarget(Stage):
    """Only measures read this and the next, too."""

    stress_factor: str = parameter(
        "What stress holds at its quantile: market, or a sector", kinds.NameKind(), kinds.MARKET
    )


@dataclass(frozen=True, eq=False)
class Regulation(Stage):
    capital: CapitalFormula = parameter(
        "The formula behind pool_capital and risk_weight", CAPITAL_FORMULAS, "sec_irba"
    )


STAGES = (
    Portfolio,
    CreditLevel,
    Marks,
    Models,
    Shocks,
    Structure,
    Terms,
    MeasureInputs,
    StressTarget,
    Regulation,
)
