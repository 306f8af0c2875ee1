"""The text of `gridrunner plan`, `run` and `status`."""

import shlex
from pathlib import Path

from rich.filesize import decimal

from gridrunner.cli.describe_jobs import describe_jobs
from gridrunner.load import left_out
from gridrunner.parameters.grid import POSITION
from gridrunner.report.summary import causes, failed_values, first_few, listing
from gridrunner.report.tables import aligned, pivot
from gridrunner.runner.plan import plan
from gridrunner.runner.progress import duration
from gridrunner.runner.run import Outcome, Part
from gridrunner.status import Status
from gridrunner.store.create import count_files
from gridrunner.store.store import Store
from gridrunner.store.survey import Survey
from gridrunner.study.study import ResolvedStudy

_HEADLINE_ROWS = 12


def input_notes(study: ResolvedStudy) -> list[str]:
    """How files were read, and which cells will not be priced."""
    files = [f"{name}: {how}" for name, how in study.product.describe_inputs(study.grid).items()]
    files += [f"Note: {note}" for note in left_out(study)]
    exclusions = [
        f"{'About ' if found.estimated else ''}{found.cells:,} cells are not applicable: "
        f"{found.reason}"
        for found in study.exclusions
    ]
    return first_few(files) + first_few(exclusions)


def describe_plan(study: ResolvedStudy) -> str:
    grid, planned = study.grid, plan(study)
    axes = [
        [
            name if setting.dim == name else f"  {name}",
            f"{len(setting.labels):,}",
            listing(setting.labels),
        ]
        for name, setting in grid.settings.items()
        if setting.dim
    ]
    fixed = [
        f"{name} = {listing(setting.labels)}"
        for name, setting in grid.settings.items()
        if not setting.dim and setting.labels != [None]
    ]
    block = " x ".join(map(str, planned.layout.block_shape))
    facts = [
        ["Fixed", ", ".join(fixed)],
        ["Measures", ", ".join(measure.name for measure in study.measures)],
        ["Cells", f"{grid.size:,}"],
        ["Blocks", f"{planned.layout.blocks:,} of {block}"],
        ["Files", f"{count_files(study, planned.layout):,}"],
        ["Size on disk", f"up to {decimal(planned.bytes_uncompressed)}"],
        ["Core time", f"about {duration(planned.core_seconds)}, plus start-up"],
    ]
    parts = [study.title, aligned([["Axis", "Size", "Values"], *axes], 3), aligned(facts, 2)]
    return "\n\n".join(filter(None, [*parts, "\n".join(input_notes(study))]))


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


def describe_outcome(outcome: Outcome, seconds: float) -> str:
    store = outcome.store
    with store.reading() as dataset:
        headline = pivot(dataset, store.variables[0], _HEADLINE_ROWS).text
    lines = [_work(outcome, seconds), f"Store: {store.location} ({outcome.survey})"]
    where = shlex.quote(str(store.location))
    if outcome.survey.complete and (store.study.uncertainty or POSITION in store.study.grid.sizes):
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
