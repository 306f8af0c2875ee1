"""The measures of a tranche. All amounts are fractions of what is left of its notional."""

from gridrunner.products.tranche.measures import (
    capital,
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
    *stress.MEASURES,
    *tail.MEASURES,
    *ratings.MEASURES,
    *sensitivities.MEASURES,
    *capital.MEASURES,
)
