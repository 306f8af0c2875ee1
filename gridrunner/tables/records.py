"""A table whose columns are named values of any type, as the text that a study would give each."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal

from gridrunner.errors import InputError, nearest, quoted, unknown
from gridrunner.tables.cells import Row, is_summary_label
from gridrunner.tables.dates import spell_date
from gridrunner.tables.headers import Header
from gridrunner.tables.locate import filtered, locate_table
from gridrunner.tables.numbers import is_missing, spell
from gridrunner.tables.source import Source
from gridrunner.tables.table import Quantity, Table

_SIZES = {"fraction": Decimal(1), "%": Decimal("0.01"), "bp": Decimal("0.0001")}
_SYMBOLS = {"$": "usd", "€": "eur", "£": "gbp", "¥": "jpy"}
_IDLE_UNIT = re.compile(r"(in)?(usd|eur|gbp|jpy|chf|years|yrs)$")
_DATE = re.compile(r"\d{1,4}[-/. ]+(\d\d?|[a-z]{3,9})[-/. ]+\d{1,4}([t ][\d:.]+)?", re.IGNORECASE)
_MONTH_FIRST = re.compile(r"[a-z]{3,9}\.? \d\d?,? \d{4}", re.IGNORECASE)


class Records:
    """`keys` gives other titles that each key may have, best first. `labels` are only ever text."""

    def __init__(
        self,
        source: Source,
        keys: Mapping[str, Collection[str]],
        labels: Collection[str],
        most: int,
    ) -> None:
        self._source, self._labels = source, labels
        self._by_words = {Header.parse(x).words: key for key in keys for x in (*keys[key], key)}
        self._renamed = {title.casefold(): key for key, title in source.pairs("columns").items()}
        self._units = source.pairs("units")
        for key in (x for x in (*self._renamed.values(), *self._units) if x not in keys):
            raise unknown("key", key, keys)
        for unit in (x for x in self._units.values() if x not in _SIZES):
            raise unknown("unit", unit, _SIZES)
        table = locate_table(source, self._key, most, sparse=True)
        self.table = _without_total(filtered(table, source.pairs("where")).without_footnotes())
        self.columns = self._columns(keys)

    def _key(self, header: Header) -> str | None:
        if header.tenor is not None:
            return self._renamed.get(header.typed.casefold())
        words = _IDLE_UNIT.sub("", header.words)
        by_words = self._by_words.get(header.words) or self._by_words.get(words)
        return self._renamed.get(header.typed.casefold(), by_words)

    def _columns(self, keys: Collection[str]) -> dict[str, int]:
        table, source = self.table, self._source
        for title in self._renamed:
            table.column_titled(title)
        ignored = {*map(table.column_titled, source.titles("ignore"))}
        chosen = {*map(table.column_titled, source.pairs("where"))}
        found: dict[str, int] = {}
        for column, header in enumerate(table.headers):
            if column in ignored or not (header.typed or any(table.text(column))):
                continue
            key, remedy = self._key(header), source.remedy(ignore=header.typed)
            if not header.typed and not column:  # The index of a DataFrame.
                continue
            if not header.typed:
                raise InputError(f"column {column + 1} has no header. Give it one, or remove it.")
            if key in found:
                first = table.headers[found[key]].typed
                raise InputError(
                    f"columns {quoted(first)} and {quoted(header.typed)} both give {key}. "
                    f"Remove one, or write {remedy}."
                )
            if key:
                found[key] = column
            elif column not in chosen:
                guess = nearest(re.sub(r"\W+", "_", header.typed), keys)
                raise InputError(
                    f"column {quoted(header.typed)} is not a parameter. "
                    f"{f'Did you mean {guess!r}? ' if guess else ''}"
                    f"Rename it, or leave it out with {remedy}."
                )
        if not table.headers[0].typed and any(table.text(0)):
            found.setdefault(next(iter(self._labels)), 0)
        return found

    def cells(self) -> dict[str, list[str | None]]:
        """By key. Numbers are plain and in the key's unit, dates are ISO, and a gap is None."""
        table = self.table
        values = {key: column for key, column in self.columns.items() if key not in self._labels}
        rows = [Row(x.line, [cell * bool(spell(cell)) for cell in x.cells]) for x in table.rows]
        numbers = table.with_rows(rows).quantities(values.values())
        found: dict[str, list[str | None]] = {}
        for key, column in self.columns.items():
            texts = [re.sub(r"^'(?=[-+=@])", "", cell) for cell in table.text(column)]
            if key in values:
                texts = self._plain(key, texts, numbers[column])
            # "None" or "NA" may be a name.
            is_gap = is_missing if key in values else ("", "NaN").__contains__
            found[key] = [None if is_gap(text) else text for text in texts]
        return found

    def _plain(self, key: str, texts: list[str], numbers: list[Quantity | None]) -> list[str]:
        table, column, currencies = self.table, self.columns[key], set()
        for row, (text, number) in enumerate(zip(texts, numbers, strict=True)):
            if number:
                texts[row] = f"{self._in_own_unit(key, row, number).normalize():f}"
                currencies |= {_SYMBOLS.get(number.unit, number.unit)} - {"", "money", *_SIZES}
            if len(currencies) > 1:
                raise table.fault(row, column, "is in another currency than the rest. Use one.")
            if not number and text.startswith(("#", "=")):
                problem = "is a formula with no value. Mend it, or leave it empty for the default."
                raise table.fault(row, column, problem)
        dated = [
            row
            for row, text in enumerate(texts)
            if (_DATE.fullmatch(text) or _MONTH_FIRST.fullmatch(text)) and spell_date(text)
        ]
        for row, date in zip(dated, table.take(dated).dates(column), strict=True):
            texts[row] = date.isoformat()
        return texts

    def _in_own_unit(self, key: str, row: int, quantity: Quantity) -> Decimal:
        own, unit = Header.parse(key).unit, quantity.unit or self._units.get(key)
        if own and unit not in _SIZES:
            remedy = self._source.remedy(units=f"{key}={own}")
            problem = f"has no unit. If it is in {own}, call the column {key}, or write {remedy}."
            raise self.table.fault(row, self.columns[key], problem)
        return quantity.number * _SIZES.get(unit or "", Decimal(1)) / _SIZES[own or "fraction"]


def _without_total(table: Table) -> Table:
    """A closing row so labelled is one only if it leaves empty what the others fill with text."""
    *others, last = table.rows
    label, *rest = filter(None, last.cells)
    if not (others and is_summary_label(label) and all(map(spell, rest))):
        return table
    for column in range(len(table.headers)):
        if not last.cell(column) and all(
            x.cell(column) and not spell(x.cell(column)) for x in others
        ):
            table.source.report(f"left out the total on line {last.line}")
            return table.with_rows(others)
    return table
