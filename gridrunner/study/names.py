"""The error for a parameter or a measure that a study's product does not have."""

from collections.abc import Collection
from typing import Literal

from gridrunner.errors import InputError, quoted, unknown
from gridrunner.products import PRODUCTS
from gridrunner.products.base import Product

_Kind = Literal["parameter", "measure"]
_WHERE_IT_GOES = {"parameter": "Set it under [grid].", "measure": "Name it in measures = [...]."}


def unknown_name(kind: _Kind, name: str, known: Collection[str]) -> InputError:
    """It may be spelt well, but be of the other kind or belong to another product."""
    other: _Kind = "measure" if kind == "parameter" else "parameter"
    own = [product for product in PRODUCTS.values() if _names(product, kind) <= set(known)]
    if any(name in _names(product, other) for product in own):
        return InputError(
            f"unknown {kind} {quoted(name)}. It is a {other}. {_WHERE_IT_GOES[other]}"
        )
    error = unknown(kind, name, known, f"gridrunner list {kind}s")
    if owners := [f'"{x.name}"' for x in PRODUCTS.values() if name in _names(x, kind)]:
        return InputError(f"{error} It belongs to product = {' or '.join(owners)}.")
    return error


def _names(product: Product, kind: _Kind) -> set[str]:
    return {x.name for x in (product.parameters if kind == "parameter" else product.measures)}
