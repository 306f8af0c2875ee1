"""The free values of one cell, by least squares on its quotes."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.parameters.base import Value
from gridrunner.products.tranche.fitting.free import Space
from gridrunner.products.tranche.fitting.search import Minimum, global_minimum

Errors = Callable[[dict[str, Value]], Floats]  # Each quote's `quote_error_bp`, at these values.

_NO_EFFECT = 3e-4  # In e/s, across a whole range. The noise in a slope can reach a third of this.


class Outcome(IntEnum):
    CONVERGED = 0
    ON_A_BOUND = 1
    UNDETERMINED = 2
    NOT_CONVERGED = 3


class Fitted(NamedTuple):
    numbers: list[float]
    outcome: Outcome
    caveat: str


def fit_values(space: Space, errors: Errors, scales: Floats, sizes: Floats) -> Fitted | None:
    """None if the quotes have no price anywhere. `sizes` are the quotes, in bp like `scales`."""

    def residuals(shares: Floats) -> Floats:
        numbers = space.numbers(shares)
        return (errors(space.values(numbers)) if numbers else np.nan) / scales

    found = global_minimum(residuals, len(space.free), sizes / scales)
    if not (found and (numbers := space.numbers(np.where(found.inside, found.x, found.x.round())))):
        return None
    return Fitted(numbers, *_verdict(found, [x.name for x in space.free], numbers))


def _verdict(found: Minimum, names: list[str], numbers: list[float]) -> tuple[Outcome, str]:
    if not found.converged:
        return Outcome.NOT_CONVERGED, (
            "the fit did not converge, and keeps the best values that it found. Narrow the bounds "
            "with fit(low, high), or fix a value."
        )
    inside = found.inside & ~found.blocked
    # A value on a bound is settled by that bound, unless it has no effect by itself.
    idle = np.linalg.norm(found.slopes, axis=0) < _NO_EFFECT
    if inside.any():
        _, strengths, directions = np.linalg.svd(found.slopes[:, inside], full_matrices=False)
        idle[inside] |= (np.abs(directions[strengths < _NO_EFFECT]) > 0.1).any(axis=0)
    if idle.any():
        return Outcome.UNDETERMINED, (
            f"the quotes do not determine the fitted {' and '.join(np.array(names)[idle])}: other "
            "values fit as well. Fix one, or add quotes."
        )
    if ends := [f"{x} = {y:.4g}" for x, y, z in zip(names, numbers, inside, strict=True) if not z]:
        return Outcome.ON_A_BOUND, (
            f"the fit ends on a bound, at {' and '.join(ends)}. If the model admits more, widen "
            "it with fit(low, high)."
        )
    return Outcome.CONVERGED, ""
