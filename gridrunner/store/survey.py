"""How far a store has got."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gridrunner.status import SETTLED, Status
from gridrunner.store.store import DamagedError, Store


def tally(status: NDArray[np.int8]) -> Counter[Status]:
    counts = np.bincount(status.ravel())
    return Counter({Status(code): int(count) for code, count in enumerate(counts) if count})


@dataclass
class Survey:
    cells: Counter[Status] = field(default_factory=Counter)
    damaged: Counter[str] = field(default_factory=Counter)  # Cells, by what is wrong.

    @property
    def complete(self) -> bool:
        return not self.damaged and all(status in SETTLED for status in +self.cells)

    def __str__(self) -> str:
        counts = [(status.label.replace("_", " "), self.cells[status]) for status in Status]
        counts.append(("damaged", self.damaged.total()))
        return ", ".join(f"{count:,} {label}" for label, count in counts if count)


def survey_block(store: Store, block: int, verify: bool) -> Survey:
    try:
        return Survey(tally(store.status(block, verify)))
    except DamagedError as error:
        return Survey(damaged=Counter({str(error): store.layout.cells(block)}))


def survey(store: Store, verify: bool = False) -> Survey:
    total = Survey()
    for block in range(store.layout.blocks):
        part = survey_block(store, block, verify)
        total.cells += part.cells
        total.damaged += part.damaged
    return total
