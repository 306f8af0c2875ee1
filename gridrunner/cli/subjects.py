"""How `gridrunner list` and the manual's reference group the many names of a tranche study."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from gridrunner.parameters.base import Parameter
from gridrunner.products.base import Measure

Declaration = TypeVar("Declaration", Parameter, Measure)


class Subject(NamedTuple):
    title: str
    page: str  # Of the manual, which explains it.
    names: str


SUBJECTS = (
    Subject(
        "The pool",
        "pools.md",
        "pool hazard spread_bp hazard_scale recovery hazard_dispersion loading_dispersion "
        "defaulted_names realised_loss rating_table",
    ),
    Subject(
        "Pricing",
        "models.md",
        "tranche maturity valuation_date coupon_bp frequency rate amortization legs "
        "par_spread_bp upfront expected_loss hit_probability protection_leg risky_annuity",
    ),
    Subject(
        "The model",
        "models.md",
        "correlation copula recovery_model engine default_correlation tail_dependence",
    ),
    Subject(
        "Implied correlation",
        "implied-correlation.md",
        "quotes base_correlation compound_correlation compound_correlation_2 quote_error_bp",
    ),
    Subject("Fitting", "fitting.md", "fit_error fit_outcome upfront_low upfront_high"),
    Subject(
        "Stress and tails",
        "stress.md",
        "stress breaking_loss confidence stressed_loss stressed_hit_probability breaking_stress "
        "bond_stressed_pd loss_var loss_es exceedance rating_by_pd rating_by_loss",
    ),
    Subject(
        "Sensitivities",
        "sensitivities.md",
        "cs01 delta name_cs01 jump_to_default correlation01 recovery01",
    ),
    Subject(
        "Positions and shocks",
        "positions.md",
        "notional spread_shift_bp default_now shocked correlation_shift value pnl live_notional",
    ),
    Subject(
        "Loan books",
        "loan-books.md",
        "runoff capital tranche_notional loss_sd name_es pool_capital risk_weight",
    ),
    Subject(
        "Sectors",
        "sectors.md",
        "sectors sector_correlation stress_factor sector_es sector_correlation01",
    ),
    Subject(
        "The economics of tranching",
        "products.md",
        "aversion_scale aversion_power required_spread_bp",
    ),
)
OTHER = Subject("Other", "models.md", "")


def by_subject(declarations: Iterable[Declaration]) -> dict[Subject, list[Declaration]]:
    """A name that has been given no subject comes last, under `OTHER`."""
    left = {declaration.name: declaration for declaration in declarations}
    groups = {x: [left.pop(name) for name in x.names.split() if name in left] for x in SUBJECTS}
    groups[OTHER] = list(left.values())
    return {subject: group for subject, group in groups.items() if group}
