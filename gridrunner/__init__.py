"""A distributed scenario-grid runner for credit tranches."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridrunner._version import __version__
from gridrunner.errors import InputError, RunError

if TYPE_CHECKING:
    from gridrunner.api import Study, excess_spread, open, plot, price, risk, run

__all__ = [
    "InputError",
    "RunError",
    "Study",
    "__version__",
    "excess_spread",
    "open",
    "plot",
    "price",
    "risk",
    "run",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `gridrunner --help` and new workers start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'gridrunner' has no attribute {name!r}")
    return getattr(import_module("gridrunner.api"), name)


def __dir__() -> list[str]:
    return __all__
