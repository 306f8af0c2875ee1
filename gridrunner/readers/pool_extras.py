"""A pool file's maturities and sectors.

Most studies use neither, so a fault in one is an error only for those that do.
"""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gridrunner.arrays import Floats, Ints
from gridrunner.errors import InputError, quoted
from gridrunner.market.pool import Sectors
from gridrunner.readers.pool_obligors import Obligors
from gridrunner.tables.columns import Columns, counted
from gridrunner.tables.dates import spell_date
from gridrunner.tables.headers import tenor_in_years
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.table import Table
from gridrunner.units import DAYS_A_YEAR

T = TypeVar("T")

_A_YEAR_IN = {"year": 1, "yr": 1, "month": 12, "mth": 12, "day": DAYS_A_YEAR}
_PERHAPS_ORIGINAL = re.compile("(loan|facility)?(term|tenor)|orig|initial")
_LONGEST_YEARS = 100
_LONGEST_USUAL_YEARS = 40  # A mortgage's.
_CELLS_SAMPLED = 100


def read_or_note(
    columns: Columns, role: str, read: Callable[[int], T], unread: dict[str, str]
) -> T | None:
    """From the best column for this role. What stands in the way goes into `unread`."""
    try:
        if (column := columns.find_incidental(role)) is None:
            return None
        found = read(column)
    except InputError as error:
        unread[role] = str(error)
        return None
    columns.note_used(column, role)
    return found


def read_sectors(columns: Columns, obligors: Obligors, column: int) -> Sectors:
    table = obligors.table
    first, of_row = table.codes(column, loosely=True)
    labels = [" ".join(cell.split()) for cell in table.take(first).text(column)]
    is_place = re.search("region|country|geo", table.headers[column].words)
    for row, label in zip(first.tolist(), labels, strict=True):
        if is_missing(label) and not (is_place and label == "NA"):  # North America, or Namibia.
            raise table.fault(row, column, 'gives no sector. Fill it, if only with "Other".')
    obligors.require_agreement(of_row, "sector")
    if variants := table.take(np.setdiff1d(table.codes(column)[0], first)).text(column):
        note = f"took {counted(variants, 'spelling')} for sectors that differ in case or spacing"
        columns.table = columns.table.with_rows(columns.table.rows, note)
    return Sectors(tuple(labels), of_row[obligors.first])


def read_ends(
    columns: Columns, table: Table, numeric: list[int], column: int
) -> tuple[Floats, bool]:
    """By row of `table`: years to run, or the ordinals of dates; and whether they are dates."""
    words = columns.header_as_named(column).words
    unit = next((word for word in _A_YEAR_IN if word in words), None)
    sample = [x for x in table.sample(column)[:_CELLS_SAMPLED] if not is_missing(x)]
    if not sample:
        raise _gap(table, 0, column)
    if 2 * sum(bool(spell_date(x)) and not (unit and spell(x)) for x in sample) > len(sample):
        few, of_row = _distinct(table, column)
        return np.array([day.toordinal() for day in few.dates(column)], float)[of_row], True
    if _PERHAPS_ORIGINAL.match(words):
        title, remedy = table.headers[column].typed, table.source.remedy
        raise InputError(
            f"column {quoted(title)} may be a loan's original term, or the tenor of a quote. If it "
            f"is the time left to run, write {remedy(columns=f'maturity={title}')}; if not, write "
            f"{remedy(ignore=title)}."
        )
    if any(map(tenor_in_years, sample)):
        years = _from_tenors(table, column)
    else:
        years = _numbers(table, column, numeric) / _A_YEAR_IN[unit or "year"]
        if not unit:
            _doubt_months(table, column, years)
    for faulty, problem in (
        (years < 0, "is a maturity that has passed. Correct it, or remove the loan."),
        (years > _LONGEST_YEARS, "is over 100 years. Give the years left to run, or a full date."),
    ):
        if faulty.any():
            raise table.fault(int(faulty.argmax()), column, problem)
    return years, False


def _gap(table: Table, row: int, column: int) -> InputError:
    return table.fault(row, column, "gives no maturity. Fill it, or remove the row.")


def _distinct(table: Table, column: int) -> tuple[Table, Ints]:
    first, of_row = table.codes(column)
    few = table.take(first)
    for row, cell in enumerate(few.text(column)):
        if is_missing(cell):
            raise _gap(few, row, column)
    return few, of_row


def _from_tenors(table: Table, column: int) -> Floats:
    few, of_row = _distinct(table, column)
    years = list(map(tenor_in_years, few.text(column)))
    if None in years:
        problem = "is not a tenor like the others. Write one such as 18M or 5Y."
        raise few.fault(years.index(None), column, problem)
    return np.array(years, float)[of_row]


def _numbers(table: Table, column: int, numeric: list[int]) -> Floats:
    try:
        figures = table.figures([column])[column]
    except InputError:  # The other columns may settle the decimal mark.
        figures = table.figures([*numeric, column])[column]
    if not figures.given.all():
        raise _gap(table, int(figures.given.argmin()), column)
    if not (bare := figures.stating("")).all():
        raise table.fault(int(bare.argmin()), column, "is not a time. Give years, or a date.")
    return figures.numbers


def _doubt_months(table: Table, column: int, numbers: Floats) -> None:
    header, longest = table.headers[column], numbers.max()
    # A "term" is as often in months as in years, and so is a column of 12, 24 and 36.
    like_months = (
        longest >= 12
        and not (numbers % 1).any()
        and ("term" in header.words or not (numbers % 6).any())
    )
    if (like_months or longest > _LONGEST_USUAL_YEARS) and longest <= 12 * _LONGEST_YEARS:
        remedy = table.source.remedy(columns=f"maturity_months={header.typed}")
        raise InputError(
            f"column {quoted(header.typed)} goes up to {longest:g}, so it may be in months. If so, "
            f"write {remedy}; if not, write maturity_years there."
        )
