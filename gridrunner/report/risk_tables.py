"""A parameter-risk summary as tables."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gridrunner.report.selection import short
from gridrunner.report.tables import aligned

_MOST_ROWS = 200
_PARAMETER = "parameter"


def summary_rows(summary: xr.Dataset) -> tuple[list[str], list[list[Any]], int]:
    """Headers, rows and the number of label columns; each parameter's figures get columns."""
    dims = list(map(str, summary["mean"].dims))
    columns: dict[str, xr.DataArray] = {}
    for name, variable in summary.data_vars.items():
        if _PARAMETER in variable.dims:
            columns |= {
                f"{name}:{p}": variable.sel({_PARAMETER: p}) for p in summary[_PARAMETER].values
            }
        else:
            columns[str(name)] = variable
    labels = itertools.product(*(summary[dim].values.tolist() for dim in dims))
    numbers = zip(*(column.values.ravel().tolist() for column in columns.values()), strict=True)
    return (
        [*dims, *columns],
        [[*label, *row] for label, row in zip(labels, numbers, strict=True)],
        len(dims),
    )


def risk_text(summary: xr.Dataset) -> str:
    headers, rows, labels = summary_rows(summary)

    def table(titles: Sequence[str], cell: Any) -> str:
        body = [
            [
                *map(short, row[:labels]),
                *(cell(dict(zip(headers, row, strict=True)), t) for t in titles),
            ]
            for row in rows[:_MOST_ROWS]
        ]
        return aligned(
            [[*headers[:labels], *(title.rpartition(":")[2] for title in titles)], *body], labels
        )

    def share(row: dict[str, float], title: str) -> str:
        error = row.get(title.replace(":", "_ci:"))
        return (
            "-"
            if np.isnan(row[title])
            else f"{row[title]:.3f}" + ("" if error is None else f" ± {error:.3f}")
        )

    units = summary.attrs["units"]
    counts = [
        name
        for name in ("failed_samples", "missing_cells")
        if name in summary and summary[name].any()
    ]
    plain = [
        title
        for title in headers[labels:]
        if ":" not in title and not title.startswith(("failed", "missing"))
    ]
    sections = [
        summary.attrs["long_name"] + ("" if units == "1" else f" ({units})"),
        table(plain + counts, lambda row, t: "-" if np.isnan(row[t]) else f"{row[t]:,.5g}"),
    ]
    for name, heading in _SHARES.items():
        if titles := [title for title in headers if title.startswith(f"{name}:")]:
            sections += [heading, table(titles, share)]
    if "missing_cells" in counts:
        sections.append(
            f"{summary['missing_cells'].sum():,.0f} cells have no value and are left out, which "
            "can bias the shares."
        )
    if note := summary.attrs.get("note"):
        if counts and "first_order" in summary:
            note += " They are counted over all designs, and void the Sobol indices there."
        sections.append(note)
    if len(rows) > _MOST_ROWS:
        sections.append(
            f"These are {_MOST_ROWS} rows of {len(rows):,}. Choose with --sel, or use --csv."
        )
    return "\n\n".join(sections)


_SHARES = {
    "first_order": "First-order Sobol indices, with 95% intervals",
    "total_order": "Total Sobol indices, with 95% intervals",
    "variance_share": "Share of the variance that each axis explains by itself",
}
