"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import shlex
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Annotated

import typer

from gridrunner._version import __version__
from gridrunner.errors import InputError

if TYPE_CHECKING:
    from gridrunner.report.selection import Caveats
    from gridrunner.study.study import ResolvedStudy

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_INCOMPLETE, _INTERRUPTED = 1, 130
_SHOWN_ROWS = 200

StudyFile = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a store.")]
ClusterChoice = Annotated[
    str | None,
    typer.Option(
        metavar="PROFILE_OR_ADDRESS", help="A profile, a scheduler's address, or a scheduler file."
    ),
]
StorePath = Annotated[str, typer.Argument(metavar="STORE", help="A store that `run` has made.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key of the study. Repeatable."),
]
Selections = Annotated[
    list[str] | None,
    typer.Option(
        "--sel", metavar="KEY=VALUE", help="Keep a value, a list A,B or a range A:B. Repeatable."
    ),
]


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridrunner {__version__}")
        raise typer.Exit


def _load(study: str, overrides: list[str] | None) -> "ResolvedStudy":
    from gridrunner.load import load_study
    from gridrunner.study.file import parse_override

    return load_study(study, dict(map(parse_override, overrides or [])))


def _own_up(caveats: "Caveats", store: str) -> None:
    if notes := caveats.notes():
        _tell(f"{'. '.join(notes)}. See: gridrunner status {shlex.quote(store)}")
    if caveats.unfinished:
        raise typer.Exit(_INCOMPLETE)


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """A batch system's SIGTERM then also cancels jobs and frees the store."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Price grids of credit tranche scenarios on Dask, into a labelled Zarr store.

    Start with: gridrunner init && gridrunner run quickstart.toml
    """


@app.command()
def init(
    name: Annotated[
        str, typer.Argument(help="A starter from `list`, or a new name.")
    ] = "quickstart",
) -> None:
    """Write a starter study with its data, or a cluster profile."""
    from gridrunner.starters import next_step, write_starter

    paths = write_starter(name)
    _tell(f"Wrote {', '.join(map(str, paths))}\nNext: {next_step(paths[0])}")


@app.command("list")
def list_() -> None:
    """List parameters, models, measures and starter studies."""
    from gridrunner.cli.catalogue import catalogue

    print(catalogue())


@app.command()
def plan(study: StudyFile, overrides: Overrides = None, cluster: ClusterChoice = None) -> None:
    """Check a study, and print its axes, size, estimated time and any job script."""
    from gridrunner.cli.describe import describe_cluster, describe_plan

    print(
        describe_plan(_load(study, overrides))
        + (f"\n\n{describe_cluster(cluster)}" if cluster else "")
    )


@app.command()
def run(
    study: StudyFile,
    out: Annotated[
        str | None, typer.Option(metavar="STORE", help="The default is outputs/<study>.zarr.")
    ] = None,
    overrides: Overrides = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The default is one a core.")
    ] = None,
    cluster: ClusterChoice = None,
    reuse: Annotated[
        str | None, typer.Option(metavar="STORE", help="Copy the cells that match from this store.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the store.")] = False,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow a remote scheduler without TLS.")
    ] = False,
) -> None:
    """Price what is not yet priced. Running again resumes."""
    start = time.monotonic()
    try:
        with _terminate_as_interrupt():
            from gridrunner.cli.describe import describe_outcome, input_notes
            from gridrunner.runner.clusters import choose_launcher
            from gridrunner.runner.run import run_study

            resolved, launcher = (
                _load(study, overrides),
                choose_launcher(cluster, workers, insecure),
            )
            outcome = run_study(
                resolved,
                out,
                launcher,
                reuse=reuse,
                overwrite=overwrite,
                notes=input_notes(resolved),
            )
    except KeyboardInterrupt:
        again = "again without --overwrite" if overwrite else "the same command"
        _tell(f"Interrupted. Finished cells are kept; run {again} to resume.")
        raise typer.Exit(_INTERRUPTED) from None
    print(describe_outcome(outcome, time.monotonic() - start))
    if not outcome.survey.complete:
        raise typer.Exit(_INCOMPLETE)


@app.command()
def status(
    store: StorePath,
    verify: Annotated[bool, typer.Option("--verify", help="Read every chunk.")] = False,
) -> None:
    """Count done, pending and failed cells, with causes."""
    from gridrunner.cli.describe import describe_status
    from gridrunner.store.store import Store
    from gridrunner.store.survey import survey

    opened = Store(store)
    found = survey(opened, verify)
    print(describe_status(opened, found))
    if not found.complete:
        raise typer.Exit(_INCOMPLETE)


@app.command()
def show(
    store: StorePath,
    selections: Selections = None,
    measures: Annotated[
        list[str] | None,
        typer.Option("--measure", metavar="M", help="The default is the first; with --csv, all."),
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print one row a cell.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the slice as .csv, .parquet or .nc.")
    ] = None,
) -> None:
    """Print a slice as a table, or export it."""
    from gridrunner.report.export import save_slice, write_csv
    from gridrunner.report.selection import Caveats, pick_measures, select
    from gridrunner.report.tables import pivot
    from gridrunner.store.store import Store
    from gridrunner.study.file import split_list

    opened = Store(store)
    if (
        out
        and out.exists()
        and out.name in (PureWindowsPath(name).name for name in opened.input_names)
    ):
        raise InputError(f"--out {out} is an input file of the study. Choose another name.")
    with opened.reading() as whole:
        dataset = select(whole, selections or [])
        names = pick_measures(dataset, [x for typed in measures or () for x in split_list(typed)])
        if out:
            save_slice(dataset, names, out)
            _tell(f"Wrote {out}")
        elif csv:
            write_csv(dataset, names, sys.stdout)
        if out or csv:
            return _own_up(Caveats.of(dataset), store)
        tables = [pivot(dataset, name, _SHOWN_ROWS) for name in (names if measures else names[:1])]
    print("\n\n".join(table.text for table in tables))
    if cut := tables[0].cut:
        _tell(
            f"\nNot all of {', '.join(cut)} fits. Choose with --sel, or see every cell with --csv."
        )
    return _own_up(Caveats(tables[0].unfinished), store)


@app.command()
def risk(
    store: StorePath,
    selections: Selections = None,
    measure: Annotated[
        str | None, typer.Option(metavar="M", help="The default is the first.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Summarise how a measure varies over the samples, or over the grid."""
    from gridrunner.analysis.risk import parameter_risk
    from gridrunner.report.export import write_rows
    from gridrunner.report.risk_tables import risk_text, summary_rows
    from gridrunner.report.selection import Caveats, pick_measures, select
    from gridrunner.store.store import Store

    with Store(store).reading() as whole:
        dataset = select(whole, selections or [])
        summary = parameter_risk(dataset, pick_measures(dataset, [measure] if measure else [])[0])
        if csv:
            write_rows(*summary_rows(summary)[:2], sys.stdout)
        else:
            print(risk_text(summary))
        _own_up(Caveats.of(dataset), store)


def _axis(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="AXIS", help=text)
    return option


@app.command()
def plot(
    store: StorePath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .svg or .pdf file.")],
    selections: Selections = None,
    measure: Annotated[
        str | None, typer.Option(metavar="M", help="The default is the first.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="K", help="lines, skew, stress, exceedance, names, bands, tornado or sobol."
        ),
    ] = None,
    x: Annotated[str | None, _axis("Along the bottom.")] = None,
    y: Annotated[str | None, _axis("Up the side of a heat map.")] = None,
    hue: Annotated[str | None, _axis("One line for each value.")] = None,
    col: Annotated[str | None, _axis("One panel for each value.")] = None,
) -> None:
    """Draw a chart. With no options, it picks a view that suits the result."""
    from gridrunner.report.charts import make_chart
    from gridrunner.report.charts.view import View
    from gridrunner.report.selection import Caveats, select
    from gridrunner.store.store import Store

    with Store(store).reading() as whole:
        dataset = select(whole, selections or [])
        caveats = Caveats.of(dataset)
        make_chart(dataset, kind, measure, View(x, y, hue, col), out, caveats.notes())
    _tell(f"Wrote {out}")
    _own_up(caveats, store)


@app.command()
def report(
    store: StorePath,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
) -> None:
    """Write one interactive page that works offline."""
    from gridrunner.report.page import write_report
    from gridrunner.store.store import Store

    found = write_report(Store(store), out)
    _tell(f"Wrote {out}")
    if not found.complete:
        _tell(f"The store is not complete: {found}.")
        raise typer.Exit(_INCOMPLETE)


@app.command()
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
        _tell(f"Warning: {warning}")
    if out is None:
        write_rows(loadings[0]._fields, loadings, sys.stdout)
        return
    if out.exists() and Path(source.file).exists() and out.samefile(source.file):
        raise InputError(f"--out {out} is the price file. Choose another name.")
    with replacing(out) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        write_rows(loadings[0]._fields, loadings, stream)
    _tell(f"Wrote {len(loadings)} loadings to {out}")
