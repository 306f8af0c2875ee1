"""Which column of a table has which role, and the questions to ask about the others."""

from collections.abc import Iterator, Mapping, Sequence

from gridrunner.errors import InputError, quoted, unknown
from gridrunner.tables.headers import Header
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.role import Role, resembles
from gridrunner.tables.source import Source
from gridrunner.tables.table import Table

_LONGEST_TENOR = 100
_ROWS_COUNTED = 1000


class HeaderRoles:
    """By the headers' spellings, and by the options `columns` and `ignore` of these sources."""

    table: Table

    def __init__(
        self, roles: Mapping[str, Role], sources: Sequence[Source], narrowly: bool
    ) -> None:
        self._roles, self._narrowly = roles, narrowly
        self._matches: dict[Header, tuple[str, int] | None] = {}
        self._ignored = {title.casefold() for x in sources for title in x.titles("ignore")}
        self._renamed = {
            title.casefold(): Header.parse(role)
            for x in sources
            for role, title in x.pairs("columns").items()
        }
        for header in self._renamed.values():
            forms = header, header._replace(tenor=1)  # The rows may give the tenor.
            if all(role.rank(form) is None for role in roles.values() for form in forms):
                raise unknown("column role", header.typed, roles)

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
            rank = role.rank(renamed or header, self._narrowly)
            if rank is not None and (renamed or not role.incidental):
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
            tenor = self.header_as_named(column).tenor
            if tenor is not None and not 0 < tenor <= _LONGEST_TENOR:
                raise InputError(
                    f"column {quoted(headers[column].typed)}: give a tenor above 0 and up to 100 "
                    "years."
                )
            first_rank, first = best.setdefault(tenor, (rank, column))
            if first != column and first_rank == rank:
                self._refuse_rivals(first, column, "one tenor" if tenor else f"the {role}")
        return {tenor: best[tenor][1] for tenor in sorted(best, key=lambda tenor: tenor or 0)}

    def _refuse_rivals(self, first: int, second: int, what: str) -> None:
        if self.table.text(first) == self.table.text(second):
            return
        one, other = (self.table.headers[column].typed for column in (first, second))
        remedy = (
            "Remove or rename one"
            if other.casefold() == one.casefold()
            else f"To use the first, write {self.table.source.remedy(ignore=other)}"
        )
        raise InputError(
            f"columns {first + 1} ({quoted(one)}) and {second + 1} ({quoted(other)}) both give "
            f"{what}. {remedy}."
        )

    def header_as_named(self, column: int) -> Header:
        """Its own, or the one that the study gives it."""
        header = self.table.headers[column]
        return self._renamed.get(header.typed.casefold(), header)

    def _ranked(self, role: str) -> list[tuple[int, int]]:
        spec, headers = self._roles[role], self.table.headers
        return sorted(
            (-1 if self.is_renamed(column) else rank, column)
            for column, header in enumerate(headers)
            if header.typed.casefold() not in self._ignored
            if (rank := spec.rank(self.header_as_named(column), self._narrowly)) is not None
        )

    def incidental(self, role: str) -> list[int]:
        """The columns that fit an incidental role, best first. They may have another role too."""
        return [column for _, column in self._ranked(role)] if role in self._roles else []

    def find_incidental(self, role: str) -> int | None:
        ranked = self._ranked(role)
        for rank, column in ranked[1:]:
            if rank == ranked[0][0]:
                self._refuse_rivals(ranked[0][1], column, f"the {role}")
        return ranked[0][1] if ranked else None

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

    def question(
        self, header: Header, role: str, meaning: str = "", rivals: Sequence[str] = ()
    ) -> InputError:
        """The error for a column that is not recognised, and that would matter if it were."""
        remedy, title = self.table.source.remedy, header.typed
        other = "".join(f"if it is the {x}, {remedy(columns=f'{x}={title}')}; " for x in rivals)
        return InputError(
            f"is column {quoted(title)} {meaning or f'the {role}'}? If so, write "
            f"{remedy(columns=f'{role}={title}')}; {other}if not, write {remedy(ignore=title)}."
        )

    def objection(self, header: Header, problem: str) -> InputError:
        """The error for an unread column that says something which the reader cannot heed."""
        return InputError(
            f"column {quoted(header.typed)} {problem}; or if it makes no difference, write "
            f"{self.table.source.remedy(ignore=header.typed)}."
        )

    def doubtful(self) -> Iterator[tuple[int, Header, list[str]]]:
        """The unread columns, each with a sample of its filled cells to judge it by."""
        for column in () if self.table.source.is_stored else self.unread():
            if cells := [cell for cell in self.table.sample(column) if not is_missing(cell)]:
                yield column, self.table.headers[column], cells

    def meaning(self, column: int) -> tuple[str, float | None] | None:
        """Its role and tenor."""
        role = self._role_of(self.table.headers[column])
        return (role, self.header_as_named(column).tenor) if role else None

    def unrecognised(self) -> list[Header]:
        return [
            header
            for header in self.table.headers
            if self._match(header) is None and header.typed.casefold() not in self._ignored
        ]

    def unread(self) -> list[int]:
        unrecognised = self.unrecognised()
        return [i for i, header in enumerate(self.table.headers) if header in unrecognised]

    def is_renamed(self, column: int) -> bool:
        return self.table.headers[column].typed.casefold() in self._renamed

    def unread_numbers(self) -> list[Header]:
        """The titled columns that are not recognised, and that hold more than row numbers."""
        table, unrecognised = self.table, self.unrecognised()
        head = table.with_rows(table.rows[:_ROWS_COUNTED])
        counting = [[str(row + start) for row in range(len(head.rows))] for start in (0, 1)]
        return [
            header
            for column, header in enumerate(table.headers)
            if header.typed and header in unrecognised
            if any(map(spell, table.sample(column))) and head.text(column) not in counting
        ]
