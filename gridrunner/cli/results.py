"""Commands that show a store's results."""

import shlex
import sys
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Annotated

import typer

from gridrunner.cli.common import INCOMPLETE, StorePath, tell
from gridrunner.errors import InputError

if TYPE_CHECKING:
    from gridrunner.report.selection import Caveats

_SHOWN_ROWS = 200

Selections = Annotated[
    list[str] | None,
    typer.Option(
        "--sel", metavar="KEY=VALUE", help="Keep a value, a list A,B or a range A:B. Repeatable."
    ),
]


def _own_up(caveats: "Caveats", store: str) -> None:
    if notes := caveats.notes():
        tell(f"{'. '.join(notes)}. See: gridrunner status {shlex.quote(store)}")
    if caveats.unfinished:
        raise typer.Exit(INCOMPLETE)


def show(
    store: StorePath,
    selections: Selections = None,
    measures: Annotated[
        list[str] | None,
        typer.Option("--measure", metavar="M", help="The default is the first; with --csv, all."),
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print one row a cell.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the slice as .csv, .xlsx, .parquet or .nc."),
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
            tell(f"Wrote {out}")
        elif csv:
            write_csv(dataset, names, sys.stdout)
        if out or csv:
            return _own_up(Caveats.of(dataset), store)
        tables = [pivot(dataset, name, _SHOWN_ROWS) for name in (names if measures else names[:1])]
    print("\n\n".join(table.text for table in tables))
    if cut := tables[0].cut:
        tell(
            f"\nNot all of {', '.join(cut)} fits. Choose with --sel, or see every cell with --csv."
        )
    return _own_up(Caveats(tables[0].unfinished), store)


def _axis(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="AXIS", help=text)
    return option


def risk(
    store: StorePath,
    selections: Selections = None,
    measure: Annotated[
        str | None, typer.Option(metavar="M", help="The default is the first.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    x: Annotated[str | None, _axis("For positions: the shock across the ladder.")] = None,
    y: Annotated[str | None, _axis("For positions: the shock down the ladder.")] = None,
) -> None:
    """Summarise how a measure varies over the samples, or the grid, or what a book may lose."""
    from gridrunner.analysis.book import book_measure
    from gridrunner.analysis.risk import parameter_risk
    from gridrunner.report.book_tables import book_rows, book_summary
    from gridrunner.report.export import write_rows
    from gridrunner.report.risk_tables import risk_text, summary_rows
    from gridrunner.report.selection import Caveats, pick_measures, select
    from gridrunner.report.summary import causes
    from gridrunner.store.store import Store

    with (opened := Store(store)).reading() as whole:
        dataset = select(whole, selections or [])
        name = book_measure(dataset, measure)
        if (x or y) and (csv or not name):
            raise InputError("--x and --y choose the printed ladder of a book's pnl. Drop them.")
        if name and csv:
            write_rows(*book_rows(dataset, name), sys.stdout)
        elif name:
            print(*book_summary(dataset, name, x, y, causes(opened)), sep="\n\n\n")
        if name:
            return _own_up(Caveats.of(dataset), store)
        summary = parameter_risk(dataset, pick_measures(dataset, [measure] if measure else [])[0])
        if csv:
            write_rows(*summary_rows(summary)[:2], sys.stdout)
        else:
            print(risk_text(summary))
        return _own_up(Caveats.of(dataset), store)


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
            metavar="K",
            help="lines, skew, stress, exceedance, capital, names, sectors, sector_stress, bands, "
            "tornado, sobol, models, fit, ladder or worst.",
        ),
    ] = None,
    x: Annotated[str | None, _axis("Along the bottom.")] = None,
    y: Annotated[str | None, _axis("Up the side of a heat map.")] = None,
    hue: Annotated[str | None, _axis("One line for each value.")] = None,
    col: Annotated[str | None, _axis("One panel for each value.")] = None,
    fractions: Annotated[
        bool, typer.Option("--fractions", help="Fractions of a tranche, in place of money.")
    ] = False,
) -> None:
    """Draw a chart. With no options, it picks a view that suits the result."""
    from gridrunner.report.charts import make_chart
    from gridrunner.report.charts.view import View
    from gridrunner.report.selection import Caveats, select
    from gridrunner.store.store import Store

    with Store(store).reading() as whole:
        dataset = select(whole, selections or [])
        caveats = Caveats.of(dataset)
        make_chart(dataset, kind, measure, View(x, y, hue, col), out, caveats.notes(), fractions)
    tell(f"Wrote {out}")
    _own_up(caveats, store)


def report(
    store: StorePath,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
) -> None:
    """Write one interactive page that works offline."""
    from gridrunner.report.page import write_report
    from gridrunner.store.store import Store

    found = write_report(Store(store), out)
    tell(f"Wrote {out}")
    if not found.complete:
        tell(f"The store is not complete: {found}.")
        raise typer.Exit(INCOMPLETE)
