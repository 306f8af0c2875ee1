"""The parameters of a tranche study."""

from gridrunner.engines import ENGINES
from gridrunner.market.legs import LEGS
from gridrunner.market.pool import MAX_EQUAL_NAMES
from gridrunner.market.tranches import STANDARD_SETS, TrancheKind
from gridrunner.models.copulas import COPULAS
from gridrunner.models.recovery import RECOVERY_MODELS
from gridrunner.parameters.base import Flag, Parameter
from gridrunner.parameters.number import FRACTION, Number
from gridrunner.products.tranche.kinds import (
    BASIS_POINTS,
    CorrelationKind,
    DateKind,
    MaturityKind,
    PoolKind,
    RateKind,
    TableKind,
)
from gridrunner.readers.quotes import read_quotes
from gridrunner.readers.ratings import read_rating_table

_OPEN = Number(0, 1, exclude_low=True, exclude_high=True, fraction=True)

PARAMETERS = (
    Parameter("pool", "A number of equal names, or a pool file", PoolKind(), 125),
    Parameter(
        "hazard",
        "Flat hazard rate. With a pool file, all curves are scaled to this mean to maturity",
        Number(0, 10, fraction=True, advice="For basis points, use spread_bp."),
        units="1/year",
    ),
    Parameter(
        "spread_bp", "In place of hazard: the index par spread to match", BASIS_POINTS, units="bp"
    ),
    Parameter("hazard_scale", "Multiplies every hazard rate, after the above", Number(0, 1e4), 1),
    Parameter("recovery", "Mean recovery. The default is the pool's column, else 0.4", FRACTION),
    Parameter("recovery_model", "How recovery varies around its mean", RECOVERY_MODELS, "constant"),
    Parameter("copula", "How defaults depend on one another", COPULAS, "gaussian"),
    Parameter(
        "correlation",
        'A number from 0 to 1; "pool" for the pool\'s loadings; matrix(file="..."); or base(...)',
        CorrelationKind(),
    ),
    Parameter(
        "hazard_dispersion",
        "For equal names: spread hazards evenly over mean × (1 ± this)",
        FRACTION,
        0,
    ),
    Parameter(
        "loading_dispersion", "For equal names: spread loadings evenly over √ρ ± this", FRACTION, 0
    ),
    Parameter(
        "tranche",
        f'"3-7%", "2nd-to-default", or a set: {", ".join(STANDARD_SETS)}. '
        "The default is those quoted",
        TrancheKind(),
        always_axis=True,
    ),
    Parameter("engine", "How the pool's loss distribution is found", ENGINES, "exact"),
    Parameter("maturity", "Years; or a date, with valuation_date", MaturityKind(), 5, "years"),
    Parameter("valuation_date", "The day from which dates are counted", DateKind()),
    Parameter("frequency", "Payments a year", Number(1, 366, whole=True), 4, "1/year"),
    Parameter(
        "rate", "Continuously compounded flat rate, or a curve file", RateKind(), 0.03, "1/year"
    ),
    Parameter("coupon_bp", "Running coupon behind the upfront", BASIS_POINTS, 100, "bp"),
    Parameter("legs", "When losses and premium are paid", LEGS, "midpoint"),
    Parameter("amortization", "Recoveries write the structure down from the top", Flag(), True),
    Parameter("stress", "Quantile of the market factor, for the stressed measures", _OPEN, 0.001),
    Parameter(
        "breaking_loss",
        "Share of the tranche behind breaking_stress",
        Number(0, 1, exclude_low=True, fraction=True),
        0.5,
    ),
    Parameter(
        "confidence",
        "Level of loss_var and loss_es",
        Number(0, 0.999999, exclude_low=True, fraction=True),
        0.999,
    ),
    Parameter(
        "aversion_scale",
        "The a in the weight (a / EL)^b of required_spread_bp",
        Number(0, 100, exclude_low=True, fraction=True),
        1,
    ),
    Parameter("aversion_power", "The b in that weight", FRACTION, 0),
    Parameter(
        "defaulted_names",
        "For equal names: how many of the pool have already defaulted",
        Number(0, MAX_EQUAL_NAMES, whole=True),
    ),
    Parameter(
        "realised_loss",
        "What defaulted names have cost, as a fraction of the original pool",
        FRACTION,
    ),
    Parameter(
        "quotes", "A file of tranche quotes, for implied correlations", TableKind(read_quotes)
    ),
    Parameter(
        "rating_table",
        "A file of default rates by rating. The default is Moody's",
        TableKind(read_rating_table),
    ),
)
