"""The measures of a tranche. Unless in money, amounts are fractions of what is left of it."""

from gridrunner.products.tranche.measures import (
    bounds,
    capital,
    dependence,
    fit,
    implied,
    money,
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
    *dependence.MEASURES,
    *ratings.MEASURES,
    *sensitivities.MEASURES,
    *capital.MEASURES,
    *money.MEASURES,
)
