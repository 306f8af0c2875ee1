"""Rows of a pool file that sum up or average the others, and so are not names.

Total is also a company, so a label alone seldom settles it. The row's figures do.
"""

import re
from itertools import takewhile

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.tables.cells import Row, is_summary_label
from gridrunner.tables.table import Table

_SUMMARY_WORD = re.compile(
    r"\b((sub)?total[es]?|sum(me|ma)?|somme|gesamt\w*|average|avg|mean|index|portfolio)\b"
)
_STATISTIC = re.compile(
    r"(median|min(imum)?|max(imum)?|count|st(an)?d(ard)?\.? ?dev(iation)?|stdev):?"
)
_INDEX = re.compile(r"(cdx|itraxx)\b")
_TELLING = f"^$|{_SUMMARY_WORD.pattern}|^{_STATISTIC.pattern}$|^{_INDEX.pattern}"
_MOST_ROWS_CHECKED = 200


def without_summary_rows(
    table: Table, name: int | None, notional: int | None, numeric: list[int]
) -> Table:
    count = len(table.rows)
    labels = _telling_labels(table, name)
    summary, worded = np.zeros((2, count), bool)
    for row, label in labels.items():
        summary[row] = is_summary_label(label) and not label.startswith("total")
        worded[row] = bool(_SUMMARY_WORD.search(label))
    summary[count - _closing_statistics(table, labels, summary, notional) :] = True
    worded &= ~summary
    unnamed = ~summary & (name is not None and table.matches(name, "^$"))
    entries = ~(summary | worded | unnamed)
    if entries.sum() < 2 or (notional is None and not (worded | unnamed).any()):
        return table if summary.all() else table.without_rows(np.flatnonzero(summary).tolist())

    figures = _Figures(table, numeric, notional, ~entries)
    suspects = np.flatnonzero(worded | unnamed)[-_MOST_ROWS_CHECKED:].tolist()
    for row in [*suspects, *np.flatnonzero(entries)[[0, -1]].tolist()]:
        if entries[row]:
            verdict = None if figures.is_total_in_disguise(row, entries) else False
        else:
            verdict = figures.is_summary(row, entries, labels[row] if worded[row] else "")
        if verdict is None:
            problem = (
                "may be a summary of other rows. Remove it; if it is a name, move or rename it."
            )
            raise table.fault(row, name or 0, problem)
        summary[row], entries[row] = verdict, not verdict
    return table.without_rows(np.flatnonzero(summary).tolist())


def _telling_labels(table: Table, name: int | None) -> dict[int, str]:
    """By row, for the few that may be a summary's: the name, or else the first text."""
    column = name or 0
    found = np.flatnonzero(table.matches(column, _TELLING))
    labels = (row.cell(column) or next(filter(None, row.cells)) for row in table.take(found).rows)
    return dict(zip(found.tolist(), map(str.lower, labels), strict=True))


def _closing_statistics(
    table: Table, labels: dict[int, str], summary: Flags, notional: int | None
) -> int:
    """How many: such as a median, or the index's level. An index with a notional is a holding."""

    def fits(row: int) -> bool:
        label, held = labels.get(row, ""), notional is not None and table.rows[row].cell(notional)
        return bool(
            summary[row] or _STATISTIC.fullmatch(label) or (_INDEX.match(label) and not held)
        )

    count = sum(1 for _ in takewhile(fits, reversed(range(summary.size))))
    may_be_a_ticker = count == 1 and labels[summary.size - 1] in ("min", "max")
    return 0 if may_be_a_ticker or count == summary.size else count


class _Figures:
    def __init__(
        self, table: Table, numeric: list[int], notional: int | None, suspect: Flags
    ) -> None:
        suspects = table.take(np.flatnonzero(suspect)).rows
        if any(cell.startswith("=") for row in suspects for cell in row.cells):
            rows = [  # A summary's formulas need no saved values.
                Row(
                    row.line, ["" if blank and cell.startswith("=") else cell for cell in row.cells]
                )
                for row, blank in zip(table.rows, suspect, strict=True)
            ]
            table = table.with_rows(rows)
        numbers = [figures.numbers for figures in table.figures(numeric).values()]
        self._values: Floats = np.array(numbers).reshape(len(numeric), suspect.size).T
        self._weights = (
            np.full(suspect.size, np.nan)
            if notional is None
            else self._values[:, numeric.index(notional)]
        )

    def is_summary(self, row: int, entries: Flags, label: str) -> bool | None:
        """For a row with a summary's word in its label, or with no name. None if in doubt."""
        given = ~np.isnan(self._values[row])
        if not given.any():
            return bool(label and given.size)
        at_an_end = not (entries[:row].any() and entries[row:].any())
        has_notional = not np.isnan(self._weights[row])
        if (at_an_end or has_notional) and self._adds_up(row, entries):
            return True if self._fits(row, entries) or (label and not given.all()) else None
        if at_an_end and not has_notional and self._fits(row, entries) and self._vary(row, entries):
            return True if label else None
        # A subtotal covers the run of entries just above it.
        start = np.flatnonzero(~entries[:row]).max(initial=-1)
        above = np.zeros_like(entries)
        above[start + 1 : row] = True
        if above.sum() > (label in ("", "total")) and has_notional and self._adds_up(row, above):
            return self._fits(row, above)
        return False

    def is_total_in_disguise(self, row: int, entries: Flags) -> bool:
        """For a row with any other label, such as one in another language."""
        others = entries & (np.arange(entries.size) != row)
        if others.sum() < 3 or np.isnan(self._weights[row]):
            return False
        return self._adds_up(row, others) and self._fits(row, others) and self._vary(row, others)

    def _columns(self, group: Flags) -> "np.ma.MaskedArray":
        return np.ma.masked_invalid(self._values[group])

    def _sums(self, row: int, group: Flags) -> Flags:
        return _near(self._values[row], self._columns(group).sum(axis=0), 0.005)

    def _adds_up(self, row: int, group: Flags) -> bool:
        """Whether its notional is the group's; or, if it has none, any figure of it."""
        if np.isnan(self._weights[row]):
            return bool((self._sums(row, group) & (self._values[row] != 0)).any())
        return bool(np.isclose(self._weights[row], np.nansum(self._weights[group]), 0.005))

    def _fits(self, row: int, group: Flags) -> bool:
        """Whether each of its figures is the group's sum, mean or weighted mean."""
        own, columns = self._values[row], self._columns(group)
        fits = self._sums(row, group) | _near(own, columns.mean(axis=0), 0.01)
        if (weights := np.nan_to_num(self._weights[group])).any():
            fits |= _near(own, np.ma.average(columns, axis=0, weights=weights), 0.01)
        return bool((fits | np.isnan(own)).all())

    def _vary(self, row: int, group: Flags) -> bool:
        """Equal names are their own average, so that one of them fits shows nothing."""
        averaged = ~np.isnan(self._values[row]) & (self._values[row] != self._weights[row])
        return bool((self._values[group] != self._values[row])[:, averaged].any())


def _near(own: Floats, summed: Floats, share: float) -> Flags:
    return np.asarray(np.isclose(own, np.ma.filled(summed, np.nan), rtol=share))
