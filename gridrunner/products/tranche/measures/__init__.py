"""The measures of a tranche. All amounts are fractions of what is left of its notional."""

from gridrunner.products.tranche.measures import (
    bounds,
    capital,
    fit,
    implied,
    price,
    ratings,
    sensitivities,
    stress,
    tail,
)

MEASURES = (
    *price.MEASURES,
    *implied.MEASURES,
    *fit.MEASURES,
    *bounds.MEASURES,
    *stress.MEASURES,
    *tail.MEASURES,
    *ratings.MEASURES,
    *sensitivities.MEASURES,
    *capital.MEASURES,
)
