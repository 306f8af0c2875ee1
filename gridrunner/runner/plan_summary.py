"""What a study will take, in words: for `gridrunner plan`, and for a notebook."""

from html import escape
from typing import NamedTuple

from rich.filesize import decimal

from gridrunner.load import left_out
from gridrunner.parameters.base import label_text
from gridrunner.report.summary import first_few, listing
from gridrunner.report.tables import aligned
from gridrunner.runner.plan import plan
from gridrunner.runner.progress import duration
from gridrunner.store.create import count_files
from gridrunner.study.study import ResolvedStudy

_AXIS_HEADINGS = ["Axis", "Size", "Values"]
_LIST_WIDTH = 80
_CELL_STYLE = "text-align: left; white-space: pre-wrap"


class PlanSummary(NamedTuple):
    title: str
    axes: list[list[str]]
    facts: list[list[str]]
    notes: list[str]

    def text(self) -> str:
        tables = aligned([_AXIS_HEADINGS, *self.axes], 3), aligned(self.facts, 2)
        return "\n\n".join(filter(None, [self.title, *tables, "\n".join(self.notes)]))

    def html(self) -> str:
        axes = _row("th", _AXIS_HEADINGS) + "".join(_row("td", axis) for axis in self.axes)
        facts = "".join(_row("td", fact) for fact in self.facts)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        # The classes keep Jupyter from reading a user's dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self.title or 'Study')}</strong></p>"
            f"<table>{axes}</table><table>{facts}</table>{notes}</div>"
        )


def _row(tag: str, cells: list[str]) -> str:
    written = (f'<{tag} style="{_CELL_STYLE}">{escape(cell)}</{tag}>' for cell in cells)
    return f"<tr>{''.join(written)}</tr>"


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


def _wrapped(heading: str, items: list[str]) -> list[list[str]]:
    """A list over as many rows as it needs, with no item broken."""
    lines = items[:1]
    for item in items[1:]:
        if len(lines[-1]) + len(item) < _LIST_WIDTH:
            lines[-1] += f", {item}"
        else:
            lines[-1:] = f"{lines[-1]},", item
    return [["" if number else heading, line] for number, line in enumerate(lines)]


def summarise_plan(study: ResolvedStudy) -> PlanSummary:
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
    defaults = {x.name: label_text(x.default) for x in study.product.parameters}
    chosen, left = list[str](), list[str]()
    for name, setting in grid.settings.items():
        if not setting.dim and setting.labels != [None]:
            is_default = label_text(setting.labels[0]) == defaults.get(name)
            (left if is_default else chosen).append(f"{name} = {listing(setting.labels)}")
    block = " x ".join(map(str, planned.layout.block_shape))
    facts = [
        *_wrapped("Fixed", chosen),
        *_wrapped("At default", left),
        *_wrapped("Measures", [measure.name for measure in study.measures]),
        ["Cells", f"{grid.size:,}"],
        ["Blocks", f"{planned.layout.blocks:,} of {block}"],
        ["Files", f"{count_files(study, planned.layout):,}"],
        ["Size on disk", f"up to {decimal(planned.bytes_uncompressed)}"],
        ["Core time", f"about {duration(planned.core_seconds)}, plus start-up"],
    ]
    return PlanSummary(study.title, axes, facts, input_notes(study))
