"""What the page opens with: the main measure's range, what drives it, and its worst cell."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr

from gridrunner.analysis.book import NO_BOOK, book_measure, by_book, total_of
from gridrunner.analysis.findings import Finding, Worst, findings, worst_end
from gridrunner.analysis.samples import drawn_parameters
from gridrunner.parameters.grid import POSITION
from gridrunner.report.page.section import MOST_ROWS, row_axis, some_of
from gridrunner.report.page.wording import NO_VALUE, cell_name, counted, figure, joined, percent
from gridrunner.report.selection import pick_measures, short, with_units
from gridrunner.study.row_files import BOOK
from gridrunner.study.uncertainty import DIM as SAMPLE

_WHOLE_BOOK = "Whole book"
_LEAST_RUNNER_UP = 0.05


class Row(NamedTuple):
    label: str
    low: str
    high: str
    drivers: list[str]
    worst: list[str]
    missing: str


class Findings(NamedTuple):
    measure: str
    summary: str
    by: str
    rows: list[Row]
    varies: bool  # If not, each row is one value.
    worst: Worst
    notes: list[str]


class _Found(NamedTuple):
    label: str
    finding: Finding | None
    values: xr.DataArray  # For the names of its cells.


def main_measure(dataset: xr.Dataset) -> str:
    return book_measure(dataset) or pick_measures(dataset, [])[0]


def findings_of(dataset: xr.Dataset, product: str) -> Findings:
    name = main_measure(dataset)
    values, end = dataset[name], worst_end(product, name)
    drawn = [x for x in drawn_parameters(dataset) if x in dataset.coords]
    by = row_axis(values)
    listed = list(_each(values, by, drawn))
    notes = list(_notes(values, by, listed))
    if book_measure(dataset):
        totals = list(_totals(values, drawn))
        summary = _summary(values, "", totals[:1], f"{with_units(values)} of the whole book")
        listed = [*totals, *listed]
        notes.append("Notionals are signed, so the worst cell is the holder's.")
    else:
        summary = _summary(values, by or "", listed, with_units(values))
    rows = [_row(found, end, drawn) for found in listed]
    varies = values.size > values.sizes.get(by, 1)
    return Findings(with_units(values), summary, by or "", rows, varies, end, notes)


def _each(values: xr.DataArray, by: str | None, drawn: list[str]) -> Iterator[_Found]:
    shown = values.isel({by: some_of(values.sizes[by], MOST_ROWS)}) if by else values
    labels = map(short, shown[by].values) if by else ["All cells"]
    for label, finding in zip(labels, findings(shown, by, drawn), strict=True):
        yield _Found(label, finding, values)


def _totals(values: xr.DataArray, drawn: list[str]) -> Iterator[_Found]:
    books = by_book(values)
    yield _Found(_WHOLE_BOOK, findings(total_of(books), None, drawn)[0], values)
    if 1 < books.sizes[BOOK] <= MOST_ROWS:
        for found in _each(books, BOOK, drawn):
            yield found if found.label == NO_BOOK else found._replace(label=f"Book {found.label}")


def _row(found: _Found, end: Worst, drawn: list[str]) -> Row:
    label, finding, values = found
    if finding is None:
        return Row(label, NO_VALUE, NO_VALUE, [], [], "no value")
    ranked = list(finding.shares.items())
    leading = ranked[:1] + [x for x in ranked[1:2] if x[1] >= _LEAST_RUNNER_UP]
    drivers = [f"{name} ({percent(share)})" for name, share in leading]
    return Row(
        label,
        figure(finding.low.value, values.attrs),
        figure(finding.high.value, values.attrs),
        drivers if finding.varies else ["does not vary"],
        cell_name(values, finding.worst(end).cell, drawn) if finding.varies else [],
        f"{counted(finding.missing, 'cell')} with no value" * bool(finding.missing),
    )


def _summary(values: xr.DataArray, by: str, listed: list[_Found], subject: str) -> str:
    known = [(x.label, x.finding) for x in listed if x.finding]
    if not known:
        return f"{subject} has no value in any cell."
    least = min(known, key=lambda x: x[1].low.value)
    most = max(known, key=lambda x: x[1].high.value)
    low, high = figure(least[1].low.value, values.attrs), figure(most[1].high.value, values.attrs)
    if low == high:
        return f"{subject} is {low}."
    if least[0] != most[0]:
        low, high = f"{low} in {least[0]}", f"{high} in {most[0]}"
    text = f"{subject} runs from {low} to {high}."
    drivers = Counter(next(iter(x.shares)) for _, x in known if x.shares)
    if len(drivers) == 1:
        everywhere = f" in every {by}" * (1 < drivers.total() == len(listed))
        return f"{text} It is driven mainly by {next(iter(drivers))}{everywhere}."
    each = [f"by {name} in {counted(count, by)}" for name, count in drivers.most_common()]
    return f"{text} It is driven mainly {joined(each)}." if each else text


def _notes(values: xr.DataArray, by: str | None, listed: list[_Found]) -> Iterator[str]:
    if by and values.sizes[by] > len(listed):
        yield (
            f"These are {len(listed)} of the {values.sizes[by]:,} {by}s, evenly spaced"
            + (". The totals count them all." if by == POSITION else ", and so is the summary.")
        )
    if any(x.finding and x.finding.shares for x in listed):
        yield (
            "A percentage is the share of the variance over this grid that one input explains by "
            "itself, so it depends on the ranges that the study chose."
            + " For a drawn parameter it is estimated from the samples."
            * (SAMPLE in values.dims)
        )
    if any(x.finding is None or x.finding.missing for x in listed):
        yield "Cells with no value are left out, so the true range may be wider."
