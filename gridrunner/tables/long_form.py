"""From any layout to long form: one row an entry, with its keys in columns.

Every figure in a table has keys, such as a date and a name, and a field that says what it is. Each
of those may stand in the figure's row or in its column's header. So one step serves all layouts: it
finds the keys and the field of each figure, and gathers the figures that share their keys.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from gridrunner.errors import InputError, quoted
from gridrunner.tables.cells import Moved, Row
from gridrunner.tables.containers import KEYED_HEADER
from gridrunner.tables.dates import is_written_date
from gridrunner.tables.headers import Header
from gridrunner.tables.layout import TENOR, Layout
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.table import Table

RoleOf = Callable[[Header], str | None]

_ROWS_SAMPLED = 50
_MOST_FIGURES = 2_000_000
_VALUE_TITLES = ("value", "values", "val")
_TENOR_TITLES = re.compile("(tenor|term|maturity|horizon)(in)?(years)?|years?")
_NOT_NAMES = re.compile("^(bid|ask|offer|mid|last|close|high|low)$")


class Heading(NamedTuple):
    """What a header says about the figures under it."""

    keys: dict[str, str]
    field: str


def split_keys(title: str, layout: Layout) -> Heading:
    keys = {}
    for key, pattern in layout.across.items():
        if found := re.search(pattern, title, re.IGNORECASE):
            keys[key] = found[0].strip()
            title = f"{title[: found.start()]} {title[found.end() :]}"
    return Heading(keys, " ".join(re.sub(r"\(\s*\)", "", title).split()).strip(" _-:/|"))


def long_form(table: Table, layout: Layout, role_of: RoleOf, ignored: set[str]) -> Table:
    """A table that is in long form already is returned as it is, at the cost of its header."""
    if [header.typed for header in table.headers] == KEYED_HEADER and layout.lines:
        table = _with_keys_split(table, layout)
    table = _with_one_header_row(table, layout)
    survey = _Survey(table, layout, role_of, ignored)
    fields = survey.field_columns()
    headings = survey.keyed(fields) or survey.single_value(fields) or survey.named(fields)
    if not headings:
        return table
    if len(headings) * len(table.rows) > _MOST_FIGURES:
        raise InputError(f"it has more than the limit of {_MOST_FIGURES:,} figures. Use fewer.")
    return _gathered(table.without_footnotes(), headings, fields, layout)


class _Survey:
    """Finds the columns of figures and of fields, from the header and the first rows."""

    def __init__(self, table: Table, layout: Layout, role_of: RoleOf, ignored: set[str]) -> None:
        self._table = table.with_rows(table.rows[:_ROWS_SAMPLED])
        self._layout, self._role_of = layout, role_of
        self._headers = {
            i: h for i, h in enumerate(table.headers) if h.typed.casefold() not in ignored
        }
        self._split = {i: split_keys(h.typed, layout) for i, h in self._headers.items()}
        keyed = [i for i, heading in self._split.items() if heading.keys]
        # A lone header that the study gives a role is taken whole.
        self._keyed = [
            i
            for i in keyed
            if not role_of(table.headers[i]) or (len(keyed) > 1 and self._is_field(i))
        ]
        self._roles = {i: role_of(h) for i, h in self._headers.items() if i not in self._keyed}
        self._has_figures = any(
            role and not layout.roles[role].beside for role in self._roles.values()
        )

    def _role(self, title: str) -> str | None:
        return self._role_of(Header.parse(title))

    def _is_field(self, column: int) -> bool:
        field = self._split[column].field
        return bool(not Header.parse(field).words or self._role(field))

    def field_columns(self) -> list[int]:
        """Those whose cells are what headers usually are, and any that give their units."""
        if self._has_figures:
            return []
        found = [i for i in self._roles if self._holds_fields(i)]
        units = [i for i, h in self._headers.items() if h.words in ("unit", "units")]
        return sorted({*found, *units}) if found else []

    def _holds_fields(self, column: int) -> bool:
        header = self._headers[column]
        cells = {_field(header, cell) for cell in self._table.text(column) if cell}
        roles = [self._layout.roles[role] for role in map(self._role, cells) if role]
        if header.words in ("field", "fields", "measure", "variable", "attribute"):
            return True
        return 3 * len(roles) >= len(cells) and not all(role.beside for role in roles)

    def keyed(self, fields: list[int]) -> dict[int, Heading]:
        """The columns whose headers carry keys that no column gives."""
        given = {role for i, role in self._roles.items() if role and i not in fields}
        found = {
            i: self._split[i]
            for i in self._keyed
            if not given & {*self._split[i].keys, self._role(self._split[i].field)}
        }
        known = {i: heading for i, heading in found.items() if self._role(heading.field)}
        if self._has_figures:
            return known
        return found if len(found) > 1 or any(map(self._is_field, found)) else {}

    def single_value(self, fields: list[int]) -> dict[int, Heading]:
        columns = [i for i, h in self._headers.items() if h.words in _VALUE_TITLES]
        if not fields or len(columns) != 1:
            return {}
        return {columns[0]: Heading({}, self._headers[columns[0]].unit or "")}

    def named(self, fields: list[int]) -> dict[int, Heading]:
        """The columns that entries head: those after the fields or the dates, or else before."""
        entry, table = self._layout.entry, self._table
        if self._has_figures or not entry:
            return {}
        dates = [i for i in self._headers if is_written_date(table.rows[0].cell(i))]
        last = max([*fields, *dates], default=len(table.headers))
        headers = {i: h for i, h in self._headers.items() if i > last and h.typed}
        if fields and not headers:
            headers = {i: h for i, h in self._headers.items() if i not in (*fields, *dates)}
        if len(headers) < 2 or entry in (r for i, r in self._roles.items() if i not in fields):
            return {}
        headings = {i: _name_and_tenor(entry, h.typed, bool(fields)) for i, h in headers.items()}
        words = f"{_NOT_NAMES.pattern}|^({self._layout.curve_words})s?$"
        if any(re.search(words, header.words) for header in headers.values()):
            return {}
        numeric = all(spell(x) or is_missing(x) for i in headers for x in table.text(i)[:-1])
        return headings if fields or (numeric and not any(self._roles.values())) else {}


def _name_and_tenor(entry: str, title: str, has_fields: bool) -> Heading:
    if has_fields or not (tenors := list(re.finditer(TENOR, title, re.IGNORECASE))):
        return Heading({entry: title}, "")
    tenor = tenors[-1]  # 3M is also a company.
    name = " ".join(f"{title[: tenor.start()]} {title[tenor.end() :]}".split())
    return Heading({entry: name.strip(" _-")}, tenor[0])


def _field(header: Header, cell: str) -> str:
    """Under a header such as "Tenor", a bare number is years."""
    is_years = _TENOR_TITLES.fullmatch(header.words) and re.fullmatch(r"\d\d?(\.\d+)?", cell)
    return f"{cell}Y" if is_years else cell


def _gathered(
    table: Table, headings: dict[int, Heading], fields: list[int], layout: Layout
) -> Table:
    headers = table.headers
    carried = [i for i in range(len(headers)) if i not in headings and i not in fields]
    keys = list(dict.fromkeys(key for heading in headings.values() for key in heading.keys))
    titles: dict[tuple[str, str], str] = {}
    entries: dict[tuple[object, ...], tuple[Row, dict[str, str]]] = {}
    for row in table.rows:
        labels = list(map(row.cell, carried))
        stated = " ".join(_field(headers[i], row.cell(i)) for i in fields)
        for column, heading in headings.items():
            if (title := titles.get((stated, heading.field))) is None:
                title = titles[stated, heading.field] = _title(stated, heading.field, layout)
            cells = labels + [heading.keys.get(key, "") for key in keys]
            _, figures = entries.setdefault(
                (bool(fields) or row.line, *cells), (Row(row.line, cells), {})
            )
            cell = Moved.of(row.cell(column), f"line {row.line}", headers[column].typed)
            if (first := figures.setdefault(title, cell)) != cell:
                raise InputError(
                    f"{cell.place}: {quoted(cell)} gives the {title} of "
                    f"{quoted(' '.join(cells))} again, after {quoted(first)}. Keep one."
                )
    found = list(dict.fromkeys(titles.values()))
    rows = [
        Row(row.line, row.cells + [figures.get(title, "") for title in found])
        for row, figures in entries.values()
    ]
    corner = Row(0, [headers[i].typed for i in fields])  # It may say what the figures are.
    return replace(
        table.with_rows(rows, f"{' and '.join(keys)} from the headers" if keys else None),
        headers=[headers[i] for i in carried] + list(map(Header.parse, keys + found)),
        above=[*table.above, corner],
    )


def _title(in_row: str, in_header: str, layout: Layout) -> str:
    title = f"{in_row} {in_header}".strip()
    header = Header.parse(title)
    bare = (header.unit == "bp" and layout.bare_bp) or layout.bare
    return title if header.words or header.tenor else f"{bare} {title}".strip()


def unmerged(cells: Iterable[str]) -> list[str]:
    """A merged cell has its text only in its first column."""
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]


def _with_one_header_row(table: Table, layout: Layout) -> Table:
    """Keys may have a row of their own, just above the fields or just below."""
    titles = [header.typed for header in table.headers]

    def are_keys(cells: list[str]) -> bool:
        split = [split_keys(cell, layout) for cell in cells[1:] if cell]
        alike = len({tuple(heading.keys) for heading in split}) == 1
        plain = not any(map(spell, cells)) and all(x.keys and not x.field for x in split)
        return len(split) > 1 and alike and plain

    def are_names(cells: list[str]) -> bool:
        """Over the same tenors again and again."""
        tenors = [header.tenor for header in table.headers[1:]]
        recur = all(tenors) and 1 < len(set(cells[1:]) - {""}) == len(tenors) / len(set(tenors))
        return bool(layout.entry) and recur and not any(map(spell, cells))

    if table.above and (are_keys(table.above[-1].cells) or are_names(table.above[-1].cells)):
        upper, lower = list(map(table.above[-1].cell, range(len(titles)))), titles
        table = replace(table, above=table.above[:-1])
    elif len(table.rows) > 1 and are_keys(table.rows[0].cells):
        upper, lower = titles, list(map(table.rows[0].cell, range(len(titles))))
        table = table.with_rows(table.rows[1:])
    else:
        return table
    if upper[0] and not split_keys(upper[0], layout).keys:  # It titles the row or the column.
        upper, lower = ["", *upper[1:]], [lower[0] or upper[0], *lower[1:]]
    pairs = zip(unmerged(upper), lower, strict=True)
    return replace(table, headers=[Header.parse(" ".join(pair).strip()) for pair in pairs])


def _with_keys_split(table: Table, layout: Layout) -> Table:
    """One file of keys and values holds a whole market, of which a reader wants a part."""
    patterns = {re.compile(key, re.IGNORECASE): title for key, title in layout.lines.items()}
    groups = [
        group
        for group in dict.fromkeys(group for pattern in patterns for group in pattern.groupindex)
        if not any(f"{{{group}}}" in title for title in patterns.values())
    ]
    rows = []
    for row in table.rows:
        for pattern, title in patterns.items():
            if match := pattern.fullmatch(row.cell(1)):
                parts = match.groupdict("")
                keys = [parts.get(group, "") for group in groups]
                rows.append(Row(row.line, [row.cell(0), *keys, title.format(**parts), row.cell(2)]))
                break
    if not rows:
        starts = " or ".join(pattern.partition("/(?P")[0] for pattern in layout.lines)
        raise InputError(f"no line has a key that starts {starts}. Add some, or use another file.")
    others = len(table.rows) - len(rows)
    return replace(
        table.with_rows(rows, f"passed over {others:,} lines of other kinds" if others else None),
        headers=list(map(Header.parse, ["date", *groups, "field", "value"])),
    )
