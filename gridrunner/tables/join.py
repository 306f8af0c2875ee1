"""Add one table's columns to another's rows, by name."""

import re
import unicodedata
from dataclasses import replace
from typing import NamedTuple

from gridrunner.tables.cells import Moved, Row
from gridrunner.tables.table import Table


class Joined(NamedTuple):
    table: Table
    unmatched: set[str]  # The keys of names that the other table lacks. Their new cells are empty.
    unused: list[str]  # Names that only the other table has.


def name_key(name: str) -> str:
    """Equal for spellings of a name that differ only in case, spacing or a last full stop."""
    plain = unicodedata.normalize("NFKC", re.sub(r"^'(?=[-+=@])", "", name))
    return " ".join(plain.casefold().split()).rstrip(".")


def joined(table: Table, name: int, other: Table, other_name: int, columns: list[int]) -> Joined:
    """`other` has each name once."""
    file, width = other.source.file, len(table.headers)
    theirs = {name_key(row.cell(other_name)): row for row in other.rows if row.cell(other_name)}
    ours = list(map(name_key, table.text(name)))
    titles = {column: other.headers[column].typed for column in columns}
    rows = []
    for row, key in zip(table.rows, ours, strict=True):
        match = theirs.get(key, Row(0, []))
        place = (
            f"{file}, line {match.line}"
            if match.cells
            else f"line {row.line}: {file} has no row for {row.cell(name)!r}"
        )
        added = [Moved.of(match.cell(column), place, title) for column, title in titles.items()]
        rows.append(Row(row.line, [*map(row.cell, range(width)), *added]))
    whole = replace(
        table,
        headers=table.headers + [other.headers[column] for column in columns],
        rows=rows,
        above=table.above + other.above,
        borrowed=table.borrowed | dict.fromkeys(range(width, width + len(columns)), other),
    )
    known = set(ours)
    return Joined(
        whole,
        known - theirs.keys(),
        [row.cell(other_name) for key, row in theirs.items() if key not in known],
    )
