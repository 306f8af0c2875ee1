"""The laws from which an uncertain parameter may be drawn."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gridrunner.errors import InputError, located, unknown
from gridrunner.parameters.call import parse_call
from gridrunner.parameters.number import Number

_ANY = Number(fraction=True)
_NARROWEST = 1e-7  # Of a beta law, relative to its span. SciPy cannot invert narrower ones.
_POSITIVE = Number(0, exclude_low=True, fraction=True)


def _ordered(low: float, high: float) -> float:
    if low >= high:
        raise InputError(
            f"low = {low:g} is not below high = {high:g}. Swap them, or fix the parameter."
        )
    return high - low


def _uniform(stats: Any, limits: Number, low: float, high: float) -> Any:
    return stats.uniform(low, _ordered(low, high))


def _normal(
    stats: Any,
    limits: Number,
    mean: float,
    sd: float,
    low: float | None = None,
    high: float | None = None,
) -> Any:
    """Truncated to what the parameter admits."""
    low, high = limits.low if low is None else low, limits.high if high is None else high
    if not low <= mean <= high or not _ordered(low, high):
        raise InputError(f"mean = {mean:g} is outside {low:g} to {high:g}. Check its unit.")
    return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)


def _lognormal(stats: Any, limits: Number, median: float, sigma: float) -> Any:
    return stats.lognorm(sigma, scale=median)


def _beta(
    stats: Any, limits: Number, mean: float, sd: float, low: float = 0, high: float = 1
) -> Any:
    span = _ordered(low, high)
    share = (mean - low) / span
    weight = share * (1 - share) / max(sd / span, _NARROWEST) ** 2 - 1
    if weight <= 0:
        raise InputError(
            f"no beta law from {low:g} to {high:g} has mean = {mean:g} and sd = {sd:g}. "
            "Lower sd, or check the mean's unit."
        )
    return stats.beta(share * weight, (1 - share) * weight, low, span)


def _triangular(stats: Any, limits: Number, low: float, mode: float, high: float) -> Any:
    if not low <= mode <= high:
        raise InputError(f"mode = {mode:g} is outside {low:g} to {high:g}. Move it inside.")
    return stats.triang((mode - low) / _ordered(low, high), low, high - low)


def _discrete(
    stats: Any, limits: Number, values: list[float], weights: list[float] | None = None
) -> Any:
    weights = weights or [1.0] * len(values)
    if len(weights) != len(values) or len(set(values)) < len(values):
        raise InputError("give distinct values, and as many weights as values.")
    return stats.rv_discrete(values=(values, np.array(weights) / math.fsum(weights)))


_LAWS: dict[str, Callable[..., Any]] = {
    law.__name__[1:]: law for law in (_uniform, _normal, _lognormal, _beta, _triangular, _discrete)
}
LAW_ARGUMENTS = {
    name: dict(list(inspect.signature(law).parameters.items())[2:]) for name, law in _LAWS.items()
}
_LISTS, _POSITIVES = ("values", "weights"), ("sd", "sigma", "median", "weights")


def parse_law(raw: object, limits: Number) -> Any:
    """A frozen SciPy distribution."""
    from scipy import stats  # Slow to import, and often not needed.

    name, typed = parse_call(raw)
    if name not in _LAWS:
        raise unknown("law", name, _LAWS)
    parameters = LAW_ARGUMENTS[name]
    arguments: dict[str, Any] = {}
    with located(name):
        for key, given in typed.items():
            if key not in parameters:
                raise unknown("argument", key, parameters)
            if isinstance(given, list) != (key in _LISTS):
                raise InputError(
                    f"{key} takes {'a list' if key in _LISTS else 'one number'}. Correct it."
                )
            check = (_POSITIVE if key in _POSITIVES else _ANY).check
            with located(key):
                arguments[key] = (
                    list(map(check, given)) if isinstance(given, list) else check(given)
                )
        needed = [
            key for key, parameter in parameters.items() if parameter.default is parameter.empty
        ]
        if set(needed) - set(arguments):
            raise InputError(
                f"it needs {' and '.join(needed)}. Write {name}({'=..., '.join(needed)}=...)."
            )
        return _LAWS[name](stats, limits, **arguments)
