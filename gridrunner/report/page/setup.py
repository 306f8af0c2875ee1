"""What was priced, by which methods, and with which files and code."""

from collections.abc import Iterator
from pathlib import Path

from gridrunner._version import __version__
from gridrunner.parameters.base import Label
from gridrunner.parameters.grid import ROW_DIMS
from gridrunner.products.base import MethodUsed
from gridrunner.report.page.section import MOST_ROWS, Section
from gridrunner.report.page.wording import NO_VALUE, in_full
from gridrunner.report.summary import listing
from gridrunner.report.tables import Table
from gridrunner.store.store import Store
from gridrunner.study.study import ResolvedStudy
from gridrunner.study.uncertainty import DIM as SAMPLE

_SAMPLING = {
    "sobol": "Parameters are drawn from a scrambled Sobol sequence.",
    "latin_hypercube": "Parameters are drawn from a Latin hypercube.",
    "saltelli": "Two Sobol designs and their crossings give the first-order indices of Saltelli "
    "(2010) and the total indices of Jansen.",
}


def setup(study: ResolvedStudy) -> Section:
    idle = study.product.idle_parameters(study.grid, study.measures)
    meanings = {x.name: x.meaning for x in study.product.parameters}
    laws = study.uncertainty.section if study.uncertainty else {}
    varied, fixed = [], []
    for name, setting in study.grid.settings.items():
        if setting.dim and name != SAMPLE and not _by_row(name, setting.dim):
            values = str(laws[name]) if setting.dim == SAMPLE else _values(setting.labels)
            values += ". It does not affect these measures" * (name in idle)
            varied.append([name, values, f"{len(setting.values):,}"])
        elif not setting.dim and setting.labels != [None] and name not in idle:
            fixed.append([name, in_full(setting.labels[0]), meanings.get(name, "")])
    places = {name: place for place, name in enumerate(meanings)}
    fixed.sort(key=lambda row: places.get(row[0], len(places)))
    files = [list(x) for x in study.product.describe_inputs(study.grid).items()]
    tables = [
        Table("What varies", ["Parameter", "Values", "Count"], varied, 2),
        *_row_tables(study, idle),
        Table("What is fixed", ["Parameter", "Value", "Meaning"], fixed, 3),
        Table("How the files were read", ["File", "Contents"], files, 2),
    ]
    lead = "Parameters that are switched off, or that no stored measure depends on, are left out."
    return Section("setup", "Set-up", [lead, *(table for table in tables if table.rows)])


def _values(labels: list[Label]) -> str:
    """Numbers can be guessed from their ends, but models cannot."""
    is_named = any(isinstance(label, str) for label in labels) and len(labels) <= MOST_ROWS
    return ", ".join(map(in_full, labels)) if is_named else listing(labels)


def _by_row(name: str, dim: str) -> bool:
    return dim in ROW_DIMS and name != dim


def _row_tables(study: ResolvedStudy, idle: set[str]) -> Iterator[Table]:
    for dim in (dim for dim in ROW_DIMS if dim in study.grid.sizes):
        own = {
            name: setting.labels[:MOST_ROWS]
            for name, setting in study.grid.settings.items()
            if setting.dim == dim and name not in idle
        }
        own = {dim: own.pop(dim), **own}
        rows = [list(map(in_full, row)) for row in zip(*own.values(), strict=True)]
        more = study.grid.sizes[dim] - len(rows)
        note = f"... and {more:,} more. " * bool(more)
        note += f"{NO_VALUE} leaves the default." * any(NO_VALUE in row for row in rows)
        yield Table(f"The {dim}s", list(own), rows, len(own), note.strip())


def methods(study: ResolvedStudy) -> Section:
    used = study.product.methods(study.grid, study.measures)
    if study.uncertainty:
        section = study.uncertainty.section
        ranks = (
            f" {a} and {b} have rank correlation {x}." for a, b, x in section["rank_correlation"]
        )
        meaning = f"{_SAMPLING[section['method']]} The seed is {section['seed']}.{''.join(ranks)}"
        used = [*used, MethodUsed("Sampling", section["method"], meaning)]
    rows = [[x.step, x.name, x.meaning.replace("`", "")] for x in used]
    return Section("methods", "Methods", [Table("", ["Step", "Method", "What it is"], rows, 3)])


def provenance(store: Store) -> Section:
    runs = (", ".join(f"{name} {x}" for name, x in run.items()) for run in store.versions)
    rows = [
        ["Store", Path(store.location.url).name],
        *(["Priced with", run] for run in runs),
        *(["Input", f"{name}, SHA-256 {x}"] for name, x in store.study.inputs.digests().items()),
        ["Page made by", f"gridrunner {__version__}"],
    ]
    return Section("provenance", "Provenance", [Table("", [], rows, 2)])
