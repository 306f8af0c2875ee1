"""A book's totals, and their worst cases. A total is missing wherever one of its positions is."""

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.analysis.samples import independent_samples
from gridrunner.arrays import Floats, equal_runs
from gridrunner.parameters.grid import POSITION, SCENARIO
from gridrunner.products.tranche.shocks import UNSHOCKED
from gridrunner.study.row_files import BOOK
from gridrunner.study.uncertainty import DIM as SAMPLE

PNL, VALUE = "pnl", "value"
NO_BOOK = "(no book)"
LEVEL, _LEVELS = "level", (0.95, 0.975, 0.99)


def book_measure(dataset: xr.Dataset, asked: str | None = None) -> str | None:
    """The measure to add up over positions, if there is one."""
    if "tranche" not in dataset.coords or POSITION not in dataset.dims or "tranche" in dataset.dims:
        return None
    return next((x for x in (PNL, VALUE) if x in dataset and asked in (None, x)), None)


def case_dims(data: xr.Dataset | xr.DataArray) -> list[str]:
    """The dimensions along which something happens to the book. Others are ways to value it."""
    return [str(dim) for dim in data.dims if dim in (*UNSHOCKED, SCENARIO, SAMPLE)]


def books_of(values: xr.DataArray) -> list[str]:
    """By position."""
    given = values[BOOK].values.tolist() if BOOK in values.coords else [""]
    return [x or NO_BOOK for x in np.broadcast_to(given, values.sizes[POSITION]).tolist()]


def by_book(values: xr.DataArray) -> xr.DataArray:
    """Read in parts."""
    values, books = values.transpose(POSITION, ...), books_of(values)
    number = {book: i for i, book in enumerate(dict.fromkeys(books))}
    members = equal_runs(np.array([number[book] for book in books]))
    sums = np.empty((len(number), *values.shape[1:]))
    for part in parts(values.sizes, whole=[POSITION]):
        read, where = values.isel(part).values, [part[dim] for dim in values.dims[1:]]
        sums[:, *where] = [read[rows].sum(axis=0) for rows in members]
    coords = {name: x for name, x in values.coords.items() if POSITION not in x.dims}
    dims = (BOOK, *values.dims[1:])
    return xr.DataArray(sums, coords | {BOOK: list(number)}, dims, values.name, values.attrs)


def total_of(books: xr.DataArray) -> xr.DataArray:
    return books.sum(BOOK, skipna=False, keep_attrs=True)


def book_totals(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    books = by_book(independent_samples(dataset)[measure])
    total = total_of(books)
    summary = xr.Dataset(
        {"by_book": books, "total": total}, attrs=total.attrs | {"measure": measure}
    )
    summary["worst"] = total.min(case_dims(total), skipna=False) if case_dims(total) else total
    over = next((dim for dim in (SAMPLE, SCENARIO) if total.sizes.get(dim, 0) > 1), None)
    if over and measure == PNL:
        along = total.transpose(..., over)
        for name, tail in zip(("var", "expected_shortfall"), _tails(-along.values), strict=True):
            summary[name] = (*along.dims[:-1], LEVEL), tail
        summary = summary.assign_coords({LEVEL: list(_LEVELS)}).assign_attrs(over=over)
    return summary


def _tails(losses: Floats) -> tuple[Floats, Floats]:
    """By level, of equally likely losses. One on the tail's edge counts in proportion."""
    count, ranked = losses.shape[-1], -np.sort(-losses)
    in_tail = np.round(count * (1 - np.array(_LEVELS)), 9)
    weights = np.clip(in_tail - np.arange(count)[:, None], 0, 1) / in_tail
    shortfall = ranked @ weights
    return np.where(np.isnan(shortfall), np.nan, ranked[..., in_tail.astype(int)]), shortfall


def worst_cases(total: xr.DataArray, count: int) -> list[dict[str, int]]:
    """Where they are along each dimension, the worst first. Missing totals come last."""
    order = np.argsort(total.values, axis=None, kind="stable")[:count]
    steps = (np.unravel_index(flat, total.shape) for flat in order)
    return [dict(zip(map(str, total.dims), map(int, x), strict=True)) for x in steps]
