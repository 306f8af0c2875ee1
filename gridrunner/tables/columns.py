"""A table's columns by what they mean, as checked numbers in known units."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, quoted, unknown
from gridrunner.tables.headers import Header, unit_stated_for
from gridrunner.tables.locate import locate_table
from gridrunner.tables.long_form import widened
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.role import Role, resembles
from gridrunner.tables.source import Source
from gridrunner.tables.table import Quantity

UNIT_SIZES = {"%": Decimal("0.01"), "bp": Decimal("0.0001"), "fraction": Decimal(1)}
_UNIT_NAMES = {"%": "a percentage", "bp": "basis points", "fraction": "a fraction"}
_DATE_WORDS = ("date", "asof", "asofdate", "quotedate", "tradedate", "valuationdate")
_NUMBERED_LABELS = ("tenor", "term", "maturity", "series", "version")
_LONGEST_TENOR = 100


class Columns:
    def __init__(self, source: Source, roles: Mapping[str, Role], max_rows: int) -> None:
        self._roles = roles
        self._matches: dict[Header, tuple[str, int] | None] = {}
        ignored = [
            title.strip() for title in source.options.get("ignore", "").split(";") if title.strip()
        ]
        self._ignored = set(map(str.casefold, ignored))
        self._renamed = {
            title.casefold(): Header.parse(role) for role, title in source.pairs("columns").items()
        }
        for header in self._renamed.values():
            if self._match(header) is None:
                raise unknown(
                    "column role", header.typed, [n for n, r in roles.items() if not r.by_tenor]
                )
        self._units = source.pairs("units")
        for role, unit in self._units.items():
            if role not in roles:
                raise unknown("role for `units`", role, roles)
            if unit not in UNIT_SIZES:
                raise unknown("unit", unit, UNIT_SIZES)
        self.table = locate_table(
            source, lambda h: (found := self._match(h)) and (found[0], h.tenor), max_rows
        )
        if "name" not in roles:  # Total is also a company.
            self.table = self.table.without_summaries()
        for title in (*source.pairs("columns").values(), *ignored):
            self.table.column_titled(title)
        self.table = widened(self.table, self._role_of, self._ignored)
        self._ignore_descriptions()
        self._settle_units()
        self._used: dict[int, str] = {}
        self._cells: dict[int, list[Quantity | None]] = {}

    def _ignore_descriptions(self) -> None:
        """A column of words under a loose spelling, such as "Size" or "Rec", is something else."""
        for column, header in enumerate(self.table.headers):
            found, cells = self._match(header), self.table.text(column)
            if found and found[1] > 0 and self._roles[found[0]].guarded:
                text = "".join(cell for cell in cells if not is_missing(cell))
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

    def _match(self, header: Header) -> tuple[str, int] | None:
        """A header's role, and how good a spelling it is."""
        if header not in self._matches:
            self._matches[header] = self._search(header)
        return self._matches[header]

    def _role_of(self, header: Header) -> str | None:
        found = self._match(header)
        return found[0] if found else None

    def _search(self, header: Header) -> tuple[str, int] | None:
        if header.typed.casefold() in self._ignored:
            return None
        renamed = self._renamed.get(header.typed.casefold())
        for name, role in self._roles.items():
            if (rank := role.rank(renamed or header)) is not None:
                return name, -1 if renamed else rank
        return None

    def by_tenor(self, role: str) -> dict[float | None, int]:
        """The best column for each tenor, in order. A plain role has the one tenor None."""
        best: dict[float | None, tuple[int, int]] = {}
        headers = self.table.headers
        ranked = sorted(
            (found[1], i)
            for i, h in enumerate(headers)
            if (found := self._match(h)) and found[0] == role
        )
        for rank, column in ranked:
            tenor = self._renamed.get(headers[column].typed.casefold(), headers[column]).tenor
            if tenor is not None and not 0 < tenor <= _LONGEST_TENOR:
                raise InputError(
                    f"column {quoted(headers[column].typed)}: give a tenor above 0 and up to 100 "
                    "years."
                )
            first_rank, first = best.setdefault(tenor, (rank, column))
            if (
                first != column
                and first_rank == rank
                and self.table.text(first) != self.table.text(column)
            ):
                raise InputError(
                    f"columns {first + 1} ({quoted(headers[first].typed)}) and {column + 1} "
                    f"({quoted(headers[column].typed)}) both give "
                    f"{'one tenor' if tenor else f'the {role}'}. Remove or rename one."
                )
        return {tenor: best[tenor][1] for tenor in sorted(best, key=lambda tenor: tenor or 0)}

    def find(self, role: str) -> int | None:
        column = self.by_tenor(role).get(None)
        if column is None and self._roles[role].guarded:
            self._refuse_misspelling(role)
        return column

    def require(self, role: str) -> int:
        if (column := self.find(role)) is None:
            remedy = self.table.source.remedy(columns=f"{role}=HEADER")
            raise InputError(
                f"no column gives the {role}; {self.headers_seen()}. Add one, or write {remedy}."
            )
        return column

    def headers_seen(self) -> str:
        titles = ", ".join(header.typed for header in self.table.headers if header.typed)
        return f"the headers are {quoted(titles, 200)}"

    def _refuse_misspelling(self, role: str) -> None:
        for header in self.unrecognised():
            if resembles(header, role):
                raise self.question(header, role)
        for header in filter(self._roles[role].is_hinted_by, self.unrecognised()):
            if header in self.unread_numbers():
                raise self.question(header, role)

    def question(self, header: Header, role: str, meaning: str | None = None) -> InputError:
        """The error for a column that is not recognised, and that would matter if it were."""
        source = self.table.source
        return InputError(
            f"is column {quoted(header.typed)} {meaning or f'the {role}'}? If so, write "
            f"{source.remedy(columns=f'{role}={header.typed}')}; if not, write "
            f"{source.remedy(ignore=header.typed)}."
        )

    def unrecognised(self) -> list[Header]:
        return [
            header
            for header in self.table.headers
            if self._match(header) is None and header.typed.casefold() not in self._ignored
        ]

    def unread_numbers(self) -> list[Header]:
        """The titled columns that are not recognised, and that hold more than row numbers."""
        table, unrecognised = self.table, self.unrecognised()
        counting = [[str(row + start) for row in range(len(table.rows))] for start in (0, 1)]
        return [
            header
            for column, header in enumerate(table.headers)
            if header.typed and header in unrecognised
            if any(map(spell, cells := table.text(column))) and cells not in counting
        ]

    def use(self, numeric: list[int], text: list[int]) -> None:
        """Settle which columns are read. Rows with nothing in them belong to something else."""
        table = self.table
        columns = [table.text(column) for column in numeric + text]
        rows = [row for row, *cells in zip(table.rows, *columns, strict=True) if any(cells)]
        if not rows:
            raise InputError("there are no rows under the header. Add some.")
        self.table = table.with_rows(rows).without_footnotes()
        self._cells = self.table.quantities(numeric)
        self._used = dict.fromkeys(numeric + text, "")

    def refuse_several_dates(self) -> None:
        for column, header in enumerate(self.table.headers):
            dates = list(dict.fromkeys(filter(None, self.table.text(column))))
            if header.words in _DATE_WORDS and len(dates) > 1:
                remedy = self.table.source.remedy(where=f"{header.typed}={dates[-1]}")
                raise InputError(
                    f"column {quoted(header.typed)} has {len(dates)} dates, such as "
                    f"{quoted(dates[0])} and {quoted(dates[-1])}. Choose one: {remedy}."
                )

    def refuse_repeats(self, column: int, keys: list[str]) -> None:
        table, first = self.table, dict[str, int]()
        for row, key in enumerate(keys):
            if (earlier := first.setdefault(key, row)) != row:
                problem = (
                    f"is also on line {table.rows[earlier].line}. "
                    f"{self._how_to_choose(earlier, row)}"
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
        return role not in self._units and not any(
            cell and cell.unit for cell in self._cells[column]
        )

    def doubt_unit(self, role: str, column: int, row: int, likely: str) -> None:
        """Refuse a number of unlikely size, unless its own cell or the study states its unit."""
        spelled = spell(self.table.rows[row].cell(column))
        if role not in self._units and not (spelled and spelled.unit):
            taken = self.table.headers[column].unit or self._roles[role].unit
            remedy = self.table.source.remedy(units=f"{role}={likely}")
            raise self.table.fault(
                row,
                column,
                f"looks like {_UNIT_NAMES[likely]}, not {_UNIT_NAMES[taken or '']}. "
                f'If so, write {remedy}; if not, write "{role}={taken}" there.',
            )

    def numbers(self, role: str, column: int, bare_unit: str | None = None) -> Floats:
        """A column in the role's own unit, with NaN where a cell is empty."""
        spec, numbers = self._roles[role], np.full(len(self.table.rows), np.nan)
        own = UNIT_SIZES[spec.unit or "fraction"]
        texts, units = self.table.text(column), dict[str, None]()
        for row, cell in enumerate(self._cells[column]):
            if cell is None:
                continue
            spelled = spell(texts[row]) if role in self._units else None
            stated = (spelled.unit or self._units[role]) if spelled else cell.unit
            unit = stated or bare_unit or spec.unit or ""
            if spec.unit and unit not in UNIT_SIZES:
                raise self.table.fault(row, column, f"is an amount of money. {spec.limits.advice}")
            if cell.number:
                units[unit] = None
            if spec.unit is None and len(units) > 1:
                raise self.table.fault(row, column, "is in another unit than the rest. Use one.")
            numbers[row] = cell.number * UNIT_SIZES.get(unit, own) / own
            if not spec.limits.admits(numbers[row]):
                advice = spec.limits.advice + self._percent_hint(role, numbers[row], stated)
                raise self.table.fault(row, column, f"is not {spec.limits}. {advice.strip()}")
        self._used[column] = " and ".join(units)
        return numbers

    def _percent_hint(self, role: str, number: float, stated: str) -> str:
        if stated or not self._roles[role].limits.admits(number / 100):
            return ""
        remedy = self.table.source.remedy(units=f"{role}=%")
        return f" If the column is in percent, write {remedy}."

    def complete(self, role: str, column: int, bare_unit: str | None = None) -> Floats:
        numbers = self.numbers(role, column, bare_unit)
        if (empty := np.flatnonzero(np.isnan(numbers))).size:
            raise self.table.fault(
                empty[0], column, f"gives no {role}. Fill it, or remove the row."
            )
        return numbers

    def fractions(self, role: str, column: int) -> Floats:
        """A complete column of sizeable fractions, such as recoveries."""
        numbers = self.complete(role, column)
        if self.table.headers[column].unit and 0 < np.abs(numbers).max() <= 0.01:
            self.doubt_unit(role, column, int(np.abs(numbers).argmax()), "fraction")
        return numbers

    def strikes(self, role: str, column: int, *others: int) -> Floats:
        """Attachments or detachments. Bare ones are in percent if any of them is above 1."""
        percent = any(
            cell and cell.number > 1 for i in (column, *others) for cell in self._cells[i]
        )
        return self.complete(role, column, "%" if percent else None)

    def ignored(self) -> list[str]:
        return [
            h.typed for i, h in enumerate(self.table.headers) if h.typed and i not in self._used
        ]

    def description(self, entries: str) -> str:
        """How the file was read, for `plan`."""
        groups: dict[tuple[str, str], list[str]] = {}
        for column, unit in sorted(self._used.items()):
            header = self.table.headers[column]
            groups.setdefault((self._role_of(header) or "", unit), []).append(repr(header.typed))
        parts = [
            f"{role} from {', '.join(titles)}" + (f" ({unit})" if unit else "")
            for (role, unit), titles in groups.items()
        ]
        if ignored := self.ignored():
            parts.append(f"ignored {quoted(', '.join(ignored), 160)}")
        return "; ".join([entries, *self.table.notes, *parts])
