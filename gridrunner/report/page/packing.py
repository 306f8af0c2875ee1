"""Arrays and scripts, compressed into text that `assets/unpack.js` reads."""

import base64
import zlib
from typing import Any

import numpy as np

ROUNDED_DIGITS = 7
_DROPPED_BITS = 28  # Of a double's 52. The 24 that are left hold those digits.


def packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


def packed_numbers(values: Any, rounded: bool = False) -> str:
    """The first byte of each double, then the second, and so on: like bytes compress well."""
    numbers = np.array(values, "<f8").ravel()
    if rounded:
        bits, finite = numbers.view("<u8"), np.isfinite(numbers)
        bits[finite] = (bits[finite] + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS
    return packed(numbers.view(np.uint8).reshape(-1, 8).T.tobytes())
