"""A DataFrame or an array as the CSV file that stands for it."""

from collections.abc import Mapping
from typing import Any

from gridrunner.errors import InputError

# Arrow writes faster but spells otherwise, and a stored table is known by its content.
_MOST_ROWS_BY_PANDAS = 200_000


def is_columns(raw: object) -> bool:
    """Whether it is a table written as a dictionary of columns."""
    columns = list(raw.values()) if isinstance(raw, Mapping) else []
    return bool(columns) and all(
        isinstance(x, list | tuple | Mapping) or getattr(x, "ndim", 0) == 1 for x in columns
    )


def as_csv(table: Any) -> bytes:
    if isinstance(table, Mapping):
        import pandas as pd  # Slow to import.

        if len(set(map(len, table.values()))) > 1:
            raise InputError("the table's columns differ in length. Give each the same rows.")
        table = pd.DataFrame(table)
    if not hasattr(table, "to_csv"):
        return "\n".join(",".join(map(repr, row)) for row in table.tolist()).encode()
    if table.index.nlevels > 1:
        table = table.reset_index()
    titles = {str(title).lower() for title in table.columns}
    label = table.index.name or ("date" if table.index.dtype.kind == "M" else "name")
    labelled = (
        bool(table.index.name or table.index.dtype.kind not in "iu")
        and str(label).lower() not in titles
    )
    header = table.columns.dtype.kind not in "iu"
    if header and len(table) > _MOST_ROWS_BY_PANDAS:
        content = _by_arrow(table.reset_index(names=label) if labelled else table)
        if content is not None:
            return content
    text = table.to_csv(
        index=labelled, index_label=label, header=header, na_rep="NaN", lineterminator="\n"
    )
    return str(text).encode()


def _by_arrow(frame: Any) -> bytes | None:
    """None if a column is of mixed or nested types."""
    import pyarrow as pa  # Slow to import.
    from pyarrow import compute, csv

    try:
        table = pa.Table.from_pandas(frame, preserve_index=False)
        columns = [cells.cast(pa.string()).fill_null("NaN") for cells in table.columns]
    except (pa.ArrowException, ValueError):
        return None
    needs_quotes = (compute.match_substring_regex(cells, '[,"\r\n]') for cells in columns)
    style = "needed" if any(compute.any(x).as_py() for x in needs_quotes) else "none"
    stream = pa.BufferOutputStream()
    csv.write_csv(
        pa.table(columns, table.column_names), stream, csv.WriteOptions(quoting_style=style)
    )
    return bytes(stream.getvalue())
