"""What `estimate` does with its options."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from gridrunner.analysis.loadings import estimate_loadings
from gridrunner.analysis.sector_loadings import estimate_sectors
from gridrunner.errors import InputError
from gridrunner.parameters.inputs import Inputs
from gridrunner.report.export import write_rows
from gridrunner.report.files import replacing
from gridrunner.tables.source import Source, parse_source


def write_estimates(
    prices: str, market: str | None, sectors: str | None, out: Path | None, matrix: Path | None
) -> Iterator[str]:
    """Yields what to tell the user."""
    if (sectors is None) != (matrix is None):
        raise InputError("--sectors and --matrix go together. Give both, or neither.")
    if market is None and sectors is None:
        raise InputError("there is no factor to load on. Give --market COLUMN, or --sectors FILE.")
    source = parse_source(prices, Inputs())
    of_names = None if sectors is None else parse_source(sectors, Inputs())
    inputs = {"the price file": source, "the file of sectors": of_names}
    _check_outputs({"--out": out, "--matrix": matrix}, inputs)
    loadings: Sequence[Any]
    if of_names is None:
        loadings, warnings = estimate_loadings(source, market or "")
    else:
        loadings, labels, values, warnings = estimate_sectors(source, of_names, market)
    yield from (f"Warning: {warning}" for warning in warnings)
    _write(out, loadings[0]._fields, loadings)
    if out:
        yield f"Wrote {len(loadings)} loadings to {out}"
    if matrix:
        rows = ([label, *row] for label, row in zip(labels, values.tolist(), strict=True))
        _write(matrix, ["sector", *labels], rows)
        yield f"Wrote the correlations of {len(labels)} sectors to {matrix}"


def _check_outputs(outputs: dict[str, Path | None], inputs: dict[str, Source | None]) -> None:
    paths = {option: path for option, path in outputs.items() if path}
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise InputError(f"{' and '.join(paths)} are the same file. Choose two names.")
    for option, path in paths.items():
        if path.suffix.lower() not in (".csv", ".txt", ""):
            raise InputError(f"estimates are written as CSV. End {path} with .csv.")
        for what, given in inputs.items():
            if given and path.exists() and Path(given.file).exists() and path.samefile(given.file):
                raise InputError(f"{option} {path} is {what}. Choose another name.")


def _write(path: Path | None, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    if path is None:
        write_rows(headers, rows, sys.stdout)
        return
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        write_rows(headers, rows, stream)
