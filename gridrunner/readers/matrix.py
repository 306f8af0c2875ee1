"""Correlation matrices, from a table."""

from decimal import Decimal

import numpy as np

from gridrunner.errors import InputError, located, unknown
from gridrunner.market.matrix import CorrelationMatrix
from gridrunner.tables.source import Source
from gridrunner.tables.square import locate_square
from gridrunner.tables.table import Quantity

_ROUNDING = 1e-9
_BARE_HUNDRED = Quantity(Decimal(100), "")
_OPTIONS = {"sheet", "cells", "decimal", "encoding"}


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
