"""Price the pending cells of a block, so that a cell that fails takes no other with it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridrunner.arrays import Flags, Ints
from gridrunner.parameters.grid import Grid, Region
from gridrunner.products.base import Priced
from gridrunner.status import FAILURES, Status
from gridrunner.study.study import ResolvedStudy
from gridrunner.study.uncertainty import DIM as SAMPLE

Box = list[Ints]  # Positions along each axis.

# A large box is taken to fail everywhere if random cells that cover each value of each axis all do.
_FEWEST_PROBES, _MOST_PROBES = 24, 1000
_LARGE_BOX = 256


def price_pending(
    study: ResolvedStudy, block: Grid, priced: Priced, batch: Region | None = None
) -> None:
    """In the whole block, or in one batch of it."""
    batch = batch or tuple(slice(0, size) for size in block.shape)
    filler = _Filler(study, block, priced)
    for box in _cover(priced.status[batch] == Status.PENDING):
        filler.price([positions + part.start for positions, part in zip(box, batch, strict=True)])


def _cover(pending: Flags) -> Iterator[Box]:
    """A few boxes that hold all pending cells, and no others if those are whole slices."""
    box = [np.arange(size) for size in pending.shape]
    if pending.all():
        yield box
        return
    for exact in (True, False):
        for axis in range(pending.ndim):
            others = tuple(other for other in range(pending.ndim) if other != axis)
            part = pending[np.ix_(*box)]
            whole = np.asarray(part.all(axis=others)) & exact
            if whole.any():
                yield [*box[:axis], box[axis][whole], *box[axis + 1 :]]
            box[axis] = box[axis][np.asarray(part.any(axis=others)) & ~whole]
            if not box[axis].size:
                return
    if box:
        yield box


class _Filler:
    def __init__(self, study: ResolvedStudy, block: Grid, priced: Priced) -> None:
        self._study, self._block, self._priced = study, block, priced

    def price(self, box: Box) -> None:
        outcome = self._try(box)
        if isinstance(outcome, Priced):
            self._keep(box, outcome)
            return
        size = int(np.prod([positions.size for positions in box]))
        axis = self._axis_to_split(box, size) if size > 1 else None
        if axis is None:
            failed = Priced.blank(self._block.block(box), self._study.measures)
            failed.status[...] = Status.FAILED
            failed.causes[f"{type(outcome).__name__}: {str(outcome)[:300]}"] = Status.FAILED
            self._keep(box, failed)
            return
        for half in np.array_split(box[axis], 2):
            self.price([*box[:axis], half, *box[axis + 1 :]])

    def _try(self, box: Box) -> Priced | Exception:
        try:
            return self._study.product.price(self._block.block(box), self._study.measures)
        except Exception as error:
            return error

    def _axis_to_split(self, box: Box, size: int) -> int | None:
        """One along which failing cells lie beside good ones; None if all seem to fail."""
        longest = int(np.argmax([positions.size for positions in box]))
        if size <= _LARGE_BOX:
            return longest
        good, bad = self._probe(box)
        if good is None or bad is None:
            return None if good is None else longest
        # Walk from a failing cell to a good one, an axis at a time.
        for axis in range(len(box)):
            if bad[axis] != good[axis] and isinstance(
                self._try([*good[: axis + 1], *bad[axis + 1 :]]), Priced
            ):
                return axis
        return longest

    def _probe(self, box: Box) -> tuple[Box | None, Box | None]:
        """A good cell and a failing one. Unseeded, so that the next run tries other cells."""
        random = np.random.default_rng()
        count = int(np.clip(max(x.size for x in box), _FEWEST_PROBES, _MOST_PROBES))
        cells = np.array([random.permutation(np.resize(random.permutation(x), count)) for x in box])
        good = bad = None
        for tried, cell in enumerate(cells.T, 1):
            probe = list(cell[:, None])
            if isinstance(self._try(probe), Priced):
                good = probe
            else:
                bad = probe
            if good and (bad or tried >= _FEWEST_PROBES):
                break
        return good, bad

    def _keep(self, box: Box, part: Priced) -> None:
        priced, where = self._priced, np.ix_(*box)
        pending = priced.status[where] == Status.PENDING
        priced.causes |= part.causes
        if pending.size == priced.status.size and pending.all():
            priced.values, priced.status = part.values, part.status
            return
        pairs: list[tuple[Any, Any]] = [(priced.values[name], x) for name, x in part.values.items()]
        for target, source in [*pairs, (priced.status, part.status)]:
            merged = target[where]
            merged[pending] = source[pending]
            target[where] = merged


def price_at_mean(study: ResolvedStudy, region: Region, priced: Priced) -> None:
    """A sampled study's block that holds the first sample also prices the mean parameters.

    Those have no status of their own, so their failure is the first sample's, and is retried.
    """
    if study.uncertainty and dict(zip(study.grid.sizes, region, strict=True))[SAMPLE].start == 0:
        grid = study.uncertainty.at_mean(study.grid.block(region))
        at_mean = Priced.blank(grid, study.measures)
        price_pending(study, grid, at_mean)
        priced.at_mean = at_mean.values
        failed = np.isin(at_mean.status, FAILURES)
        priced.status[..., 0][failed] = at_mean.status[failed]
        for values in priced.values.values():
            np.moveaxis(values, failed.ndim, 0)[0, ...][failed] = np.nan
        priced.causes |= {
            f"at the mean parameters: {cause}": kind
            for cause, kind in at_mean.causes.items()
            if not kind.is_settled
        }
