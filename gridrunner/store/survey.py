"""How far a store has got."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gridrunner.arrays import Ints
from gridrunner.status import FAILURES, Status
from gridrunner.store.store import DamagedError, Store, storage_errors

_THREADS = 16  # They mostly wait for the storage.
_BLOCKS_A_ROUND = 256


def tally(status: NDArray[np.int8]) -> Counter[Status]:
    counts = np.bincount(status.ravel())
    return Counter({Status(code): int(count) for code, count in enumerate(counts) if count})


@dataclass
class Survey:
    cells: Counter[Status] = field(default_factory=Counter)
    damaged: Counter[str] = field(default_factory=Counter)  # Cells, by what is wrong.
    damaged_files: list[str] = field(default_factory=list)  # Of the frame.
    unfinished: list[int] = field(default_factory=list)  # Blocks that a run would price.
    finished: Counter[Status] = field(default_factory=Counter)  # The cells of all other blocks.
    # By axis, the positions at which some cell has failed.
    failed_at: defaultdict[int, set[int]] = field(default_factory=lambda: defaultdict(set))

    @property
    def complete(self) -> bool:
        whole = not (self.damaged or self.damaged_files)
        return whole and all(status.is_settled for status in +self.cells)

    def add(self, other: "Survey") -> None:
        self.cells += other.cells
        self.damaged += other.damaged
        for axis, positions in other.failed_at.items():
            self.failed_at[axis] |= positions

    def __str__(self) -> str:
        counts = [(status.label.replace("_", " "), self.cells[status]) for status in Status]
        counts += [("damaged", self.damaged.total()), ("damaged files", len(self.damaged_files))]
        return ", ".join(f"{count:,} {label}" for label, count in counts if count)


def _survey_block(store: Store, block: int, verify: bool, listed: Container[str]) -> Survey:
    try:
        status = store.status(block, verify, listed)
    except DamagedError as error:
        return Survey(damaged=Counter({str(error): store.layout.cells(block)}))
    if status is None:
        return Survey(Counter({Status.PENDING: store.layout.cells(block)}))
    found = Survey(tally(status))
    if any(found.cells[failure] for failure in FAILURES):
        failed = np.nonzero(np.isin(status, FAILURES))
        for axis, (positions, part) in enumerate(
            zip(failed, store.layout.region(block), strict=True)
        ):
            found.failed_at[axis] = set((np.unique(positions) + part.start).tolist())
    return found


def survey_blocks(
    store: Store, blocks: Ints, verify: bool, tell: Callable[[int], None] = lambda _: None
) -> Survey:
    """It lists each array once, and reads no chunk twice. `tell` hears how many blocks are seen."""
    total, listed = Survey(), store.list_chunks()
    with ThreadPoolExecutor(_THREADS) as pool:
        for start in range(0, blocks.size, _BLOCKS_A_ROUND):
            tell(start)
            some = blocks[start : start + _BLOCKS_A_ROUND].tolist()
            surveys = pool.map(lambda block: _survey_block(store, block, verify, listed), some)
            for block, found in zip(some, surveys, strict=True):
                total.add(found)
                if found.complete:
                    total.finished += found.cells
                else:
                    total.unfinished.append(block)
    return total


def survey(store: Store, verify: bool = False) -> Survey:
    with storage_errors(store.location):
        total = survey_blocks(store, np.arange(store.layout.blocks), verify)
        total.damaged_files = store.frame.damaged_files()
        total.damaged_files += store.damaged_inputs().values() if verify else ()
    return total
