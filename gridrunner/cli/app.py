"""The list of commands. Each imports what it needs when it runs, so that `--help` is quick."""

from typing import Annotated

import typer

from gridrunner._version import __version__
from gridrunner.cli import preparing, results, running

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridrunner {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Price grids of credit tranche scenarios on Dask, into a labelled Zarr store.

    Start with: gridrunner init && gridrunner run quickstart.toml
    """


for command in (
    *(preparing.init, preparing.list_, preparing.plan),
    *(running.run, running.submit, running.status, running.cancel),
    *(results.show, results.risk, results.plot, results.report),
    preparing.estimate,
):
    app.command(command.__name__.rstrip("_"))(command)
