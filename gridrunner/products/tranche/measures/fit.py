"""What a fit found. `pricers/fitted.py` notes each of these among a cell's values."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import unknown
from gridrunner.products.base import Measure
from gridrunner.products.tranche.measures.base import ModelMeasure
from gridrunner.products.tranche.valuation import Valuation

FITTED = "fitted_"
_NOT_FITTED = "nothing of that name is fitted in this cell."
_UNITS = {"hazard": "1/year", "spread_bp": "bp"}


def _noted(name: str, valuation: Valuation) -> Floats:
    cells = valuation.cells
    values = cells.numbers(name) if name in cells.grid.settings else np.full(len(cells), np.nan)
    return np.repeat(values[:, None], len(valuation.tranches), axis=1)


def _note(name: str, long_name: str, units: str = "1", **more: Any) -> ModelMeasure:
    usual: dict[str, Any] = {"if_missing": _NOT_FITTED, "if_absent": np.nan, "needs_losses": False}
    compute = partial(_noted, name)
    return ModelMeasure(
        name, long_name, units, False, compute=compute, valuations=0, **usual | more
    )


def fitted(name: str) -> ModelMeasure:
    """Such as `correlation` or `copula_df`."""
    return _note(
        FITTED + name, f"Fitted {name.replace('_', ' ').removesuffix(' bp')}", _UNITS.get(name, "1")
    )


FIT_ERROR = _note(
    "fit_error",
    "Root mean square of the quotes' scaled errors",
    if_missing="there are no quotes, or some have no price.",
    if_absent=None,
    needs_losses=True,
    needs_quotes=True,
)
FIT_OUTCOME = _note(
    "fit_outcome",
    "How the fit ended",
    ranks=("converged", "on a bound", "undetermined", "not converged"),
)
MEASURES = (FIT_ERROR, FIT_OUTCOME)


def with_fitted(measures: Sequence[Measure], free: Sequence[str]) -> list[Measure]:
    """With those that a study gains by fitting these values."""
    gained = {x.name: x for x in (*map(fitted, free), *MEASURES)} if free else {}
    for name in (x.name for x in measures if x.name.startswith(FITTED) and x.name not in gained):
        raise unknown("fitted value in this study", name, gained)
    return list(({x.name: x for x in measures} | gained).values())
