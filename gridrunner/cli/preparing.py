"""Commands that prepare a study and its inputs."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from gridrunner.cli.common import ClusterChoice, Overrides, StudyFile, load, tell
from gridrunner.errors import InputError, quoted


def init(
    name: Annotated[
        str, typer.Argument(help="A starter from `list`, or a new name.")
    ] = "quickstart",
) -> None:
    """Write a starter study with its data, or a cluster profile."""
    from gridrunner.starters import next_step, write_starter

    paths = write_starter(name)
    tell(f"Wrote {', '.join(map(str, paths))}\nNext: {next_step(paths[0])}")


def list_(
    word: Annotated[
        str | None,
        typer.Argument(
            metavar="[WORD]",
            help="parameters, models, measures, fit, products, starters, a product, or any word.",
        ),
    ] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print a JSON Schema of study files, for an editor.")
    ] = False,
) -> None:
    """List parameters, models, measures and starter studies."""
    from gridrunner.cli.catalogue import catalogue
    from gridrunner.cli.schema import study_schema

    if schema and word:
        raise InputError(f"the schema covers every product and name. Leave out {quoted(word)}.")
    print(json.dumps(study_schema(), indent=2) if schema else catalogue(word))


def plan(study: StudyFile, overrides: Overrides = None, cluster: ClusterChoice = None) -> None:
    """Check a study, and print its axes, size, estimated time and any job script."""
    from gridrunner.cli.describe_jobs import describe_cluster
    from gridrunner.runner.clusters import is_profile
    from gridrunner.runner.plan_summary import summarise_plan

    resolved = load(study, overrides)
    jobs = [describe_cluster(cluster, resolved)] if cluster else []
    command = "submit" if cluster and is_profile(cluster) else "run"
    options = [word for override in overrides or [] for word in ("--set", override)]
    options += ["--cluster", cluster] if cluster else []
    next_step = f"Next:  {shlex.join(['gridrunner', command, study, *options])}"
    print("\n\n".join([summarise_plan(resolved).text(), *jobs, next_step]))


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
        Path | None,
        typer.Option(
            metavar="FILE", help="Where to write the loadings, if not to standard output."
        ),
    ] = None,
    matrix: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the sectors' correlations.")
    ] = None,
) -> None:
    """Estimate each name's loading from its returns, as CSV that a pool can use."""
    from gridrunner.cli.estimating import write_estimates

    for message in write_estimates(prices, market, sectors, out, matrix):
        tell(message)
