"""A book's risk as tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gridrunner.analysis.book import LEVEL, NO_BOOK, book_totals, case_dims, worst_cases
from gridrunner.analysis.hedges import FIGURE, INDEX, book_hedges
from gridrunner.analysis.ladder import Ladder, ladder
from gridrunner.analysis.parts import parts
from gridrunner.parameters.grid import POSITION, SCENARIO
from gridrunner.products.tranche.shocks import UNSHOCKED
from gridrunner.report.selection import short, typical_positions
from gridrunner.report.tables import Table
from gridrunner.status import Status
from gridrunner.store.schema import STATUS
from gridrunner.study.row_files import BOOK
from gridrunner.study.uncertainty import DIM as SAMPLE
from gridrunner.tables.columns import counted

MISSING = "missing"
_MOST_CASES, _MOST_POSITIONS, _MOST_COLUMNS, _MOST_ROWS = 10, 10, 12, 40
_WHOLE_MONEY = 1000  # From here, a table needs no decimals.


def one_valuation(
    dataset: xr.Dataset, measure: str, kept: Sequence[str | None] = ()
) -> tuple[xr.Dataset, str]:
    """With each axis that is no shock, such as the copula, at its typical value; and which."""
    values = dataset[measure]
    typical = typical_positions(values, [POSITION, *case_dims(values), *filter(None, kept)])
    return dataset.isel(typical), worded({x: values[x].values[i] for x, i in typical.items()})


def worded(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {short(value)}" for name, value in values.items())


def case_name(data: xr.DataArray, case: Mapping[str, int]) -> str:
    labels = {dim: data[dim].values[position] for dim, position in case.items()}
    name = [str(labels.pop(SCENARIO))] if SCENARIO in labels else []
    return ", ".join(filter(None, [*name, worded(labels)])) or "the study's one case"


def ladder_place(found: Ladder, total: xr.DataArray) -> str:
    at = f" at {worded(found.fixed)}" if found.fixed else ""
    return at + ", as the mean of the samples" * (SAMPLE in total.dims)


def amounts_writer(values: Any) -> Callable[[float], str]:
    whole = (np.abs(values) >= _WHOLE_MONEY).any()
    return lambda x: MISSING if np.isnan(x) else f"{round(x):,}" if whole else f"{x + 0.0:.5g}"


def _table(
    heading: str, titles: Sequence[str], labels: Sequence[Sequence[str]], values: Any
) -> Table:
    written = amounts_writer(values)
    rows = [[*label, *map(written, row)] for label, row in zip(labels, values, strict=True)]
    more = f"... and {len(rows) - _MOST_ROWS:,} more" * (len(rows) > _MOST_ROWS)
    return Table(heading, list(titles), rows[:_MOST_ROWS], len(labels[0]), more)


def book_summary(
    whole: xr.Dataset,
    measure: str,
    x: str | None = None,
    y: str | None = None,
    causes: Sequence[str] = (),
) -> list[Table | str]:
    dataset, fixed = one_valuation(whole, measure)
    summary, name = book_totals(dataset, measure), dataset[measure].attrs.get("long_name", measure)
    total = summary["total"]
    wider = one_valuation(whole, measure, (x, y))[0]
    rungs = ladder(
        total if wider.sizes == dataset.sizes else book_totals(wider, measure)["total"], x, y
    )
    sections: list[Table | str | None] = [
        f"{name} of {dataset.sizes[POSITION]:,} positions" + (f" at {fixed}" if fixed else ""),
        missing_note(dataset[measure], dataset.get(STATUS), causes),
        rungs and _ladder(rungs, f"Ladder of the total{ladder_place(rungs, total)}"),
        *_worst(dataset[measure], summary),
        _tails(summary),
        *_hedges(book_hedges(dataset), dataset),
    ]
    return list(filter(None, sections))


def missing_note(
    values: xr.DataArray, status: xr.DataArray | None, causes: Sequence[str] = ()
) -> str:
    lacking: dict[int, dict[str, None]] = {}
    for part in parts(values.sizes, whole=[POSITION]):
        gaps = values.isel(part).isnull().transpose(POSITION, ...)
        if status is not None and gaps.any():
            codes = status.isel(part).transpose(*gaps.dims).values
            for code in np.unique(codes[gaps.values]).tolist():
                rows = (gaps.values & (codes == code)).reshape(len(codes), -1).any(axis=1)
                lacking.setdefault(code, {}).update(dict.fromkeys(values[POSITION].values[rows]))
    lines = [f"{Status(code).label}: {counted(list(x), POSITION)}" for code, x in lacking.items()]
    heading = f"A total is {MISSING} wherever one of its positions has no value."
    return "\n  ".join([heading, *lines, *causes]) if lines else ""


def _ladder(found: Ladder, heading: str) -> Table:
    totals, written = found.totals, amounts_writer(found.totals.values)
    cells = np.where(found.exists, np.vectorize(written, [object])(totals.values), "")
    cells = cells.reshape(len(cells), -1)
    limits = zip(cells.shape, (_MOST_ROWS, _MOST_COLUMNS), strict=True)
    rows, columns = (np.linspace(0, n - 1, min(n, most)).round().astype(int) for n, most in limits)
    down, *across = map(str, totals.dims)
    titles = list(map(short, totals[across[0]].values[columns])) if across else ["total"]
    body = [[short(totals[down].values[i]), *cells[i, columns]] for i in rows]
    note = "These are some of the rungs. Choose with --sel." * (
        rows.size * columns.size < cells.size
    )
    corner = " \\ ".join([down, *across])
    return Table(heading, [corner, *titles], body, 1, note)


def _worst(values: xr.DataArray, summary: xr.Dataset) -> Iterator[Table]:
    total, books = summary["total"], summary["by_book"]
    cases, names = worst_cases(total, _MOST_CASES), books[BOOK].values.tolist()
    gaps = int(total.isnull().sum())
    heading = f"The worst {len(cases)} of {total.size:,} cases" if total.size > 1 else "The total"
    heading += f". {gaps:,} have no total, and may be worse" * (0 < gaps < total.size)
    shown = names if names != [NO_BOOK] and len(names) < _MOST_COLUMNS else []
    table = [[*books.isel(x).values[: len(shown)], total.isel(x).item()] for x in cases]
    yield _table(heading, ["case", *shown, "total"], [[case_name(total, x)] for x in cases], table)
    worst = case_name(total, cases[0])
    if len(names) >= _MOST_COLUMNS:
        each = books.isel(cases[0]).sortby(books.isel(cases[0]))
        yield _table(
            f"By book: {worst}",
            [BOOK, "total"],
            [[x] for x in each[BOOK].values],
            each.values[:, None],
        )
    if gaps < total.size:
        labels, amounts = behind(values.isel(cases[0]), _MOST_POSITIONS)
        heading = f"The positions behind the worst: {worst}"
        yield _table(heading, [POSITION, str(values.name)], [[x] for x in labels], amounts[:, None])


def behind(values: xr.DataArray, count: int) -> tuple[list[str], Any]:
    """The positions that move most, from the worst loss to the best gain, and then the rest."""
    amounts = values.values
    largest = np.argsort(-np.abs(amounts), kind="stable")[: count + (amounts.size == count + 1)]
    largest = largest[np.argsort(amounts[largest], kind="stable")]
    labels, rest = values[POSITION].values[largest].tolist(), np.delete(amounts, largest)
    if not rest.size:
        return labels, amounts[largest]
    return [*labels, f"({rest.size:,} others)"], np.append(amounts[largest], rest.sum())


def _tails(summary: xr.Dataset) -> Table | None:
    if "var" not in summary:
        return None
    over, tails = summary.attrs["over"], summary[["var", "expected_shortfall"]].to_dataarray()
    heading = f"Loss across {summary.sizes[over]:,} {over}s, taken as equally likely"
    others = tails.isel({LEVEL: -1, "variable": 1})
    if others.dims:
        case = worst_cases(-others, 1)[0]
        tails, heading = (
            tails.isel(case),
            f"{heading}, where it is worst: {case_name(others, case)}",
        )
    labels = [[f"{100 * level:g}%"] for level in summary[LEVEL].values]
    return _table(heading, [LEVEL, "VaR", "expected shortfall"], labels, tails.values.T)


def _hedges(found: xr.Dataset, dataset: xr.Dataset) -> Iterator[Table | str]:
    if "note" in found.attrs:
        yield found.attrs["note"]
        return
    figures = found["unshocked"].transpose(BOOK, FIGURE)
    books = figures[BOOK].values.tolist()
    shown = len(books) * (books != [NO_BOOK])
    first = (
        f", on the inputs of {dataset[SCENARIO].values[0]}"
        if _scenarios_set_inputs(dataset)
        else ""
    )
    yield _table(
        f"Before any shock{first}: the value, and its change for 1 bp of spread, and for 0.01 of "
        "correlation or recovery",
        [BOOK, *figures[FIGURE].values],
        [["total"], *([x] for x in books[:shown])],
        [figures.values.sum(axis=0), *figures.values[:shown]],
    )
    pairs = zip(found[INDEX].values, found["index_coupon_bp"].values, strict=True)
    yield _table(
        "The index protection to buy, or if negative to sell, that would cancel each pool's cs01",
        [INDEX, "coupon_bp", "cs01", "notional"],
        [[index, short(coupon)] for index, coupon in pairs],
        np.transpose([found["pool_cs01"].values, found["hedge"].values]),
    )
    if figures.isnull().any():
        yield f"{MISSING}: a position has no value, or at this limit of its inputs no derivative."


def _scenarios_set_inputs(dataset: xr.Dataset) -> bool:
    along = [name for name, x in dataset.coords.items() if x.dims == (SCENARIO,)]
    return bool(set(along) - {SCENARIO, *UNSHOCKED})


def book_rows(dataset: xr.Dataset, measure: str) -> tuple[list[str], Any]:
    """Headers, and a row for each case with the total of each book and of all."""
    summary = book_totals(dataset, measure)
    total, books = summary["total"], summary["by_book"]
    labels = {
        str(name): x.broadcast_like(total).transpose(*total.dims)
        for name, x in total.coords.items()
        if x.dims
    }
    names = books[BOOK].values.tolist()
    each = {f"{BOOK}:{x}": books.sel({BOOK: x}) for x in names if names != [NO_BOOK]}
    columns = labels | each | {"total": total}
    return list(columns), zip(*(x.values.ravel().tolist() for x in columns.values()), strict=True)
