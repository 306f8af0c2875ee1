"""A distributed scenario-grid runner for credit tranches."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridrunner._version import __version__
from gridrunner.errors import InputError, RunError

if TYPE_CHECKING:
    from gridrunner.api import excess_spread, open, plot, price, risk, run
    from gridrunner.load import Study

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

# Imported on first use, so that `gridrunner --help` and new workers start quickly.
_HOMES = {"Study": "load"} | dict.fromkeys(
    ["excess_spread", "open", "plot", "price", "risk", "run"], "api"
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridrunner' has no attribute {name!r}")
    return getattr(import_module(f"gridrunner.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
