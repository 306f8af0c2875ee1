"""A pool's file, and those joined to it, as one table for each date."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from gridrunner.errors import InputError, located
from gridrunner.readers.pool_columns import LOADINGS, POOL
from gridrunner.readers.pool_obligors import loan_keys, tape_columns
from gridrunner.tables.cells import is_summary_label
from gridrunner.tables.columns import Columns, counted, refuse_unknown_titles
from gridrunner.tables.headers import Header
from gridrunner.tables.join import joined, name_key
from gridrunner.tables.source import Source, parse_source

JOIN_OPTIONS = ("loadings", "join")
_NAME = "name", None


class Unmatched(NamedTuple):
    """The names that a joined file lacks."""

    file: str
    name: int  # The column that was matched,
    keys: set[str]  # and its keys that found no match.
    columns: range  # That file's, in the joined table.


class _File:
    def __init__(self, columns: Columns) -> None:
        self.columns, self.name = columns, columns.find("name")
        names: Sequence[object] | None = None
        if tape := tape_columns(columns):  # Its names recur on one date, but its loans do not.
            names = loan_keys(columns.table, *tape).tolist()
        elif self.name is not None:
            names = columns.table.text(self.name)
        self.rows, self.one_date = columns.by_date(names)

    def on(self, date: datetime.date | None) -> Columns:
        table = self.columns.table
        if len(self.rows) > 1:
            table = table.take(self.rows[date])
        tape = tape_columns(self.columns)
        of_loans = bool(tape and np.unique(loan_keys(table, *tape)).size == len(table.rows))
        return self.columns.of(table).one_row_an_entry(already=of_loans)


class PoolSources:
    def __init__(self, source: Source) -> None:
        inputs, options = source.inputs, source.options
        self._joins: dict[str, _File] = {}
        others = [parse_source(options["join"], inputs)] if "join" in options else []
        self._own = _File(Columns(source, POOL, others))
        for other in others:
            with located(other.file):
                self._joins["join"] = _File(Columns(other, POOL, [source]))
            refuse_unknown_titles(source, [self._own.columns, self._joins["join"].columns])
            refuse_unknown_titles(other, [self._joins["join"].columns])
        if "loadings" in options:
            other = parse_source(options["loadings"], inputs)
            with located(other.file):
                self._joins["loadings"] = _File(Columns(other, LOADINGS))
        dated = [file for file in (self._own, *self._joins.values()) if len(file.rows) > 1]
        shared = set.intersection(*(set(file.rows) for file in dated)) if dated else set()
        if dated and not shared:
            raise InputError("it shares no date with the file joined to it. Use other files.")
        self.dates = tuple(sorted(filter(None, shared)))
        self.one_date = self._own.one_date

    def on(self, date: datetime.date | None) -> tuple[Columns, list[Unmatched]]:
        columns, unmatched = self._own.on(date), []
        for option, file in self._joins.items():
            file_name, width = file.columns.table.source.file, len(columns.table.headers)
            columns.require("name")
            with located(file_name):
                other = file.on(date)
                other.table = other.table.without_footnotes()
                name, theirs = _keys(columns, other)
                names = other.table.text(theirs)
                other.refuse_repeats(theirs, [name_key(x) or i for i, x in enumerate(names)])
                if option == "loadings":
                    wanted = [other.require("loading")]
                    other, columns = _with_only_loadings(other, wanted[0], columns)
                else:
                    wanted = _new_columns(columns, other)
            found = joined(columns.table.without_footnotes(), name, other.table, theirs, wanted)
            note = f"{'loadings from' if option == 'loadings' else 'joined'} {file_name}"
            columns = columns.of(found.table.with_rows(found.table.rows, note))
            unused = [x for x in found.unused if not is_summary_label(x)]
            if unused and option == "join":
                columns.report(f"left out {counted(unused, 'name')} that only {file_name} has")
            span = range(width, len(found.table.headers))
            unmatched.append(Unmatched(file_name, name, found.unmatched, span))
        return columns, unmatched


def _keys(own: Columns, other: Columns) -> tuple[int, int]:
    """The columns of names. If those have none in common, tickers or the like may."""

    def names(columns: Columns) -> dict[int, set[str]]:
        every = range(len(columns.table.headers))
        found = [columns.require("name"), *(i for i in every if columns.meaning(i) == _NAME)]
        return {i: set(map(name_key, columns.table.text(i))) - {""} for i in found}

    ours, theirs = names(own), names(other)
    pair = max(product(ours, theirs), key=lambda pair: len(ours[pair[0]] & theirs[pair[1]]))
    if not ours[pair[0]] & theirs[pair[1]]:
        raise InputError(
            f"it has none of the names of {own.table.source.file}. Spell them alike in both files."
        )
    return pair


def _new_columns(own: Columns, other: Columns) -> list[int]:
    """What both files give is taken from the first, unless the study names the other's column."""

    def meaning(columns: Columns, column: int) -> object:
        found = columns.meaning(column)
        return ("recovery", None) if found == ("lgd", None) else found

    given = {meaning(own, i): own.is_renamed(i) for i in range(len(own.table.headers))}
    new, repeated = [], []
    for column, header in enumerate(other.table.headers):
        if (found := meaning(other, column)) == _NAME:
            continue
        if not found or found not in given or other.is_renamed(column) > given[found]:
            new.append(column)
        else:
            repeated.append(header.typed)
    if repeated:
        file = other.table.source.file
        own.report(f"left out {counted(repeated, 'column')} of {file}, in favour of its own")
    return new


def _with_only_loadings(other: Columns, column: int, own: Columns) -> tuple[Columns, Columns]:
    """They take the place of the pool's own."""
    theirs, ours = list(other.table.headers), list(own.table.headers)
    theirs[column] = theirs[column]._replace(words="loading")
    if (old := own.by_tenor("loading").get(None)) is not None:
        ours[old] = Header.parse("")
    return other.of(replace(other.table, headers=theirs)), own.of(replace(own.table, headers=ours))
