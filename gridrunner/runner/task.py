"""What a worker does. A task names only a store and a block; the study comes from the store."""

from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gridrunner.errors import InputError, RunError
from gridrunner.parameters.base import label_text
from gridrunner.parameters.grid import Grid
from gridrunner.products.base import Priced
from gridrunner.status import Status
from gridrunner.store.store import Store
from gridrunner.store.survey import tally
from gridrunner.study.study import ResolvedStudy


class Report(NamedTuple):
    cells: Counter[Status]
    causes: dict[str, Status]


@lru_cache(maxsize=2)
def _open(path: Path, identity: str) -> Store:
    try:
        store = Store(path)
    except InputError:
        store = None
    if store is None or store.identity != identity:
        raise RunError(
            f"a worker cannot find this run's store at {path}. "
            "Put it on a file system that every worker shares."
        )
    return store


def price_and_write(path: Path, identity: str, block: int) -> Report:
    store = _open(path, identity)
    cells = store.study.grid.block(store.layout.region(block))
    try:
        priced = store.study.product.price(cells, store.study.measures)
    except Exception as error:
        priced = _failed(store.study, cells, error)
    store.write(block, priced)
    return Report(tally(priced.status), priced.causes)


def _failed(study: ResolvedStudy, cells: Grid, error: Exception) -> Priced:
    priced = Priced.blank(cells.shape, study.measures)
    priced.status[...] = Status.FAILED
    first = ", ".join(f"{dim}={label_text(cells[dim].labels[0])}" for dim in cells.sizes)
    priced.causes[f"{type(error).__name__}: {error} (in the block from {first})"] = Status.FAILED
    return priced
