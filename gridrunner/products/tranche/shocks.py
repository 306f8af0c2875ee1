"""Shocks come after the market is read: curves, loadings, base correlations and fitted values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np

from gridrunner.arrays import Flags
from gridrunner.errors import InputError, nearest, quoted
from gridrunner.market.pool import MAX_EQUAL_NAMES, Labels, Pool
from gridrunner.parameters.base import Value
from gridrunner.parameters.grid import Grid, Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.number import Number
from gridrunner.tables.join import name_key

ALL = "all"
# Whatever is found from the market is found on cells with these values.
UNSHOCKED = {
    "hazard_scale": Value(1.0, 1.0),
    "spread_shift_bp": Value(0.0, 0.0),
    "default_now": Value(False, False),
    "shocked": Value(ALL, None),
    "correlation_shift": Value(0.0, 0.0),
}
_COUNT = Number(0, MAX_EQUAL_NAMES, whole=True)
_MOST_DESCRIBED = 8
_MOST_COMPARED = 2000  # Labels, in search of the one that was meant.


@dataclass(frozen=True)
class Filter:
    """Names that have, in each of these columns, one of its values."""

    conditions: tuple[tuple[str, tuple[str, ...]], ...]
    # For a pool that lacks one of the columns: its names that match in the study's other pools.
    borrowed: frozenset[str] = frozenset()

    @property
    def from_other_inputs(self) -> str:
        """Cells are reused only from a study that borrowed the same."""
        return repr(sorted(self.borrowed)) if self.borrowed else ""


class ShockedKind:
    def parse(self, raw: object, inputs: Inputs) -> Value:
        if not isinstance(raw, str) or re.fullmatch(r"[-+\d.\s]+", raw):
            return _COUNT.parse(raw, inputs)
        if raw.strip().lower() == ALL:
            return UNSHOCKED["shocked"]
        conditions: dict[str, tuple[str, ...]] = {}
        for item in raw.strip(" ;").split(";"):
            title, _, text = (part.strip() for part in item.partition("="))
            values = tuple(value.strip() for value in text.split("|"))
            if not (title and all(values)) or title[-1] in "<>!":
                raise InputError(
                    f'cannot read {quoted(raw)}. Write "all"; a column of the pool file and its '
                    'value, as in "Sector=Energy" or "Name=Ford|GM"; or for equal names, a count.'
                )
            conditions[title] = conditions.get(title, ()) + values
        label = "; ".join(f"{title}={'|'.join(values)}" for title, values in conditions.items())
        return Value(label, Filter(tuple(conditions.items())))


def has_shocks(grid: Grid) -> bool:
    """Beyond a `hazard_scale` on all names, which the calibration itself applies."""
    others = (name for name in UNSHOCKED if name != "hazard_scale")
    return any(grid[name].distinct != [UNSHOCKED[name].content] for name in others)


def shocked_names(pool: Pool, shocked: Filter | int | None) -> Flags:
    """By live name."""
    if not isinstance(shocked, Filter):
        return np.arange(pool.size) < (pool.size if shocked is None else shocked)
    if pool.from_file and (own := _matches(pool, shocked.conditions)) is not None:
        return own
    if shocked.borrowed and pool.has_names:
        return np.array([name_key(name) in shocked.borrowed for name in pool.names])
    return np.zeros(pool.size, bool)


def _labels(pool: Pool, title: str) -> Labels | None:
    """`name` and `sector` also stand for those columns under any other title."""
    every = np.arange(pool.size)
    if title.casefold() == "name" and pool.has_names and not pool.loans:
        return Labels(pool.names, every, every)
    if pool.column and (found := pool.column(title)):
        return found
    if title.casefold() == "sector" and pool.sectors:
        return Labels(pool.sectors.labels, pool.sectors.of_name, every)
    return (
        Labels(pool.names, every, every) if title.casefold() == "name" and pool.has_names else None
    )


@lru_cache(maxsize=64)
def _matches(pool: Pool, conditions: tuple[tuple[str, tuple[str, ...]], ...]) -> Flags | None:
    """None if it lacks a column. An obligor's loans go together, so one that matches is enough."""
    found = np.ones(pool.size, bool)
    for title, values in conditions:
        if (labels := _labels(pool, title)) is None:
            return None
        wanted = set(map(_key, values))
        rows = np.array([_key(text) in wanted for text in labels.texts])[labels.of_row]
        found &= np.bincount(labels.owners[rows], minlength=pool.size) > 0
    return found


def _key(text: str) -> str:
    """A DataFrame writes a column of whole numbers that has gaps as 1.0, 2.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", name_key(text)).replace(" ", "")


def _filters(grid: Grid) -> Iterator[tuple[str, Filter]]:
    values = (grid["shocked"].values[position] for position in grid["shocked"].firsts)
    return ((str(label), x) for label, x in values if isinstance(x, Filter))


def with_borrowed_names(grid: Grid) -> Grid:
    """So that a name is shocked in every pool that holds it, whatever columns that pool has."""
    pools = [pool for pool in grid["pool"].distinct if pool.has_names]
    changed = {}
    for label, shocked in _filters(grid) if len(pools) > 1 else ():
        own = {pool: _matches(pool, shocked.conditions) for pool in pools}
        if held := {name_key(x) for pool in pools if own[pool] is None for x in pool.names}:
            known = ((pool, found) for pool, found in own.items() if found is not None)
            matched = {name_key(x.names[i]) for x, found in known for i in np.flatnonzero(found)}
            changed[label] = Value(label, replace(shocked, borrowed=frozenset(held & matched)))
    if not changed:
        return grid
    values = tuple(changed.get(str(x.label), x) for x in grid["shocked"].values)
    return Grid(grid.sizes, {**grid.settings, "shocked": Setting(grid["shocked"].dim, values)})


def refuse_idle_filters(grid: Grid) -> None:
    pools = grid["pool"].distinct
    for label, shocked in _filters(grid):
        if not any(shocked_names(pool, shocked).any() for pool in pools):
            raise InputError(
                f"shocked: {quoted(label)} matches no live name in any pool. "
                + _advice([pool for pool in pools if pool.from_file], shocked)
            )


def describe_filters(grid: Grid) -> dict[str, str]:
    """How many names the first few match, in the first few pools."""
    pools = grid["pool"].distinct[:_MOST_DESCRIBED]
    return {
        f"shocked = {label}": "; ".join(
            f"{shocked_names(x, shocked).sum():,} of {x.size:,} names in {x.source}" for x in pools
        )
        for label, shocked in islice(_filters(grid), _MOST_DESCRIBED)
    }


def _advice(pools: Sequence[Pool], shocked: Filter) -> str:
    if not pools:
        return "Equal names take a count, as in shocked = 1."
    for title, values in shocked.conditions:
        if not (columns := [x for pool in pools if (x := _labels(pool, title))]):
            return f"No pool file has a column {quoted(title)}. Use a header of {pools[0].source}."
        texts = [text for x in columns for text in x.texts[:_MOST_COMPARED]]
        if (guess := nearest(values[0], texts)) and _key(guess) != _key(values[0]):
            return f"Did you mean {quoted(f'{title}={guess}')}?"
    return "Check it against the pool file."
