"""Archives, and the formats that hold a table other than as lines of cells."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

from gridrunner.errors import InputError, quoted, unknown
from gridrunner.parameters.inputs import MAX_FILE_BYTES
from gridrunner.tables.frames import as_csv
from gridrunner.tables.source import Source

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_JSON_START = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')
_KEYED_LINE = re.compile(
    r"(?:(\d[\d/.-]{7,9})[ \t,;]+)?([A-Z_]+/[^\t,;]+?)[ \t,;]+([^\s,;]+|#N/A.*)\s*"
)
_LINES_SEARCHED = 50
KEYED_HEADER = ["date", "key", "value"]

Lines = list[tuple[int, list[str]]]
Record = dict[str, str]


def unpacked(source: Source) -> tuple[bytes, str | None]:
    """The table's own bytes, and the `sheet` option unless it chose among an archive's files."""
    content, sheet = source.content, source.options.get("sheet")
    try:
        for mark, codec in _STREAMS.items():
            if content.startswith(mark):
                content = _limited(codec.open(io.BytesIO(content)))
        if content.startswith(ZIP):
            content, sheet = _member(source, content, sheet)
    except _DAMAGE as error:
        raise InputError(
            f"cannot unpack this archive or workbook ({error}). Save it again, with no password."
        ) from None
    return (_parquet_as_csv(content) if content.startswith(b"PAR1\x15") else content), sheet


def _limited(stream: Any) -> bytes:
    with stream:
        content: bytes = stream.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise _too_large()
    return content


def _too_large() -> InputError:
    return InputError(
        f"it unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB. "
        "Remove the rows and columns that are not needed."
    )


def _member(source: Source, content: bytes, sheet: str | None) -> tuple[bytes, str | None]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # A workbook.
            return content, sheet
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/")
            and not PurePosixPath(name).name.lower().startswith((".", "readme", "licen"))
        ]
        if sheet in names:
            return _limited(archive.open(sheet)), None
        if len(names) == 1:
            return _limited(archive.open(names[0])), sheet
    if sheet:
        raise unknown("file in the archive", sheet, names)
    if not names:
        raise InputError("the archive holds no table. Add one.")
    raise InputError(
        f"the archive holds {quoted(', '.join(names), 200)}. "
        f"Choose one: {source.remedy(sheet=names[0])}."
    )


def _parquet_as_csv(content: bytes) -> bytes:
    import pyarrow as pa  # Slow to import.
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        # A cell takes two bytes at least, however well it packs.
        if 2 * file.metadata.num_rows * file.metadata.num_columns > MAX_FILE_BYTES:
            raise _too_large()
        return as_csv(file.read().to_pandas())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read this as Parquet ({error}). Save it again.") from None


def json_lines(text: str) -> Lines | None:
    """A header and a line for each record; None if the text is not JSON."""
    if not _JSON_START.match(text):
        return None
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    documents, position, space = [], 0, re.compile(r"\s*")
    try:
        while (position := space.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
        whole = documents[0] if len(documents) == 1 else documents
        if isinstance(whole, list) and all(isinstance(row, list) for row in whole):
            return [(line, list(map(_text, row))) for line, row in enumerate(whole, 1)]
        records = _records(whole)
    except (ValueError, RecursionError) as error:
        raise InputError(f"cannot read this as JSON ({error}). Save it again.") from None
    titles = list(dict.fromkeys(title for record in records for title in record))
    rows = ([record.get(title, "") for title in titles] for record in records)
    return list(enumerate([titles, *rows], 1))


def _text(value: Any) -> str:
    return "NaN" if value is None else str(value)


def _records(node: Any) -> list[Record]:
    """From a list of records, or any other way in which pandas or a service writes a table."""
    if isinstance(node, list):
        return [record for item in node for record in _record_with_details(item)]
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        columns = dict(zip(node["columns"], zip(*node["data"], strict=True), strict=True))
        labelled = not all(str(label).isdigit() for label in node.get("index", ()))
        node = ({"name": node["index"]} if labelled else {}) | {
            title: list(cells) for title, cells in columns.items()
        }
    node = {key: value for key, value in node.items() if key != "schema"}
    values = list(node.values())
    if all(isinstance(value, dict) for value in values):
        if len(values) == 1 and any(isinstance(x, dict | list) for x in values[0].values()):
            return _records(values[0])
        if not all(key.isdigit() for value in values for key in value):
            return _records([{"name": key} | value for key, value in node.items()])
        values = [[value.get(key) for key in values[0]] for value in values]
    if all(isinstance(x, list) and not any(isinstance(y, dict) for y in x) for x in values):
        rows = zip(*values, strict=True)
        return [dict(zip(node, map(_text, row), strict=True)) for row in rows]
    return _record_with_details(node)


def _record_with_details(node: Any) -> list[Record]:
    """A record that holds a list of others stands for one row each."""
    if not isinstance(node, dict):
        raise ValueError(f"{quoted(node)} is not a record")
    own: Record = {}
    details: list[list[Record]] = []
    lists: dict[str, list[Any]] = {}
    for title, value in _flattened(node):
        if value and isinstance(value, list) and isinstance(value[0], dict):
            details.append(_records(value))
        else:
            own[title] = _text(value)
            if value and isinstance(value, list):
                lists[title] = value
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:  # As of tenors and figures.
        details.append(_records(lists))
    if len(details) > 1:
        raise ValueError("it holds several tables, where one is needed")
    return [own | detail for detail in details[0]] if details else [own]


def _flattened(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key} ")
        else:
            yield prefix + key, value


def keyed_lines(text: str) -> Lines | None:
    """From lines of a date, a key such as `A/B/C` and a value; None for any other text."""
    head = [x for x in text[:20_000].split("\n")[:_LINES_SEARCHED] if x.strip() and x[0] != "#"]
    first = next(filter(None, map(_KEYED_LINE.fullmatch, head[:2])), None)
    # Without dates, such lines under a header are a table of names with slashes.
    if (
        not first
        or not (first[1] or first.string == head[0])
        or not all("/" in line for line in head[1:-1])
    ):
        return None
    lines: Lines = [(0, KEYED_HEADER)]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if match := _KEYED_LINE.fullmatch(line):
            lines.append((number, list(match.groups(""))))
        elif line and line[0] != "#" and len(lines) > 1:
            raise InputError(
                f"line {number} is not a date, a key and a value, as the others are. Correct it."
            )
    # Under a header of its own, such a key may be a name with a slash in it.
    return lines if all(cells[1].count("/") > 1 for _, cells in lines[1:]) else None
