"""Ranges of numbers: `{start, stop, step}` or `{start, stop, num, scale}`."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.number import Number

MAX_AXIS_LENGTH = 100_000
_KEYS = ("start", "stop", "step", "num", "scale")
_END = Number(fraction=True)
_COUNT = Number(1, MAX_AXIS_LENGTH, whole=True)


def rounded(number: float, digits: int = 12) -> float:
    """Without the rounding noise of arithmetic, so that 3 × 0.1 can be selected as 0.3."""
    return float(f"{number:.{digits}g}")


def too_long(count: float) -> InputError:
    return InputError(
        f"{count:,.0f} values are more than the limit of {MAX_AXIS_LENGTH:,} on an axis. "
        "Use fewer, or a larger step."
    )


def expand_range(spec: Mapping[str, Any]) -> list[float]:
    for key in spec:
        if key not in _KEYS:
            raise unknown("range key", str(key), _KEYS)
    if "start" not in spec or "stop" not in spec or ("step" in spec) == ("num" in spec):
        raise InputError(
            f"{quoted(dict(spec))} is not a range. Give start, stop, and one of step and num."
        )
    start, stop = _number(spec, "start", _END), _number(spec, "stop", _END)
    scale = str(spec.get("scale", "linear")).lower()
    if scale not in ("linear", "log"):
        raise unknown("scale", scale, ("linear", "log"))
    if "step" in spec:
        if scale == "log":
            raise InputError('scale = "log" has no constant step. Give num in place of step.')
        return _stepped(start, stop, _number(spec, "step", _END))
    count = int(_number(spec, "num", _COUNT))
    if count == 1 and start != stop:
        raise InputError("num = 1 cannot include both start and stop. Give 2 or more.")
    if scale == "linear":
        step = (_exact(stop) - _exact(start)) / max(count - 1, 1)
        values = [float(_exact(start) + step * i) for i in range(count)]
    elif min(start, stop) > 0:
        values = np.geomspace(start, stop, count).tolist()
    else:
        raise InputError(f"a log range cannot reach {min(start, stop):g}. Give ends above 0.")
    return [start, *map(rounded, values[1:-1]), stop][:count]


def _number(spec: Mapping[str, Any], key: str, limits: Number) -> float:
    with located(key):
        return limits.check(spec[key])


def _exact(number: float) -> Decimal:
    return Decimal(repr(number))


def _stepped(start: float, stop: float, step: float) -> list[float]:
    if step == 0 or (stop - start) * step < 0:
        raise InputError(
            f"a step of {step:g} never gets from {start:g} to {stop:g}. Change its size or sign."
        )
    steps = (stop - start) / step
    if steps >= MAX_AXIS_LENGTH:
        raise too_long(steps + 1)
    # A step that does not divide the range ends with a shorter one, since ranges include stop.
    count = math.ceil(steps - 1e-6)
    return [*(rounded(float(_exact(start) + _exact(step) * i)) for i in range(count)), stop]
