"""Short descriptions of a store, for the terminal and the report."""

from gridrunner.parameters.base import Label
from gridrunner.report.selection import short
from gridrunner.status import one_for_each_reason
from gridrunner.store.store import Store
from gridrunner.store.survey import Survey

_MOST_LISTED = 8


def listing(labels: list[Label]) -> str:
    shown = labels if len(labels) <= _MOST_LISTED else [*labels[:3], "...", labels[-1]]
    return ", ".join(short(label) or "-" for label in shown)


def first_few(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return lines if more <= 0 else [*lines[:_MOST_LISTED], f"... and {more:,} more"]


def causes(store: Store) -> list[str]:
    failures_first = sorted(
        one_for_each_reason(store.causes).items(), key=lambda item: item[1].is_settled
    )
    return first_few([f"{status.label}: {cause}" for cause, status in failures_first])


def failed_values(store: Store, found: Survey) -> list[str]:
    """For each axis, the values at which some cell failed."""
    lines = []
    for axis, (dim, size) in enumerate(store.study.grid.sizes.items() if found.failed_at else ()):
        labels = [
            store.study.grid[dim].labels[position] for position in sorted(found.failed_at[axis])
        ]
        lines.append(f"{dim} = {'every value' if len(labels) == size > 1 else listing(labels)}")
    return lines
