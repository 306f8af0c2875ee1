"""The text of `gridrunner plan` and `gridrunner status`."""

from rich.filesize import decimal

from gridrunner.parameters.base import Label, label_text
from gridrunner.report.tables import aligned
from gridrunner.runner.plan import plan
from gridrunner.runner.progress import duration
from gridrunner.status import Status
from gridrunner.store.store import Store
from gridrunner.store.survey import Survey
from gridrunner.study.study import ResolvedStudy

_MOST_LISTED = 8


def _listing(labels: list[Label]) -> str:
    texts = [f"{x:.6g}" if isinstance(x, float) else label_text(x) or "-" for x in labels]
    return ", ".join(texts if len(texts) <= _MOST_LISTED else [*texts[:3], "...", texts[-1]])


def _first_few(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return lines if more <= 0 else [*lines[:_MOST_LISTED], f"... and {more:,} more"]


def input_notes(study: ResolvedStudy) -> list[str]:
    """How files were read, and which cells will not be priced."""
    files = [f"{name}: {how}" for name, how in study.product.describe_inputs(study.grid).items()]
    exclusions = [
        f"{'About ' * found.estimated}{found.cells:,} cells are not applicable: {found.reason}"
        for found in study.exclusions
    ]
    return _first_few(files) + _first_few(exclusions)


def describe_plan(study: ResolvedStudy) -> str:
    grid, planned = study.grid, plan(study)
    axes = [
        [
            name if setting.dim == name else f"  {name}",
            f"{len(setting.labels):,}",
            _listing(setting.labels),
        ]
        for name, setting in grid.settings.items()
        if setting.dim
    ]
    fixed = [
        f"{name} = {_listing(setting.labels)}"
        for name, setting in grid.settings.items()
        if not setting.dim and setting.labels != [None]
    ]
    block = " x ".join(map(str, planned.layout.block_shape))
    facts = [
        ["Fixed", ", ".join(fixed)],
        ["Measures", ", ".join(measure.name for measure in study.measures)],
        ["Cells", f"{grid.size:,}"],
        ["Blocks", f"{planned.layout.blocks:,} of {block}"],
        ["Size on disk", f"up to {decimal(planned.bytes_uncompressed)}"],
        ["Core time", f"about {duration(planned.core_seconds)}, plus start-up"],
    ]
    parts = [study.title, aligned([["Axis", "Size", "Values"], *axes], 3), aligned(facts, 2)]
    return "\n\n".join(filter(None, [*parts, "\n".join(input_notes(study))]))


def describe_causes(store: Store) -> list[str]:
    return _first_few([f"{status.label}: {cause}" for cause, status in store.causes.items()])


def describe_status(store: Store, found: Survey) -> str:
    always = (Status.DONE, Status.PENDING, Status.FAILED)
    order = dict.fromkeys([*always, *sorted(+found.cells)])
    counts = [[status.label, f"{found.cells[status]:,}"] for status in order]
    if found.damaged:
        counts.append(["damaged", f"{found.damaged.total():,}"])
    causes = describe_causes(store) + [f"damaged: {cause}" for cause in found.damaged]
    verdict = "Complete." if found.complete else "Run the study again to price what is missing."
    parts = [store.document["title"], aligned(counts, 1), "\n".join(causes), verdict]
    return "\n\n".join(filter(None, parts))
