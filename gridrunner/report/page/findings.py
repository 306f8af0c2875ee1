"""What the page opens with: the main measure's range, what drives it, and its worst cell."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr

from gridrunner.analysis.book import NO_BOOK, book_measure, by_book, total_of
from gridrunner.analysis.findings import Finding, findings, worst_end
from gridrunner.analysis.samples import drawn_parameters
from gridrunner.report.charts.fits import QUOTE_ERROR
from gridrunner.report.page.section import MOST_ROWS, row_axis
from gridrunner.report.page.wording import NO_VALUE, cell_name, counted, figure, joined, percent
from gridrunner.report.selection import pick_measures, short, with_units
from gridrunner.status import Status
from gridrunner.store.schema import STATUS
from gridrunner.study.row_files import BOOK
from gridrunner.study.uncertainty import DIM as SAMPLE

_WHOLE_BOOK = "Whole book"
_MOST_POSITIONS = 10  # Of a book, whose totals matter more.
_LEAST_DRIVER, _LEAST_RUNNER_UP = 0.01, 0.05  # Shares of the variance.


class Row(NamedTuple):
    label: str
    low: str
    high: str
    drivers: list[str]
    worst: list[str]
    missing: str = ""
    about_worst: str = ""


class Findings(NamedTuple):
    measure: str
    summary: str
    by: str
    rows: list[Row]
    varies: bool  # If not, each row is one value.
    titles: tuple[str, str, str]  # Of the two ends of the range, and of the worst cell.
    notes: list[str]


class _Found(NamedTuple):
    label: str
    finding: Finding | None
    place: dict[str, int] | None = None  # Of its row in the store. A total has none.


def main_measure(dataset: xr.Dataset) -> str:
    return book_measure(dataset) or pick_measures(dataset, [])[0]


def findings_of(dataset: xr.Dataset, product: str) -> Findings:
    return _Writer(dataset, product).write()


def _worst_few(every: list[_Found], count: int) -> list[_Found]:
    """In the study's order."""
    harms = [x.finding.harm if x.finding else -math.inf for x in every]
    ranked = sorted(range(len(every)), key=lambda i: -harms[i])
    return [every[i] for i in sorted(ranked[:count])]


class _Writer:
    def __init__(self, dataset: xr.Dataset, product: str) -> None:
        self.dataset, self.values = dataset, dataset[main_measure(dataset)]
        self.end, self.by = worst_end(product, str(self.values.name)), row_axis(self.values)
        self.drawn = [x for x in drawn_parameters(dataset) if x in dataset.coords]
        self.own = next((str(x) for x in self.values.dims if x not in dataset[STATUS].dims), None)
        self.axes = [x for x, size in dataset[STATUS].sizes.items() if size > 1 and x != self.by]
        self.has_rivals = len(self.axes) > 1 or len(self.drawn) > 1

    def write(self) -> Findings:
        title, every = with_units(self.values), list(self._each(self.values, self.by))
        if self.own:
            title += f", where it is {self.end} along {self.own}"
        totals = list(self._totals()) if book_measure(self.dataset) else []
        subject = title + " of the whole book" * bool(totals) + "," * bool(self.own)
        shown = _worst_few(every, _MOST_POSITIONS if totals else MOST_ROWS)
        rows = [self._row(found) for found in (*totals, *shown)]
        summary = self._summary(totals[:1] or every, subject)
        notes = [*self._notes(every, len(shown)), *self._misfit()]
        notes += ["Notionals are signed, so the worst cell is the holder's."] * bool(totals)
        titles = "Lowest", "Highest", f"Worst cell ({self.end})"
        if "flag_meanings" in self.values.attrs:  # The first rating is the highest, not the lowest.
            titles = "Best", "Worst", "Worst cell"
        return Findings(title, summary, self.by or "", rows, bool(self.axes), titles, notes)

    def _each(self, values: xr.DataArray, by: str | None) -> Iterator[_Found]:
        for i, finding in enumerate(findings(values, by, self.end, self.drawn, self.own)):
            label = short(values[by].values[i]) if by else "All cells"
            yield _Found(label, finding, {by: i} if by else {})

    def _totals(self) -> Iterator[_Found]:
        books = by_book(self.values)
        yield _Found(_WHOLE_BOOK, next(self._each(total_of(books), None)).finding)
        if 1 < books.sizes[BOOK] <= MOST_ROWS:
            for label, finding, _ in self._each(books, BOOK):
                yield _Found(label if label == NO_BOOK else f"Book {label}", finding)

    def _figure(self, value: float) -> str:
        return figure(value, self.values.attrs)

    def _varies(self, finding: Finding) -> bool:
        """Digits that are not shown may be numerical error, which has no driver worth naming."""
        return self._figure(finding.low) != self._figure(finding.high)

    def _drivers(self, finding: Finding | None) -> list[tuple[str, float]]:
        ranked = list(finding.shares.items()) if finding and self._varies(finding) else []
        least = (_LEAST_DRIVER, _LEAST_RUNNER_UP)
        return [x for x, bar in zip(ranked, least, strict=False) if x[1] >= bar]

    def _row(self, found: _Found) -> Row:
        if (finding := found.finding) is None:
            return Row(found.label, NO_VALUE, NO_VALUE, [], [], "no value")
        ends = self._figure(finding.low), self._figure(finding.high)
        missing = f"{counted(finding.missing, 'cell')} with no value" * bool(finding.missing)
        if not self._varies(finding):
            alone = "" if self.axes else "; ".join(self._about_worst(finding, found.place))
            return Row(found.label, *ends, ["nothing, to these digits"], [], missing or alone)
        drivers = [
            name + f" ({percent(share)})" * self.has_rivals
            for name, share in self._drivers(finding)
        ]
        return Row(
            found.label,
            *ends,
            drivers or ["no one input"],
            cell_name(self.values, finding.cell, self.drawn),
            missing,
            "; ".join(self._about_worst(finding, found.place)),
        )

    def _about_worst(self, finding: Finding, place: dict[str, int] | None) -> Iterator[str]:
        if finding.ties:
            yield f"tied with {counted(finding.ties, 'other')}"
        if place is None:
            return
        cell = finding.cell | place
        if self.dataset[STATUS].isel(cell, missing_dims="ignore") == Status.ARBITRAGE:
            yield "admits arbitrage"
        errors = self.dataset.get(f"{self.values.name}_stderr")
        if errors is not None and (error := float(errors.isel(cell))) > 0:
            yield f"standard error {figure(float(f'{error:.2g}'))}"

    def _summary(self, listed: list[_Found], subject: str) -> str:
        known = [(x.label, x.finding) for x in listed if x.finding]
        if not known:
            return f"{subject} has no value in any cell."
        low = self._figure(min(x.low for _, x in known))
        high = self._figure(max(x.high for _, x in known))
        if low == high:
            return f"{subject} is {low}."
        least = [label for label, x in known if self._figure(x.low) == low]
        most = [label for label, x in known if self._figure(x.high) == high]
        if least != most:
            low, high = f"{low} in {self._named(least)}", f"{high} in {self._named(most)}"
        text = f"{subject} runs from {low} to {high}."
        drivers = Counter(name for _, x in known for name, _ in self._drivers(x)[:1])
        if not (drivers and self.has_rivals):
            return text
        each = [f"{x} in {counted(n, self.by or '')}" for x, n in drivers.most_common()]
        if len(drivers) == 1 and drivers.total() == len(listed):
            each = [next(iter(drivers)) + f" in every {self.by}" * (len(listed) > 1)]
        return f"{text} The input that moves it most is {joined(each)}."

    def _named(self, labels: list[str]) -> str:
        """To name one of several that tie would single it out."""
        return labels[0] if len(labels) == 1 else counted(len(labels), self.by or "")

    def _notes(self, every: list[_Found], shown: int) -> Iterator[str]:
        if len(every) > shown:
            yield (
                f"The table lists the worst {shown} of {len(every):,} {self.by}s. "
                "The sentence above it counts them all."
            )
        if self.has_rivals and any(self._drivers(x.finding) for x in every):
            yield (
                "A percentage is the share of the variance over this grid that one input explains "
                "by itself, so it depends on the ranges that the study chose."
                + " For a drawn parameter it is estimated from the samples."
                * (SAMPLE in self.values.dims)
            )
        if any(x.finding is None or x.finding.missing for x in every):
            yield "Cells with no value are left out, so the true range may be wider."

    def _misfit(self) -> Iterator[str]:
        """A range across models says little if some of them miss the market."""
        if QUOTE_ERROR not in self.dataset or self.values.name == QUOTE_ERROR:
            return
        errors = self.dataset[QUOTE_ERROR]
        if (found := findings(errors, None, "furthest from zero")[0]) is not None:
            where = ", ".join(cell_name(errors, found.cell))
            yield (
                "Every cell counts, however well it fits. The largest error on a quote is "
                f"{figure(found.harm, errors.attrs)} bp{f', at {where}' if where else ''}."
            )
