"""Cumulative default rates by rating, from a table."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from gridrunner.errors import InputError, located
from gridrunner.market.credit import Credit
from gridrunner.market.ratings import RatingTable
from gridrunner.readers.credit_columns import PROBABILITY, USUAL_PROBABILITIES, require_rising
from gridrunner.readers.transitions import as_transitions, default_rates
from gridrunner.tables.columns import Columns
from gridrunner.tables.layout import Layout
from gridrunner.tables.role import Role
from gridrunner.tables.source import Source
from gridrunner.tables.table import Table

_ROLES = {
    "rating": Role("(credit)?rating grade name", beside=True),
    "pd": Role(
        "(cum|cumulative)?(pd|defaultrate|defaultprob(ability)?)?",
        PROBABILITY,
        by_tenor=True,
        usual=USUAL_PROBABILITIES,
    ),
}
_A_YEAR = re.compile(r"(?:year|yr|y)?[ _]?([1-9]\d?)", re.IGNORECASE)
_LAYOUT = Layout(_ROLES, 100, entry="rating", curve_words="pd|default")


def read_rating_table(source: Source) -> RatingTable:
    with located(source.file):
        columns = Columns(source, _LAYOUT).one_row_an_entry()
        if not columns.by_tenor("pd") and (matrix := as_transitions(columns.table)):
            names, tenors, rates, how = default_rates(matrix)
            credit = Credit.from_probabilities(rates, tenors)
            return RatingTable(source.file, tuple(names), credit, f"{len(names)} ratings; {how}")
        if not columns.by_tenor("pd"):
            columns = columns.of(_with_years(columns.table)).one_row_an_entry()
        rating, found = columns.require("rating"), columns.by_tenor("pd")
        if not found:
            raise InputError(
                f'no column has a tenor; {columns.headers_seen()}. Head them "1Y", "2Y", ..., '
                "or give a transition matrix with the same ratings along its top and side."
            )
        columns.use(list(found.values()), [rating])
        columns.drop_incomplete(found.values())
        ratings = columns.table.text(rating)
        columns.refuse_repeats(rating, ratings)
        cumulative = np.array([columns.complete("pd", column) for column in found.values()])
        require_rising(columns, found, cumulative)
    credit = Credit.from_probabilities(cumulative, np.array(list(found), float))
    return RatingTable(
        source.file, tuple(ratings), credit, columns.description(f"{len(ratings)} ratings")
    )


def _with_years(table: Table) -> Table:
    """Agencies head their columns "Year 1", or just "1"."""
    years = [_A_YEAR.fullmatch(header.typed) for header in table.headers]
    pairs = zip(table.headers, years, strict=True)
    headers = [x._replace(words="", tenor=float(year[1])) if year else x for x, year in pairs]
    return replace(table, headers=headers)


@cache
def moodys_table() -> RatingTable:
    path = Path(__file__).with_name("default_rates.csv")
    return read_rating_table(Source(path.name, path.read_bytes()))
