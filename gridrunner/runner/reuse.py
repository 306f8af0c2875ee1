"""Copy the cells of an old store that a new study would price the same."""

import re
from functools import cached_property

import numpy as np

from gridrunner.arrays import Ints
from gridrunner.errors import InputError
from gridrunner.parameters.base import Label, Value
from gridrunner.parameters.grid import Region
from gridrunner.products.base import Priced
from gridrunner.status import PRICED, Status
from gridrunner.store.store import DamagedError, Store
from gridrunner.study.study import ResolvedStudy


def _identities(study: ResolvedStudy) -> dict[str, list[Label]]:
    """Each parameter's labels, with the names of files replaced by digests of their content."""
    digests = study.inputs.digests()
    mention = re.compile(
        "|".join(rf"""(?<![^"']){re.escape(name)}(?![^"'])""" for name in digests) or "$^"
    )

    names = study.grid.with_arguments(parameter.name for parameter in study.product.parameters)

    def identity(label: Label) -> Label:
        return (
            mention.sub(lambda name: digests[name[0]], label)
            if label and isinstance(label, str)
            else label
        )

    def whole(value: Value) -> Label:
        """With anything that it takes from the rest of its study."""
        more = getattr(value.content, "from_other_inputs", "")
        return f"{identity(value.label)} {more}" if more else identity(value.label)

    return {name: list(map(whole, study.grid[name].values)) for name in names}


class Reuse:
    def __init__(self, old: Store, study: ResolvedStudy) -> None:
        self._old, self._study = old, study
        if old.study.product is not study.product:
            raise InputError(f"{old.location} holds another product. Leave out --reuse.")
        if old.study.grid.arguments != study.grid.arguments:
            raise InputError(
                f"{old.location} draws other arguments of its models. Leave out --reuse."
            )
        stored = {(measure.name, measure.axis, measure.ranks) for measure in old.study.measures}
        if lacking := [
            m.name
            for m in study.measures
            if (m.name, m.axis, m.ranks) not in stored and m.if_absent is None
        ]:
            raise InputError(
                f"{old.location} lacks {lacking[0]} as this study has it, so every cell must be "
                "priced again. Leave out --reuse, or that measure."
            )

    @cached_property
    def _codes(self) -> dict[str, tuple[Ints, Ints]]:
        """For each parameter, numbers for its old and new values that are equal where those are."""
        old, new = _identities(self._old.study), _identities(self._study)
        codes = {}
        for name in new:
            numbers: dict[Label, int] = {}
            before, after = (
                [numbers.setdefault(x, len(numbers)) for x in side[name]] for side in (old, new)
            )
            codes[name] = np.array(before), np.array(after)
        return codes

    def _old_positions(self, region: Region, dim: str | None) -> Ints:
        """Where each cell lies along one old axis, or among the old fixed values; -1 if nowhere."""
        grid, old_grid = self._study.grid, self._old.study.grid
        steps = dict(
            zip(
                grid.sizes,
                np.ix_(*(np.arange(part.start, part.stop) for part in region)),
                strict=True,
            )
        )
        old_key, new_key = (
            np.zeros(old_grid.sizes.get(dim or "", 1), np.intp),
            np.zeros((), np.intp),
        )
        for name, (old, new) in self._codes.items():
            if old_grid[name].dim == dim:
                count = max(old.max(), new.max()) + 1
                along = grid[name].dim
                # Renumbering at each step keeps the keys small.
                keys, old_key = np.unique(old_key * count + old, return_inverse=True)
                wanted = new_key * count + (new[steps[along]] if along else new[0])
                found = np.minimum(np.searchsorted(keys, wanted), keys.size - 1)
                new_key = np.where((keys[found] == wanted) & (new_key >= 0), found, -1)
        first = np.unique(old_key, return_index=True)[1]
        return np.where(new_key >= 0, first[new_key], -1)

    def copy_into(self, priced: Priced, region: Region) -> int:
        """Fill the pending cells of a block that the old store has priced, and count them."""
        old = self._old
        # The fixed values count as a first axis of length 1, so every study has an axis.
        positions = np.array(
            [
                np.broadcast_to(self._old_positions(region, dim), priced.status.shape)[None]
                for dim in (None, *old.study.grid.sizes)
            ]
        )
        wanted = (priced.status == Status.PENDING) & (positions.min(axis=0) >= 0)
        cells = np.array(np.nonzero(wanted))
        steps = np.array([1, *old.layout.block_shape])[:, None]
        source, inside = np.divmod(positions[:, wanted], steps)
        blocks, copied = np.ravel_multi_index(tuple(source), (1, *old.layout.counts)), 0
        for block in np.unique(blocks):
            try:
                found = old.read(int(block))
            except DamagedError:
                continue
            chosen = np.flatnonzero(blocks == block)
            chosen = chosen[np.isin(found.status[None][tuple(inside[:, chosen])], PRICED)]
            here, there = tuple(cells[:, chosen]), tuple(inside[:, chosen])
            for measure in self._study.measures:
                values = found.values.get(measure.name)
                copy = measure.if_absent if values is None else values[None][there]
                priced.values[measure.name][None][here] = copy
            priced.status[None][here] = found.status[None][there]
            copied += chosen.size
        for kind in (x for x in PRICED if (priced.status == x).any()):
            priced.causes |= {cause: own for cause, own in old.causes.items() if own == kind}
        return copied
