"""Rows of a pool file that sum up or average the others, and so are not names."""

import numpy as np

from gridrunner.arrays import Flags, Floats
from gridrunner.market.table.cells import is_summary_label
from gridrunner.market.table.table import Table

# Total is also a company, and the others may be tickers. Only their figures can tell.
_DOUBTFUL_LABELS = {"total", "sum", "avg", "index", "portfolio", "all"}
_MOST_DOUBTFUL_ROWS = 200


def without_summary_rows(
    table: Table, name: int | None, notional: int | None, numeric: list[int]
) -> Table:
    names = table.text(name) if name is not None else [""] * len(table.rows)
    labels = [
        typed or next(filter(None, row.cells)) for typed, row in zip(names, table.rows, strict=True)
    ]
    doubtful = np.array([label.lower() in _DOUBTFUL_LABELS for label in labels])
    summary = np.array(list(map(is_summary_label, labels))) & ~doubtful
    if name is not None:
        doubtful |= np.array([not typed for typed in names]) & ~summary
    entries = ~summary & ~doubtful
    if entries.sum() > 1 and 0 < doubtful.sum() <= _MOST_DOUBTFUL_ROWS:
        figures = _figures(table, numeric)
        weights = None if notional is None else figures[:, numeric.index(notional)]
        for row in np.flatnonzero(doubtful).tolist():
            verdict = _is_summary(figures, weights, entries, row, bool(names[row]))
            if verdict is None:
                raise table.fault(
                    row,
                    name or 0,
                    "may be a summary of other rows. Remove it, or give it a name of its own.",
                )
            summary[row] = verdict
    return table if summary.all() else table.without_rows(np.flatnonzero(summary).tolist())


def _figures(table: Table, numeric: list[int]) -> Floats:
    """By (row, column), with NaN where there is none."""
    columns = table.quantities(numeric).values()
    numbers = [[float(cell.number) if cell else np.nan for cell in cells] for cells in columns]
    return np.array(numbers).reshape(len(numeric), len(table.rows)).T


def _is_summary(
    figures: Floats, weights: Floats | None, entries: Flags, row: int, labelled: bool
) -> bool | None:
    """None if the figures do not settle it."""
    own = figures[row]
    given = ~np.isnan(own)
    if not given.any():
        return labelled and given.size > 0
    weight = np.nan if weights is None else weights[row]
    at_an_end = not (entries[:row].any() and entries[row:].any())
    verdict: bool | None = False
    for group in _groups(entries, row):
        others = np.ma.masked_invalid(figures[group])
        sums = _near(own, others.sum(axis=0), 0.005) & (own != 0)
        means = _near(own, others.mean(axis=0), 0.01)
        adds_up = bool(sums.any())
        if weights is not None:
            shares = np.nan_to_num(weights[group])
            means |= _near(own, np.ma.average(others, axis=0, weights=shares), 0.01)
            adds_up = adds_up if np.isnan(weight) else bool(np.isclose(weight, shares.sum(), 0.005))
        fits = (sums | means)[given].all()
        if adds_up and (at_an_end or not np.isnan(weight)):
            if fits or (labelled and not given.all()):
                return True
            verdict = None
        elif fits and at_an_end and np.isnan(weight) and group is entries:
            # Equal names are their own average.
            return False if (others == own)[:, given].all() else labelled or None
    return verdict


def _groups(entries: Flags, row: int) -> list[Flags]:
    """What a row might sum up: all entries, or the run of them just above it."""
    position = np.arange(entries.size)
    start = position[:row][~entries[:row]].max(initial=-1)
    above = (position > start) & (position < row)
    return [entries, above] if above.sum() > 1 else [entries]


def _near(own: Floats, summed: Floats, share: float) -> Flags:
    return np.asarray(np.isclose(own, np.ma.filled(summed, np.nan), rtol=share))
