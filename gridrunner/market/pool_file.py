"""Pools of unequal names, from a table."""

import difflib
import re
from collections import Counter
from decimal import Decimal

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError, located, quoted
from gridrunner.market.pool import DEFAULT_RECOVERY, MAX_UNEQUAL_NAMES, Pool
from gridrunner.market.table.headers import Header
from gridrunner.market.table.table import Quantity, Table
from gridrunner.parameters.number import Number

# Where a file has several spellings of one column, the earliest here is used.
_SPELLINGS = {
    "name": "name ticker company companyname entity referenceentity issuer obligor shortname id",
    "notional": "notional notionals notionalamount weight weights indexweight exposure amount",
    "recovery": "recovery recoveries recoveryrate recoveryrates recrate rr",
    "hazard": "hazard hazards hazardrate hazardrates intensity defaultintensity",
    "loading": "loading loadings factorloading",
}
_ROLES = {word: role for role, words in _SPELLINGS.items() for word in words.split()}
_SPREAD_WORDS = re.compile(r"(cds|par|mid)*(spreads?|sprd)?(mid)?")
_NOTIONAL_UNIT = re.compile(r"(in)?(usd|eur|gbp|jpy|chf)?(k|m|mm|mn|bn|millions?|000s?)?$")
_SUMMARY_NAMES = {"total", "totals", "grand total", "sum", "average", "avg", "mean"}
_LONGEST_TENOR = 100

_LIMITS = {
    "notional": Number(0, 1e18, advice="Short positions are not supported."),
    "recovery": Number(
        0,
        1,
        advice='Write 40% as 0.4 or 40%, or head the column "Recovery (%)". '
        "If the column holds something else, such as a coupon, rename it.",
    ),
    "hazard": Number(0, 10, advice="A hazard is a rate a year: write 1.2% as 0.012 or 1.2%."),
    "loading": Number(-1, 1, advice="Write 55% as 0.55 or 55%."),
    "spread": Number(0, 1e6, advice="Spreads are in basis points, unless marked with %."),
}
_UNIT_SIZES = {"%": Decimal("0.01"), "bp": Decimal("0.0001")}


def _role(header: Header) -> str | None:
    if header.tenor is not None:
        if _SPREAD_WORDS.fullmatch(header.words):
            return "spread"
        return None
    if header.words in _ROLES:
        return _ROLES[header.words]
    # Only the ratios of notionals matter, so "Notional (USD m)" needs no conversion.
    return "notional" if _ROLES.get(_NOTIONAL_UNIT.sub("", header.words)) == "notional" else None


def read_pool(source: str, content: bytes) -> Pool:
    with located(source):
        table = Table.read(content, lambda header: _role(header) is not None, MAX_UNEQUAL_NAMES)
        return _PoolTable(table).pool(source)


class _PoolTable:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._columns = self._named_columns()
        self._spreads = {} if "hazard" in self._columns else self._spread_columns()
        numeric = [column for role, column in self._columns.items() if role != "name"]
        self._cells = table.quantities([*numeric, *self._spreads.values()])

    def pool(self, source: str) -> Pool:
        names = self._names()
        notionals = self._complete("notional")
        weights = np.ones(len(names)) if notionals is None else notionals
        if not weights.any():
            raise InputError("every notional is 0. Give at least one name a positive notional.")
        recoveries, loadings = self._complete("recovery"), self._complete("loading")
        hazards = self._complete("hazard")
        credit = self._spread_curves() if hazards is None else hazards[None, :]
        self._refuse_summary_row(names, np.vstack([weights, credit]))
        held = weights > 0
        return Pool(
            source=source,
            names=tuple(name for name, keep in zip(names, held, strict=True) if keep),
            weights=weights[held] / weights.sum(),
            recoveries=np.full(held.sum(), DEFAULT_RECOVERY)
            if recoveries is None
            else recoveries[held],
            credit=credit[:, held],
            tenors=np.array(list(self._spreads)) if self._spreads else None,
            loadings=None if loadings is None else loadings[held],
            has_recoveries=recoveries is not None,
            has_names="name" in self._columns,
            description=self._description(int(held.sum())),
        )

    def _named_columns(self) -> dict[str, int]:
        headers, preference = self._table.headers, list(_ROLES)
        columns = {}
        for role in _SPELLINGS:
            matching = [i for i, header in enumerate(headers) if _role(header) == role]
            matching.sort(
                key=lambda i: preference.index(w) if (w := headers[i].words) in _ROLES else 0
            )
            if len(matching) > 1 and headers[matching[0]].words == headers[matching[1]].words:
                raise self._twice(matching[0], matching[1], f"the {role}")
            if matching:
                columns[role] = matching[0]
            elif role != "name":
                self._refuse_misspelling(role)
        return columns

    def _refuse_misspelling(self, role: str) -> None:
        """Passing over a column that was meant for this role would give a wrong price."""
        for header in self._table.headers:
            close = difflib.get_close_matches(
                header.words, _SPELLINGS[role].split()[:4], cutoff=0.85
            )
            if _role(header) is None and (close or role in header.words):
                raise InputError(
                    f"is column {quoted(header.typed)} the {role}? If so, rename it to {role!r}; "
                    "if not, give it a name that is less like that."
                )

    def _spread_columns(self) -> dict[float, int]:
        columns: dict[float, int] = {}
        for column, header in enumerate(self._table.headers):
            if _role(header) == "spread" and header.tenor is not None:
                if not 0 < header.tenor <= _LONGEST_TENOR:
                    raise InputError(
                        f"column {quoted(header.typed)}: give a tenor above 0 and up to "
                        f"{_LONGEST_TENOR} years."
                    )
                if columns.setdefault(header.tenor, column) != column:
                    raise self._twice(columns[header.tenor], column, "one tenor")
        if not columns:
            found = ", ".join(header.typed for header in self._table.headers if header.typed)
            raise InputError(
                f"no column gives credit quality; the headers are {quoted(found, 200)}. Add a "
                'column "hazard", or CDS spreads under their tenors, such as "3Y" and "5Y".'
            )
        return dict(sorted(columns.items()))

    def _twice(self, first: int, second: int, what: str) -> InputError:
        typed = [quoted(self._table.headers[column].typed) for column in (first, second)]
        return InputError(
            f"columns {first + 1} ({typed[0]}) and {second + 1} ({typed[1]}) both give {what}. "
            "Remove or rename one."
        )

    def _names(self) -> list[str]:
        table, column = self._table, self._columns.get("name")
        typed = [""] * len(table.rows) if column is None else table.text(column)
        names = [name or f"line {row.line}" for name, row in zip(typed, table.rows, strict=True)]
        first_line: dict[str, int] = {}
        for position, (name, row) in enumerate(zip(names, table.rows, strict=True)):
            if first_line.setdefault(name, row.line) != row.line and column is not None:
                problem = f"is also on line {first_line[name]}. Keep one row for each name."
                raise table.fault(position, column, problem)
        return names

    def _numbers(self, role: str, column: int) -> Floats:
        """A column in the role's own unit, with NaN where a cell is empty."""
        cells, limits = self._cells[column], _LIMITS[role]
        numbers = np.array([np.nan if cell is None else _in_unit(cell, role) for cell in cells])
        usual = Counter(cell.unit for cell in cells if cell).most_common(1)
        for row, (cell, number) in enumerate(zip(cells, numbers, strict=True)):
            if cell is None:
                continue
            if not limits.admits(number):
                raise self._table.fault(row, column, f"is not {limits}. {limits.advice}")
            if role == "notional" and cell.unit != usual[0][0] and number != 0:
                raise self._table.fault(row, column, "is in another unit than the rest. Use one.")
            if role != "notional" and cell.unit not in ("", *_UNIT_SIZES):
                raise self._table.fault(row, column, f"is an amount of money. {limits.advice}")
        return numbers

    def _complete(self, role: str) -> Floats | None:
        if (column := self._columns.get(role)) is None:
            return None
        numbers = self._numbers(role, column)
        if (empty := np.flatnonzero(np.isnan(numbers))).size:
            raise self._table.fault(
                empty[0], column, f"gives no {role}. Fill it, or remove the row."
            )
        header = self._table.headers[column]
        if role in ("recovery", "loading") and header.unit and 0 < np.abs(numbers).max() <= 0.01:
            problem = f"looks like a fraction, but the header says {header.unit}. Correct either."
            raise self._table.fault(int(np.abs(numbers).argmax()), column, problem)
        return numbers

    def _spread_curves(self) -> Floats:
        columns = list(self._spreads.values())
        spreads = np.array([self._numbers("spread", column) for column in columns])
        if (bare := np.flatnonzero(np.isnan(spreads).all(axis=0))).size:
            problem = "leaves this name with no spread. Fill in a tenor, or remove the row."
            raise self._table.fault(bare[0], columns[-1], problem)
        tenor, row = np.unravel_index(np.nanargmax(spreads), spreads.shape)
        if 0 < spreads[tenor, row] < 1:
            problem = (
                "is the widest spread, and under 1 bp, so these look like fractions or percent. "
                "Give basis points, or mark percent with %."
            )
            raise self._table.fault(int(row), columns[tenor], problem)
        return spreads

    def _refuse_summary_row(self, names: list[str], numbers: Floats) -> None:
        # Total is also a company, so the figures must add up too.
        if len(names) > 2 and names[-1].lower().rstrip(":") in _SUMMARY_NAMES:
            others, last = np.nansum(numbers[:, :-1], axis=1), numbers[:, -1]
            is_mean = np.isclose(last, others / (len(names) - 1), rtol=0.01)[1:].all()
            if is_mean or np.isclose(last, others, rtol=0.01).any():
                problem = "looks like a summary of the rows above. Remove the row, or rename it."
                raise self._table.fault(len(names) - 1, self._columns["name"], problem)

    def _description(self, count: int) -> str:
        headers = [header.typed for header in self._table.headers]
        parts = [f"{role} from {headers[column]!r}" for role, column in self._columns.items()]
        if self._spreads:
            parts.append(f"spreads from {', '.join(headers[i] for i in self._spreads.values())}")
        used = {*self._columns.values(), *self._spreads.values()}
        if ignored := [text for i, text in enumerate(headers) if text and i not in used]:
            parts.append(f"ignored {quoted(', '.join(ignored), 160)}")
        return f"{count:,} names; {'; '.join(parts)}"


def _in_unit(cell: Quantity, role: str) -> float:
    own = _UNIT_SIZES["bp"] if role == "spread" else Decimal(1)
    return float(cell.number * _UNIT_SIZES.get(cell.unit, own) / own)
