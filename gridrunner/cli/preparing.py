"""Commands that prepare a study and its inputs."""

from pathlib import Path
from typing import Annotated

import typer

from gridrunner.cli.common import ClusterChoice, Overrides, StudyFile, load, tell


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
    market: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of the market index.")
    ] = None,
    sectors: Annotated[
        str | None, typer.Option(metavar="FILE", help="Each name's sector, to load on instead.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The default is standard output.")
    ] = None,
    matrix: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the sectors' correlations.")
    ] = None,
) -> None:
    """Estimate each name's loading from its returns, as CSV that a pool can use."""
    from gridrunner.cli.estimating import write_estimates

    for message in write_estimates(prices, market, sectors, out, matrix):
        tell(message)
