"""A file of positions or of scenarios, as rows."""

import re
from collections.abc import Mapping
from decimal import Decimal

from gridrunner.errors import InputError, located
from gridrunner.parameters.base import Flag, Parameter
from gridrunner.parameters.grid import POSITION
from gridrunner.study.ranges import MAX_AXIS_LENGTH
from gridrunner.study.rows import Row
from gridrunner.tables.columns import counted
from gridrunner.tables.join import name_key
from gridrunner.tables.records import Records
from gridrunner.tables.source import Source

BOOK, _SIDE, _SIZE = "book", "side", "notional"
_NAMES = ("name", "id", "label")
_TRADES = ("trade", "trade_id", "position_id", "position_name")
_SIGNS = {"buy": 1, "bought": 1, "buyer": 1, "b": 1, "sell": -1, "sold": -1, "seller": -1, "s": -1}
_FLAGS = dict.fromkeys(("yes", "y", "x", "1"), "true") | dict.fromkeys(("no", "n", "0"), "false")

_Cells = dict[str, list[str | None]]


def read_rows(source: Source, dim: str, parameters: Mapping[str, Parameter]) -> list[Row]:
    labels: dict[str, tuple[str, ...]] = {dim: (*_NAMES, f"{dim}_name")}
    if dim == POSITION:
        labels |= {dim: _NAMES + _TRADES, BOOK: ()}
        labels |= {_SIDE: ("buy_sell", "direction", "protection")} if _SIZE in parameters else {}
    with located(source.file):
        records = Records(source, dict.fromkeys(parameters, ()) | labels, labels, MAX_AXIS_LENGTH)
        cells = records.cells()
        if not cells.keys() - labels.keys():
            raise InputError("no column is a parameter. Head each with its name in a study.")
        sizes = zip(records.table.lines(), cells.get(_SIZE, ()), strict=False)
        if unsized := [f"line {line}" for line, size in sizes if size is None]:
            source.report(f"took a {_SIZE} of 1 for {counted(unsized, 'row')} with none")
        if _SIDE in cells:
            cells[_SIZE] = _signed(records, cells)
            del cells[_SIDE]
        names = _names(records, dim, cells.pop(dim, None))
    for key in (x for x in cells if x in parameters and isinstance(parameters[x].kind, Flag)):
        cells[key] = [cell and _FLAGS.get(cell.lower(), cell) for cell in cells[key]]
    return [
        Row(name, f"{source.file}, line {line}", dict(zip(cells, values, strict=True)))
        for name, line, *values in zip(names, records.table.lines(), *cells.values(), strict=True)
    ]


def _names(records: Records, dim: str, given: list[str | None] | None) -> list[str]:
    """Rows are numbered from 1 if no column names them."""
    lines = records.table.lines()
    if given is None:
        return [str(number + 1) for number in range(len(lines))]
    first: dict[str, int] = {}
    for row, (name, line) in enumerate(zip(given, lines, strict=True)):
        if (earlier := first.setdefault(name or f"line {line}", line)) != line:
            problem = f"is also on line {earlier}. Give each {dim} a name of its own."
            raise records.table.fault(row, records.columns[dim], problem)
    return list(first)


def _signed(records: Records, cells: _Cells) -> list[str | None]:
    """A size that is negative already must be on the side that sells."""
    sizes = cells.get(_SIZE) or [None] * len(cells[_SIDE])
    for row, side in enumerate(cells[_SIDE]):
        sign = _SIGNS.get(re.sub(r"[\W_]|prot(ection)?", "", name_key(side or "")))
        size, column = sizes[row] or "1", records.columns[_SIDE]
        if sign is None:  # Desks differ on whether "long" is the risk or the protection.
            raise records.table.fault(row, column, "is not a side. Write Buy or Sell.")
        if sign > 0 and size.startswith("-"):
            problem = f"disagrees with the negative {_SIZE}, which means Sell. Correct either."
            raise records.table.fault(row, column, problem)
        is_number = re.fullmatch(r"-?[\d.]+", size)
        sizes[row] = f"{sign * abs(Decimal(size)):f}" if is_number else size
    return sizes
