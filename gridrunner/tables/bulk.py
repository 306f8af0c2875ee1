"""The rows of a long file, held as Arrow columns so that no step is done in Python for each."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.tables.cells import SPACES, UNSEEN, Row

_ROWS_AT_ONCE = 10_000


class BulkRows(Sequence[Row]):
    """It is a sequence of rows too, so that whatever has no need of speed works unchanged."""

    def __init__(self, lines: Ints, columns: list[Any]) -> None:
        self.lines, self._columns = lines, columns
        self._encoded: dict[int, Any] = {}

    def __len__(self) -> int:
        return self.lines.size

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> "BulkRows": ...
    def __getitem__(self, index: int | slice) -> "Row | BulkRows":
        if isinstance(index, slice):
            return BulkRows(self.lines[index], [cells[index] for cells in self._columns])
        return _row(int(self.lines[index]), [x[int(index)].as_py() for x in self._columns])

    def __iter__(self) -> Iterator[Row]:
        for start in range(0, len(self), _ROWS_AT_ONCE):
            part = self[start : start + _ROWS_AT_ONCE]
            cells = zip(*(column.to_pylist() for column in part._columns), strict=True)
            yield from map(_row, part.lines.tolist(), map(list, cells))

    def take(self, rows: Ints) -> "BulkRows":
        return BulkRows(self.lines[rows], [cells.take(rows) for cells in self._columns])

    def extended(self, rows: list[Row]) -> "BulkRows":
        columns = [
            pa.chunked_array([*cells.chunks, pa.array([row.cell(i) for row in rows], pa.string())])
            for i, cells in enumerate(self._columns)
        ]
        return BulkRows(np.r_[self.lines, [row.line for row in rows]].astype(np.intp), columns)

    def text(self, column: int) -> list[str]:
        return list(self._columns[column].to_pylist())

    def matches(self, column: int, pattern: str) -> Flags:
        found = compute.match_substring_regex(self._columns[column], pattern, ignore_case=True)
        return np.array(found)

    def distinct(self, column: int) -> list[str]:
        return list(self._columns[column].unique().to_pylist())

    def codes(self, column: int, loosely: bool) -> Ints:
        """By row: the number of its text, in order of first appearance."""
        if (cells := self._encoded.get(column)) is None:
            cells = self._columns[column].combine_chunks().dictionary_encode()
            self._encoded[column] = cells
        codes = cells.indices.to_numpy()
        if loosely:
            keys = compute.utf8_lower(compute.utf8_normalize(cells.dictionary, "NFKC"))
            keys = compute.replace_substring_regex(keys, r"\s|\.$", "")
            codes = keys.dictionary_encode().indices.to_numpy()[codes]
        return np.asarray(codes, np.intp)

    def shapes(self, column: int) -> tuple[Ints, Ints]:
        """The first row of each way to spell a number, such as "1,111.11", and each row's way."""
        cells = self._columns[column].combine_chunks()
        _, offsets, data = cells.buffers()
        letters = np.frombuffer(data or b"", np.uint8).copy()
        is_digit = (letters >= ord("0")) & (letters <= ord("9"))
        # A zero that starts a number shows that no thousands follow, so it stays.
        follows = np.roll(is_digit | np.isin(letters, list(b".,' ")), 1)
        starts = np.frombuffer(offsets, np.int32)[cells.offset :][: len(cells)]
        follows[starts[starts < letters.size]] = False
        letters[is_digit & (follows | (letters != ord("0")))] = ord("1")
        buffers = [None, offsets, pa.py_buffer(letters)]
        shaped = pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)
        ways = shaped.dictionary_encode().indices.to_numpy()
        return np.unique(ways, return_index=True)[1], ways

    def numbers(self, column: int, rows: Flags, mark: str) -> Floats:
        """Of these rows, whose cells are a number with at most a unit and marks for thousands."""
        cells = self._columns[column].filter(rows)
        if mark != "." or compute.any(compute.match_substring_regex(cells, r"[^\d.e-]")).as_py():
            cells = compute.replace_substring_regex(cells, rf"[^\d{mark}eE-]", "")
            cells = compute.replace_substring(cells, mark, ".")
        return np.array(cells.cast(pa.float64()))


def _row(line: int, cells: list[str]) -> Row:
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells)


def parse_lines(text: str, separator: str, first: int, last: int, width: int) -> BulkRows | None:
    """The filled lines from `first` to `last`; None unless each is one row of `width` cells."""
    content = text.encode()
    end = len(content)
    for _ in range(content.count(b"\n") + 1 - last):
        end = content.rindex(b"\n", 0, end)
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[: end + 1]),
            csv.ReadOptions(use_threads=False, skip_rows=first - 1, column_names=names),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != last + 1 - first:
        return None
    rows = BulkRows(np.arange(first, last + 1), list(map(_tidy, table.columns)))
    # Arrow does not see a quotation mark that follows a space.
    if f'{separator} "' in text or rows.matches(0, "^(#|```)").any():
        return None
    filled = np.any([np.array(compute.not_equal(cells, "")) for cells in rows._columns], axis=0)
    return rows if filled.all() else rows.take(np.flatnonzero(filled))


def _tidy(cells: Any) -> Any:
    if not compute.all(compute.string_is_ascii(cells)).as_py():
        cells = compute.utf8_normalize(cells, "NFC")
        for letters, replacement in ((UNSEEN, ""), (SPACES, " ")):
            cells = compute.replace_substring_regex(cells, f"[{re.escape(letters)}]", replacement)
    trimmed = compute.utf8_trim_whitespace(cells)
    return cells if trimmed.equals(cells) else trimmed
