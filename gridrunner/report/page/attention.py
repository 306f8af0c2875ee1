"""The cells that failed, are not priced yet, or carry a flag."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridrunner.analysis.flagged import Places, places_of, places_where
from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.report.summary import first_few, listing
from gridrunner.status import PRICED, Status, one_for_each_reason
from gridrunner.store.schema import STATUS
from gridrunner.store.store import Store
from gridrunner.store.survey import Survey

_MEANINGS = {
    Status.FAILED: "Pricing raised an error, so they have no value.",
    Status.INACCURATE: "A measure missed its accuracy, and has no value there. The others stand.",
    Status.PENDING: "They are not priced yet. Run the study again to finish them.",
    Status.ARBITRAGE: "Their inputs admit arbitrage. They keep their numbers, which are included.",
    Status.NOT_APPLICABLE: "A model does not admit their values. That is no failure.",
}
_FIT_OUTCOME = "fit_outcome"
_DOUBTFUL_FITS = {
    "not_converged": "The search stopped before it found a minimum.",
    "undetermined": "The quotes do not settle a fitted value.",
    "on_a_bound": "A fitted value ended on a bound of its range.",
}


class Flagged(NamedTuple):
    label: str
    cells: int
    meaning: str
    where: list[str]
    causes: list[str]
    is_grave: bool


def flagged_cells(store: Store, found: Survey, dataset: xr.Dataset, measure: str) -> list[Flagged]:
    """The gravest first."""
    causes = one_for_each_reason(store.causes)
    present = [status for status in _MEANINGS if found.cells[status]]
    by_status = [
        Flagged(
            Status(int(code)).label.replace("_", " "),
            places.cells,
            _MEANINGS[Status(int(code))],
            _where(dataset, places),
            first_few([cause for cause, status in causes.items() if status == code]),
            not Status(int(code)).is_settled,
        )
        for code, places in (places_of(dataset[STATUS], present) if present else {}).items()
    ]
    return [*by_status, *_fits(dataset), *_infinite(dataset, measure), *_unsolved(dataset, measure)]


def _fits(dataset: xr.Dataset) -> Iterator[Flagged]:
    if _FIT_OUTCOME not in dataset:
        return
    ranks = dataset[_FIT_OUTCOME].attrs["flag_meanings"].split()
    for code, places in places_of(
        dataset[_FIT_OUTCOME], [*map(ranks.index, _DOUBTFUL_FITS)]
    ).items():
        outcome = ranks[int(code)]
        label, where = f"fit {outcome.replace('_', ' ')}", _where(dataset, places)
        yield Flagged(label, places.cells, _DOUBTFUL_FITS[outcome], where, [], False)


def _infinite(dataset: xr.Dataset, measure: str) -> Iterator[Flagged]:
    if places := places_where(dataset, measure, lambda y, _: np.asarray(np.isinf(y).any(axis=-1))):
        meaning = f"{measure} has no finite value there. They count in its range, not its drivers."
        yield Flagged("infinite", places.cells, meaning, _where(dataset, places), [], False)


def _unsolved(dataset: xr.Dataset, measure: str) -> Iterator[Flagged]:
    """Priced, but the main measure does not exist there, as when no correlation fits a quote."""

    def is_unsolved(values: Floats, status: Ints) -> Flags:
        return np.asarray(np.isnan(values).all(axis=-1) & np.isin(status, PRICED))

    if places := places_where(dataset, measure, is_unsolved):
        why = dataset[measure].attrs.get("comment", "")
        meaning = f"They are priced, but have no {measure}{f': {why}' if why else '.'}"
        yield Flagged("no value", places.cells, meaning, _where(dataset, places), [], False)


def _where(dataset: xr.Dataset, places: Places) -> list[str]:
    """The axes on which they keep to some values."""
    return [
        f"{dim} = {listing(dataset[dim].values[seen].tolist())}"
        for dim, seen in places.along.items()
        if not seen.all()
    ]
