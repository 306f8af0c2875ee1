"""The text of `gridrunner run` and `status`."""

import shlex
from pathlib import Path

import xarray as xr

from gridrunner.analysis.model_risk import is_held_to_quotes, model_axes
from gridrunner.cli.describe_jobs import describe_jobs
from gridrunner.parameters.grid import POSITION
from gridrunner.report.summary import causes, failed_values, first_few
from gridrunner.report.tables import aligned, pivot
from gridrunner.runner.progress import duration
from gridrunner.runner.run import Outcome, Part
from gridrunner.status import Status
from gridrunner.store.schema import STATUS
from gridrunner.store.store import Store
from gridrunner.store.survey import Survey

_HEADLINE_ROWS = 12


def _work(outcome: Outcome, seconds: float) -> str:
    work = f"Priced {outcome.priced:,} cells"
    if outcome.copied:
        work += f" and copied {outcome.copied:,}"
    work = (
        f"{work} in {duration(seconds)}."
        if outcome.priced + outcome.copied
        else "Nothing was priced."
    )
    return work + " Stopped for the time limit." * outcome.out_of_time


def describe_part(outcome: Outcome, part: Part, seconds: float) -> str:
    """`status` quotes its last line from the job's log."""
    store, found = outcome.store, outcome.survey
    share = f"Part {part} of {store.location}: {str(found) or 'no cells'}."
    return "\n".join(
        [*([] if found.complete else causes(store)), f"{share} {_work(outcome, seconds)}"]
    )


def _compares(dataset: xr.Dataset) -> bool:
    """Whether several models were held against the same quotes."""
    return is_held_to_quotes(dataset) and bool(model_axes(dataset[STATUS]))


def describe_outcome(outcome: Outcome, seconds: float) -> str:
    store = outcome.store
    with store.reading() as dataset:
        headline = pivot(dataset, store.variables[0], _HEADLINE_ROWS).text
        has_summary = store.study.uncertainty or POSITION in dataset.dims or _compares(dataset)
    lines = [_work(outcome, seconds), f"Store: {store.location} ({outcome.survey})"]
    where = shlex.quote(str(store.location))
    if outcome.survey.complete and has_summary:
        lines.append(f"Next:  gridrunner risk {where}")
    elif outcome.survey.complete:
        folder = Path(str(store.location)).parent if store.location.is_local else Path()
        lines.append(
            f"Next:  gridrunner plot {where} --out "
            f"{shlex.quote(str(folder / store.location.name))}.png"
        )
    else:
        lines += [*causes(store), f"Next:  gridrunner status {where}"]
    if (
        outcome.survey.complete
    ):  # Cells that are done may still have a caveat, as a fit on a bound has.
        lines = [x for x in causes(store) if x.startswith(f"{Status.DONE.label}:")] + lines
    return "\n".join([headline, "", *lines])


def describe_status(store: Store, found: Survey) -> str:
    jobs, next_step = describe_jobs(store, found)
    always = (Status.DONE, Status.PENDING, Status.FAILED)
    order = dict.fromkeys([*always, *sorted(+found.cells)])
    counts = [[status.label, f"{found.cells[status]:,}"] for status in order]
    if found.damaged:
        counts.append(["damaged", f"{found.damaged.total():,}"])
    notes = causes(store) + [f"damaged: {cause}" for cause in found.damaged]
    notes += first_few([f"damaged: the file {key}" for key in found.damaged_files])
    if found.failed_at:
        notes += ["", "Cells failed at:", *(f"  {line}" for line in failed_values(store, found))]
    verdict = (
        "Complete."
        if found.complete
        else next_step or f"To finish or mend it: gridrunner run {shlex.quote(str(store.location))}"
    )
    parts = [store.document["title"], aligned(counts, 1), "\n".join(notes), jobs, verdict]
    return "\n\n".join(filter(None, parts))
