"""Correlation matrices, from a table."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.market.pool import Pool
from gridrunner.market.table.source import Source
from gridrunner.market.table.square import locate_square
from gridrunner.market.table.table import Quantity

_ROUNDING = 1e-9
_BARE_HUNDRED = Quantity(Decimal(100), "")
_OPTIONS = {"sheet", "cells", "decimal", "encoding"}


@dataclass(frozen=True, eq=False)
class CorrelationMatrix:
    source: str
    names: tuple[str, ...] | None  # If None, it is in the order of the pool.
    values: Floats

    @property
    def description(self) -> str:
        return f"{len(self.values):,} names, {'matched by name' if self.names else 'in order'}"

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name.casefold(): position for position, name in enumerate(self.names or ())}

    def _by_name(self, pool: Pool) -> bool:
        return self.names is not None and pool.has_names

    def obstacle(self, pool: Pool) -> str | None:
        if self._by_name(pool):
            missing = next(
                (name for name in pool.names if name.casefold() not in self._position), None
            )
            return (
                missing
                and f"{self.source} has no row for {quoted(missing)} of {pool.source}. Add one."
            )
        if len(self.values) == pool.size:
            return None
        return (
            f"{self.source} is for {len(self.values)} names, but {pool.source} has {pool.size}. "
            "Make them match."
        )

    def root(self, pool: Pool) -> Floats:
        """L such that L Lᵀ is the matrix, in the pool's order."""
        values = self.values
        if self._by_name(pool):
            order = [self._position[name.casefold()] for name in pool.names]
            values = values[np.ix_(order, order)]
        return matrix_root(values)


def matrix_root(values: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(values), float)
    except np.linalg.LinAlgError:  # Singular, as when two names move as one.
        eigenvalues, vectors = np.linalg.eigh(values)
        return np.asarray(vectors * np.sqrt(np.maximum(eigenvalues, 0)), float)


def read_matrix(source: Source) -> CorrelationMatrix:
    """A square table or one triangle of it, with or without names along its top and side."""
    with located(source.file):
        if idle := sorted(source.options.keys() - _OPTIONS):
            raise unknown("option for a matrix", idle[0], sorted(_OPTIONS))
        table, names, labelled = locate_square(source)
        columns = range(labelled, labelled + len(table.rows))
        values = np.full((len(columns),) * 2, np.nan)
        quantities = table.quantities(columns)
        in_percent = quantities[labelled][0] == _BARE_HUNDRED  # The diagonal settles it.
        for column, cells in quantities.items():
            for row, cell in enumerate(cells):
                if cell is not None:
                    value = values[row, column - labelled] = cell.number / (
                        100 if cell.unit == "%" or in_percent else 1
                    )
                    if abs(value) > 1 + _ROUNDING:
                        raise table.fault(
                            row, column, "is not from -1 to 1. Write 30% as 0.3 or 30%."
                        )
        values = np.where(np.isnan(values), values.T, values)
        for faulty, problem in (
            (np.isnan(values), "gives no correlation. Fill it."),
            (np.diag(np.abs(values.diagonal() - 1) > _ROUNDING), "is on the diagonal. Make it 1."),
            (
                np.abs(values - values.T) > _ROUNDING,
                "differs from its mirror image. Make them equal.",
            ),
        ):
            if faulty.any():
                row, column = np.argwhere(faulty)[0]
                raise table.fault(row, column + labelled, problem)
        if (smallest := np.linalg.eigvalsh(values)[0]) < -_ROUNDING:
            raise InputError(
                f"the matrix is not positive semi-definite: its smallest eigenvalue is "
                f"{smallest:.4g}. Use the nearest correlation matrix, or give more decimals."
            )
        return CorrelationMatrix(source.file, names, values)
