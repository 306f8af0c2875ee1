"""Commands that prepare a study and its inputs."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridrunner.cli.common import ClusterChoice, Overrides, StudyFile, load, tell
from gridrunner.errors import InputError


def init(
    name: Annotated[
        str, typer.Argument(help="A starter from `list`, or a new name.")
    ] = "quickstart",
) -> None:
    """Write a starter study with its data, or a cluster profile."""
    from gridrunner.starters import next_step, write_starter

    paths = write_starter(name)
    tell(f"Wrote {', '.join(map(str, paths))}\nNext: {next_step(paths[0])}")


def list_() -> None:
    """List parameters, models, measures and starter studies."""
    from gridrunner.cli.catalogue import catalogue

    print(catalogue())


def plan(study: StudyFile, overrides: Overrides = None, cluster: ClusterChoice = None) -> None:
    """Check a study, and print its axes, size, estimated time and any job script."""
    from gridrunner.cli.describe import describe_plan
    from gridrunner.cli.describe_jobs import describe_cluster

    resolved = load(study, overrides)
    parts = [describe_plan(resolved), *([describe_cluster(cluster, resolved)] if cluster else [])]
    print("\n\n".join(parts))


def estimate(
    prices: Annotated[
        str,
        typer.Argument(metavar="PRICES", help="A file with one row a date and one column a name."),
    ],
    market: Annotated[str, typer.Option(metavar="COLUMN", help="The column of the market index.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The default is standard output.")
    ] = None,
) -> None:
    """Estimate each name's loading from its returns, as CSV that a pool can use."""
    from gridrunner.analysis.loadings import estimate_loadings
    from gridrunner.parameters.inputs import Inputs
    from gridrunner.report.export import write_rows
    from gridrunner.report.files import replacing
    from gridrunner.tables.source import parse_source

    if out and out.suffix.lower() not in (".csv", ".txt", ""):
        raise InputError(f"loadings are written as CSV. End {out} with .csv.")
    source = parse_source(prices, Inputs())
    loadings, warnings = estimate_loadings(source, market)
    for warning in warnings:
        tell(f"Warning: {warning}")
    if out is None:
        write_rows(loadings[0]._fields, loadings, sys.stdout)
        return
    if out.exists() and Path(source.file).exists() and out.samefile(source.file):
        raise InputError(f"--out {out} is the price file. Choose another name.")
    with replacing(out) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        write_rows(loadings[0]._fields, loadings, stream)
    tell(f"Wrote {len(loadings)} loadings to {out}")
