"""A tape's loans, gathered into one name for each obligor."""

from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.errors import InputError, quoted
from gridrunner.tables.columns import Columns, counted
from gridrunner.tables.table import Table

_NOBODY = r"^(|-+|nan|null|none|#?n/?a)$"
_AGREEMENT = 1e-9  # A spreadsheet's formulas may differ in their last digits.


class Obligors(NamedTuple):
    """Who owes each row of a table, numbered in order of first appearance."""

    table: Table
    column: int
    first: Ints  # By obligor: its first row.
    of_row: Ints

    @classmethod
    def one_a_row(cls, table: Table) -> "Obligors":
        rows = np.arange(len(table.rows))
        return cls(table, 0, rows, rows)

    @property
    def share_rows(self) -> bool:
        return self.first.size < self.of_row.size

    def among(self, rows: Flags) -> "Obligors":
        table = self.table if rows.all() else self.table.take(np.flatnonzero(rows))
        if not self.share_rows:
            return self.one_a_row(table)
        return Obligors(table, self.column, *_renumbered(self.of_row[rows]))

    def differ(self, values: Floats | Ints | Flags) -> Flags:
        """By row: from its obligor's first. The last axis of `values` is by row."""
        values = np.atleast_2d(values).astype(float)
        same = np.isclose(values, values[:, self.first[self.of_row]], _AGREEMENT, 0, True)
        return np.asarray(~same.all(axis=0))

    def require_agreement(self, values: Floats | Ints | Flags, what: str) -> None:
        if not self.share_rows or not (differing := np.flatnonzero(self.differ(values))).size:
            return
        first, other = (
            self.table.rows[row] for row in (self.first[self.of_row[differing[0]]], differing[0])
        )
        more = np.unique(self.of_row[differing]).size - 1
        others = f", as do those of {more:,} more" if more else ""
        raise InputError(
            f"the loans to obligor {quoted(first.cell(self.column))} on lines {first.line} and "
            f"{other.line} differ in {what}{others}. An obligor's loans default together, so give "
            "them the same."
        )


def _renumbered(keys: Ints) -> tuple[Ints, Ints]:
    _, first, of_row = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[of_row]


def tape_columns(columns: Columns) -> tuple[int, int] | None:
    """Those of the obligor and of the loan's id, if it has both."""
    loans, obligors = columns.incidental("loan"), columns.incidental("obligor")
    return (obligors[0], loans[0]) if loans and obligors else None


def loan_keys(table: Table, obligor: int, loan: int) -> Ints:
    """By row. Some banks number each obligor's loans from 1."""
    return table.codes(obligor)[1] * len(table.rows) + table.codes(loan)[1]


def read_obligors(columns: Columns) -> Obligors:
    table = columns.table
    if not (found := tape_columns(columns)):
        return Obligors.one_a_row(table)
    column, loan = found
    unnamed = table.matches(column, _NOBODY)
    (spelled, exact), (first, keys) = table.codes(column), table.codes(column, loosely=True)
    # If no obligor recurs exactly, these may be codes in which case matters.
    recur = np.bincount(exact[~unnamed]).max(initial=0) > 1
    if variants := table.take(np.setdiff1d(spelled[~unnamed[spelled]], first)).text(column):
        columns.report(
            f"took {counted(variants, 'obligor')} as {'the same as' if recur else 'distinct from'} "
            "others that differ only in case or spacing"
        )
    if not recur:
        return Obligors.one_a_row(table)
    if unnamed.any():
        lines = [f"line {line}" for line in table.take(np.flatnonzero(unnamed)).lines()]
        columns.report(f"took {counted(lines, 'loan')} with no obligor as names of their own")
        keys = np.where(unnamed, -1 - np.arange(keys.size), keys)
    _refuse_repeated_loans(columns, loan, keys)
    columns.note_used(column, "obligor")
    columns.note_used(loan, "loan")
    return Obligors(table, column, *_renumbered(keys))


def _refuse_repeated_loans(columns: Columns, loan: int, obligors: Ints) -> None:
    table = columns.table
    keys = obligors * obligors.size + table.codes(loan)[1]
    if np.unique(known := keys[~table.matches(loan, _NOBODY)]).size < known.size:
        unknown = table.matches(loan, _NOBODY)
        columns.refuse_repeats(
            loan, [(row,) if unknown[row] else key for row, key in enumerate(keys.tolist())]
        )
