"""A table's columns by what they mean, as checked numbers in known units."""

import copy
import datetime
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.errors import InputError, quoted, unknown
from gridrunner.parameters.number import Number
from gridrunner.tables.curves import widened
from gridrunner.tables.dated import as_of_column, refuse_stray_dates, rows_by_date
from gridrunner.tables.figures import Figures, rescaled
from gridrunner.tables.header_roles import HeaderRoles
from gridrunner.tables.headers import Header, unit_stated_for
from gridrunner.tables.layout import Layout
from gridrunner.tables.locate import filtered, locate_table, too_many_rows
from gridrunner.tables.long_form import long_form, split_keys
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.source import Source
from gridrunner.tables.table import Table
from gridrunner.tables.units import UNIT_NAMES, UNIT_SIZES, supports

_NUMBERED_LABELS = ("tenor", "term", "maturity", "series", "version")
_MAX_ROWS_OF_ALL_DATES = 200_000
_NAMED_IN_A_MESSAGE = 5


class Columns(HeaderRoles):
    """`table` is in long form. A file shares its options with the `partners` that it joins."""

    def __init__(self, source: Source, layout: Layout, partners: Sequence[Source] = ()) -> None:
        roles, sources = layout.roles, (*partners, source)
        super().__init__(roles, sources, source.narrowly)
        self._layout = layout
        self._where = {key: text for x in sources for key, text in x.pairs("where").items()}
        self._units = {key: text for x in sources for key, text in x.pairs("units").items()}
        for role, unit in self._units.items():
            if role not in roles:
                raise unknown("role for `units`", role, roles)
            if unit not in UNIT_SIZES:
                raise unknown("unit", unit, UNIT_SIZES)
        table = locate_table(source, self._recognise, max(layout.max_rows, _MAX_ROWS_OF_ALL_DATES))
        if "name" not in roles:  # Total is also a company.
            table = table.without_summaries()
        self._dated_by: str | None = None
        self._titles: dict[str, str] = {}
        table = long_form(self._chosen(table), layout, self._role_of, self._ignored)
        self.table = self._chosen(table)
        if not partners:
            refuse_unknown_titles(source, [self])
        self._used: dict[int, str] = {}
        self._used_as: dict[int, str] = {}
        self._cells: dict[int, Figures] = {}
        self._settle_units()

    def _recognise(self, header: Header) -> tuple[str, float | None] | None:
        if not (role := self._role_of(header)):
            header = Header.parse(split_keys(header.typed, self._layout).field)
        return (role, header.tenor) if (role := role or self._role_of(header)) else None

    def _chosen(self, table: Table) -> Table:
        """Applies `where` to the columns that are new, so before or after a change of layout."""
        new = {h.typed.casefold(): h.typed for h in table.headers if h.typed}
        conditions = {
            title: wanted
            for title, wanted in self._where.items()
            if title.casefold() in new and title.casefold() not in self._titles
        }
        self._titles |= new
        return filtered(table, conditions)

    def of(self, table: Table) -> "Columns":
        """For some of the rows, or with more columns."""
        other = copy.copy(self)
        other.table, other._used, other._used_as, other._cells = table, {}, {}, {}
        other._ignored, other._matches = set(self._ignored), dict(self._matches)
        return other

    def one_row_an_entry(self, already: bool = False) -> "Columns":
        """For the rows of one date, with a column for each tenor."""
        headers, named = list(self.table.headers), []
        for column, header in enumerate(headers):
            # The study may say what a column holds, and leave its tenor to the rows.
            if (role := self._renamed.get(header.typed.casefold())) and not self._match(header):
                headers[column] = header._replace(words=role.words)
                named.append(column)
        table = replace(self.table, headers=headers)
        if named or not already:
            table = widened(table, self._layout, self._role_of, self._ignored, bool(named))
        other = self.of(table)
        other.limit_rows(len(other.table.rows))
        other._ignore_descriptions()
        other._settle_units()
        return other

    def limit_rows(self, count: int) -> None:
        if count > self._layout.max_rows:
            raise too_many_rows(self._layout.max_rows)

    def _ignore_descriptions(self) -> None:
        """A column of words under a loose spelling, such as "Size" or "Rec", is something else."""
        for column, header in enumerate(self.table.headers):
            found = self._match(header)
            if found and found[1] > 0 and self._roles[found[0]].guarded:
                text = "".join(cell for cell in self.table.sample(column) if not is_missing(cell))
                if text and not re.search(r"[\d=#]", text):
                    self._ignored.add(header.typed.casefold())
                    self._matches[header] = None

    def _settle_units(self) -> None:
        """From the study, and from a title such as "Spreads in %"."""
        roles = list(map(self._role_of, self.table.headers))
        titles = "; ".join(cell for row in self.table.above for cell in row.cells)
        headers = list(self.table.headers)
        for column, role in enumerate(roles):
            if not role or not self._roles[role].unit:
                continue
            alias = self._roles[role].also_called
            for name in (role, alias) if alias and alias not in roles else (role,):
                if name in self._units:
                    self._units.setdefault(role, self._units[name])
                unit = headers[column].unit or unit_stated_for(name, titles)
                headers[column] = headers[column]._replace(unit=unit)
        self.table = replace(self.table, headers=headers)

    def use(self, numeric: list[int], text: list[int]) -> None:
        """Settle which columns are read. Rows with nothing in them belong to something else."""
        table = self.table
        filled = np.any([table.matches(column, ".") for column in numeric + text], axis=0)
        if not filled.any():
            raise InputError("there are no rows under the header. Add some.")
        table = table if filled.all() else table.take(np.flatnonzero(filled))
        self.table = table.without_footnotes()
        self._cells = self.table.figures(numeric)
        self._used = dict.fromkeys(numeric + text, "")

    def note_used(self, column: int, role: str | None = None) -> None:
        self._used.setdefault(column, "")
        if role:
            self._used_as[column] = role

    def keep(self, rows: Flags, why: str) -> None:
        """After `use`: leave the other rows out, and say so."""
        if not (kept := np.flatnonzero(rows)).size:
            raise InputError(f"every row is {why}. Fill some.")
        self._cells = {i: cells.take(kept) for i, cells in self._cells.items()}
        self.table = self.table.take(kept)

    def report(self, left_out: str) -> None:
        self.table = self.table.with_rows(self.table.rows, left_out)
        self.table.source.report(left_out)

    def lacking(self, column: int) -> Flags:
        """After `use`."""
        if column in self._cells:
            return ~self._cells[column].given
        marks = set(filter(is_missing, self.table.distinct(column)))
        return np.array([cell in marks for cell in self.table.text(column)])

    def drop_incomplete(self, needed: Iterable[int]) -> None:
        """After `use`, and only if the study asks."""
        if self.table.source.drops_missing:
            lacking = np.any([self.lacking(column) for column in needed], axis=0)
            if lines := [f"line {x}" for x in self.table.take(np.flatnonzero(lacking)).lines()]:
                self.keep(~lacking, "incomplete")
                self.report(f"left out {counted(lines, 'row')} for a missing value")

    def gap(self, row: int, column: int, role: str) -> InputError:
        """The error for a needed cell that is empty."""
        source, remedy = self.table.source, "Fill it, or remove the row."
        if not (source.drops_missing or self.lacking(column).all()):
            remedy = f"Fill it, or leave such rows out with {source.remedy(missing='drop')}."
        return self.table.fault(row, column, f"gives no {role}. {remedy}")

    def by_date(
        self, entries: Sequence[object] | None, also: Collection[int] = (), strict: bool = True
    ) -> tuple[dict[datetime.date | None, Sequence[int]], str]:
        """The rows of each date, and how a study would name the last of those alone.

        The dates are in an unread column, or one of `also`. `entries` tell one date's rows apart.
        """
        table, candidates = self.table, [*also, *self.unread()]
        column = as_of_column(table, candidates, entries)
        rows = rows_by_date(table, column)
        if column is None or len(rows) == 1:
            if strict:
                refuse_stray_dates(table, [i for i in candidates if i != column])
            return rows, ""
        title = table.headers[column].typed
        self._ignored.add(title.casefold())
        self._dated_by = title
        return rows, table.source.remedy(where=f"{title}={list(rows)[-1]}") if title else ""

    def refuse_repeats(self, column: int, keys: Sequence[object], also: str = "") -> None:
        if len(set(keys)) == len(keys):
            return
        table, first = self.table, dict[object, int]()
        for row, key in enumerate(keys):
            if (earlier := first.setdefault(key, row)) != row:
                problem = (
                    f"is also on line {table.rows[earlier].line}. "
                    f"{self._how_to_choose(earlier, row)}{also}"
                )
                raise table.fault(row, column, problem)

    def _how_to_choose(self, first: int, second: int) -> str:
        for column, header in enumerate(self.table.headers):
            cells = self.table.text(column)
            is_label = not spell(cells[first]) or header.words in _NUMBERED_LABELS
            is_category = cells[first] and is_label and len(set(cells)) < max(len(cells), 3)
            if header.typed and is_category and cells[first] != cells[second]:
                choice = self.table.source.remedy(where=f"{header.typed}={cells[first]}")
                return f"They differ in {header.typed}; choose one: {choice}."
        return "Keep one row for each."

    def has_unit_option(self, role: str) -> bool:
        return role in self._units

    def is_bare(self, role: str, column: int) -> bool:
        """Whether nothing states the column's unit."""
        stated = role in self._units or self.table.headers[column].unit
        return not (stated or any(self._cells[column].units))

    def doubt_unit(self, role: str, column: int, row: int, likely: str) -> None:
        """Refuse a number of unlikely size, unless its own cell or the study states its unit."""
        spelled = spell(self.table.rows[row].cell(column))
        if role not in self._units and not (spelled and spelled.unit):
            taken = self.table.headers[column].unit or self._roles[role].unit or ""
            remedy = self.table.source.remedy
            problem = f"looks like {UNIT_NAMES[likely]}, not {UNIT_NAMES[taken]}"
            if self._supports(role, taken, likely):
                problem += (
                    f". If so, write {remedy(units=f'{role}={likely}')}; "
                    f'if not, write "{role}={taken}" there.'
                )
            else:
                problem += (
                    ", unlike the rest of its column. Correct it; or if it is right, write "
                    f"{remedy(units=f'{role}={taken}')}."
                )
            raise self.table.fault(row, column, problem)

    def _supports(self, role: str, taken: str, proposed: str) -> bool:
        """Whether all that `units` would change makes better sense in the proposed unit."""
        figures = [
            cells.numbers[cells.stating("", self.table.headers[column].unit or "")]
            for column, cells in self._cells.items()
            if self._role_of(self.table.headers[column]) == role
        ]
        return supports(self._roles[role], np.concatenate(figures), taken, proposed)

    def numbers(
        self, role: str, column: int, bare_unit: str | None = None, only: Flags | bool = True
    ) -> Floats:
        """A column in the role's own unit, with NaN where a cell is empty or not wanted."""
        spec, cells = self._roles[role], self._cells[column]
        own, numbers = UNIT_SIZES[spec.unit or "fraction"], np.full(cells.numbers.size, np.nan)
        stated = self._units.get(role) or self.table.headers[column].unit or bare_unit or ""
        first_rows: dict[str, int] = {}  # Of each unit, where it matters.
        for written in cells.units:
            rows, unit = cells.stating(written) & only, written or stated or spec.unit or ""
            if spec.unit and unit not in UNIT_SIZES and rows.any():
                problem = f"is an amount of money. {spec.limits.advice}"
                raise self.table.fault(int(rows.argmax()), column, problem)
            numbers[rows] = rescaled(cells.numbers[rows], UNIT_SIZES.get(unit, own) / own)
            if (rows := rows & (numbers != 0)).any():
                first_rows[unit] = min(int(rows.argmax()), first_rows.get(unit, rows.size))
        units = sorted(first_rows, key=first_rows.__getitem__)
        if spec.unit is None and len(units) > 1:
            problem = "is in another unit than the rest. Use one."
            raise self.table.fault(first_rows[units[1]], column, problem)
        if (faulty := np.flatnonzero(_outside(spec.limits, numbers))).size:
            is_bare = not (stated or cells.units[cells.unit_of[faulty[0]]])
            raise self._out_of_limits(role, faulty, column, is_bare)
        self._used[column] = " and ".join(units)
        return numbers

    def as_typed(self, column: int) -> Floats:
        """Its numbers, whatever their units."""
        return self._cells[column].numbers

    def _out_of_limits(self, role: str, rows: Ints, column: int, is_bare: bool) -> InputError:
        spec, advice = self._roles[role], self._roles[role].limits.advice
        if spec.unit == "fraction" and is_bare and self._supports(role, "fraction", "%"):
            remedy = self.table.source.remedy(units=f"{role}=%")
            advice += f" If the column is in percent, write {remedy}."
        elif rows.size > 1:
            lines = [f"line {line}" for line in self.table.take(rows[1:]).lines()]
            advice = f"The same goes for {counted(lines, 'other row')}. {advice}"
        return self.table.fault(rows[0], column, f"is not {spec.limits}. {advice.strip()}".strip())

    def complete(self, role: str, column: int, bare_unit: str | None = None) -> Floats:
        numbers = self.numbers(role, column, bare_unit)
        if (empty := np.flatnonzero(np.isnan(numbers))).size:
            raise self.gap(empty[0], column, role)
        return numbers

    def fractions(self, role: str, column: int, needed: Flags | bool = True) -> Floats:
        """A column of sizeable fractions, such as recoveries, that is complete where needed."""
        numbers = self.numbers(role, column)
        if (empty := np.isnan(numbers) & needed).any():
            raise self.gap(int(empty.argmax()), column, role)
        sizes = np.nan_to_num(np.abs(numbers))
        if self.table.headers[column].unit in ("%", "bp") and 0 < sizes.max() <= 0.01:
            self.doubt_unit(role, column, int(sizes.argmax()), "fraction")
        return numbers

    def strikes(self, role: str, column: int, *others: int) -> Floats:
        """Attachments or detachments. Bare ones are in percent if any of them is above 1."""
        percent = any((self._cells[i].numbers > 1).any() for i in (column, *others))
        return self.complete(role, column, "%" if percent else None)

    def ignored(self) -> list[str]:
        return [
            h.typed
            for i, h in enumerate(self.table.headers)
            if h.typed not in ("", self._dated_by) and i not in self._used
        ]

    def description(self, entries: str) -> str:
        """How the file was read, for `plan`."""
        groups: dict[tuple[str, str], list[str]] = {}
        for column, unit in sorted(self._used.items()):
            header = self.table.headers[column]
            role = self._used_as.get(column) or self._role_of(header) or "tenor"
            groups.setdefault((role, unit), []).append(repr(header.typed))
        parts = [
            f"{role} from {', '.join(titles)}" + (f" ({unit})" if unit else "")
            for (role, unit), titles in groups.items()
        ]
        if self._dated_by:
            parts.append(f"dates from {self._dated_by!r}")
        if ignored := self.ignored():
            parts.append(f"ignored {quoted(', '.join(ignored), 160)}")
        return "; ".join([entries, *self.table.notes, *parts])


def _outside(limits: Number, numbers: Floats) -> Flags:
    below = numbers <= limits.low if limits.exclude_low else numbers < limits.low
    above = numbers >= limits.high if limits.exclude_high else numbers > limits.high
    return np.asarray(below | above | np.isinf(numbers))


def refuse_unknown_titles(source: Source, files: Sequence[Columns]) -> None:
    """Each header that an option names must be in one of the files."""
    known = {key: title for columns in files for key, title in columns._titles.items()}
    renamed = source.pairs("columns").values()
    for title in (*source.pairs("where"), *renamed, *source.titles("ignore")):
        if title.casefold() not in known:
            raise unknown("column", title, list(known.values())[:30])


def counted(items: Sequence[str], noun: str) -> str:
    """Such as "2 names (Alpha, Beta)"."""
    shown = ", ".join(items[:_NAMED_IN_A_MESSAGE]) + ", ..." * (len(items) > _NAMED_IN_A_MESSAGE)
    return f"{len(items):,} {noun}{'s' * (len(items) != 1)} ({shown})"
