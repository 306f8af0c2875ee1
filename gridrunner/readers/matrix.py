"""Correlation matrices, from a table."""

from decimal import Decimal

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.numerics.nearest_correlation import clipped_correlation, nearest_correlation
from gridrunner.tables.source import Source
from gridrunner.tables.square import locate_square
from gridrunner.tables.table import Quantity

_ROUNDING = 1e-9
_BARE_HUNDRED = Quantity(Decimal(100), "")
_ENTRIES_NAMED = 3
MATRIX_OPTIONS = ("repair",)
_OPTIONS = {"sheet", "cells", "decimal", "encoding", *MATRIX_OPTIONS}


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
        return CorrelationMatrix(source.file, names, *_valid(source, names, values))


def _valid(source: Source, names: tuple[str, ...] | None, values: Floats) -> tuple[Floats, str]:
    """The values, and how far they were moved."""
    if (smallest := np.linalg.eigvalsh(values)[0]) >= -_ROUNDING:
        return values, ""

    def pair(row: int, column: int) -> str:
        if names:
            return f"{quoted(names[row])} with {quoted(names[column])}"
        return f"row {row + 1} with column {column + 1}"

    if source.options.get("repair") != "true":
        worst = _most_moved(values, clipped_correlation(values))
        entries = ", ".join(f"{pair(*entry)} ({values[entry]:g})" for entry in worst)
        raise InputError(
            f"the matrix is not positive semi-definite: its smallest eigenvalue is {smallest:.4g}. "
            f"The entries that fit the others worst are {entries}. Correct them, give more "
            f"decimals, or take the nearest valid matrix with {source.remedy(repair='true')}."
        )
    valid = nearest_correlation(values)
    entry, moves = _most_moved(values, valid)[0], (valid - values)[np.triu_indices(len(values), 1)]
    source.report(
        note := f"took the nearest valid matrix, which moves correlations by "
        f"{np.sqrt(np.mean(moves**2)):.2g} (root mean square), and {pair(*entry)} most: from "
        f"{values[entry]:.4g} to {valid[entry]:.4g}"
    )
    return valid, note


def _most_moved(before: Floats, after: Floats) -> list[tuple[int, int]]:
    rows, columns = np.triu_indices(len(before), 1)
    order = np.argsort(-np.abs(after - before)[rows, columns], kind="stable")[:_ENTRIES_NAMED]
    return list(zip(rows[order].tolist(), columns[order].tolist(), strict=True))
