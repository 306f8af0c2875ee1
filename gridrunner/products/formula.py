"""Products whose cells are priced side by side by array formulas, with no work to share."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.errors import InputError
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.grid import ROW_DIMS, Cells, Grid
from gridrunner.parameters.number import Number
from gridrunner.products.base import Cost, Exclusion, Measure, Priced, Product
from gridrunner.status import Status

MATURITY = Parameter("maturity", "Years", Number(0.001, 100, advice="It is in years."), 5, "years")
RATE = Parameter(
    "rate",
    "Continuously compounded flat rate",
    Number(-0.2, 1, exclude_high=True, fraction=True),
    0.03,
    "1/year",
)
RECOVERY = Number(0, 1, exclude_high=True, fraction=True)
_CELLS_CHECKED = 2000  # Keeps a plan quick. The rest are checked as they are priced.


class FormulaProduct(Product):
    seconds_a_cell: float
    cells_at_once: int = 1 << 15
    # Why a cell has no value, where `evaluate` gives NaN for every measure.
    no_value: str = ""

    @abstractmethod
    def evaluate(self, cells: Cells) -> dict[str, Floats]:
        """Every measure, by cell."""

    def check_cells(self, cells: Cells) -> None:
        """Raise `InputError` if parameters are missing, or clash. By default, all are needed."""
        require(cells.grid, *(parameter.name for parameter in self.parameters))

    def check(self, grid: Grid, measures: Sequence[Measure]) -> list[Exclusion]:
        # Only scenarios and positions can differ in which parameters they set.
        self.check_cells(
            grid.block([slice(None if dim in ROW_DIMS else 1) for dim in grid.sizes]).cells()
        )
        sample = grid.cells(min(_CELLS_CHECKED, self.cells_at_once))
        void = np.isnan(list(self.evaluate(sample).values())).all(axis=0)
        if void.all():
            raise InputError(f"no cell can be priced: {self.no_value}")
        count = int(void.sum()) * grid.size // void.size
        return [Exclusion(self.no_value, count, void.size < grid.size)] if count else []

    def cost(self, grid: Grid, block: Mapping[str, int], measures: Sequence[Measure]) -> Cost:
        return Cost(*[self.seconds_a_cell * math.prod(block.values())] * 2)

    def price(self, block: Grid, measures: Sequence[Measure]) -> Priced:
        cells = block.cells()
        parts = [
            self.evaluate(cells.take(slice(start, start + self.cells_at_once)))
            for start in range(0, len(cells), self.cells_at_once)
        ]
        values = {
            name: np.concatenate([part[name] for part in parts]).reshape(block.shape)
            for name in parts[0]
        }
        void = np.isnan(list(values.values())).all(axis=0)
        status = np.where(void, Status.NOT_APPLICABLE, Status.DONE).astype(np.int8)
        causes = {self.no_value: Status.NOT_APPLICABLE} if void.any() else {}
        return Priced({measure.name: values[measure.name] for measure in measures}, status, causes)


def is_set(cells: Cells, name: str) -> Flags:
    return np.asarray(~np.isnan(cells.numbers(name)))


def require(grid: Grid, *names: str) -> None:
    for name in names:
        if None in grid[name].labels:
            raise InputError(f"{name} is missing. Add it; `gridrunner list` says what it means.")
