"""Whether a store that older code priced still holds what this code would give.

A correction, such as of a file that was misread, changes results under the same study. New cells
must not then be put beside the old ones.
"""

import time

import numpy as np

from gridrunner.parameters.base import label_text
from gridrunner.products.base import Priced
from gridrunner.runner.fill import price_pending
from gridrunner.status import PRICED
from gridrunner.store.provenance import CODE
from gridrunner.store.store import DamagedError, Store

_MOST_BLOCKS = 16
_SECONDS = 10.0  # No further cell is started after this.
# Well above the loosest tolerance, so that only a correction counts. The floor is 100 bp.
_RELATIVE, _FLOOR = 5e-3, 0.01


def outdated_result(store: Store) -> str | None:
    """An example of a stored result that this code would not give, from a few cells."""
    if not store.input_names or all(x.get("code") == CODE for x in store.versions):
        return None
    study, layout, deadline = store.study, store.layout, time.monotonic() + _SECONDS
    for block in np.linspace(0, layout.blocks - 1, min(layout.blocks, _MOST_BLOCKS)).astype(int):
        try:
            old = store.read(int(block))
        except DamagedError:
            continue
        done = np.argwhere(np.isin(old.status, PRICED))
        for place in np.unique(done[[0, -1]], axis=0) if done.size else ():
            cell = study.grid.block(layout.region(int(block))).block(place[:, None])
            price_pending(study, cell, new := Priced.blank(cell, study.measures))
            for measure in (x for x in study.measures if x.if_absent is None):
                before, now = (
                    np.ravel(old.values[measure.name][tuple(place)]),
                    new.values[measure.name].ravel(),
                )
                floor = _FLOOR * (1e4 if measure.units == "bp" else 1)
                for i in np.flatnonzero(
                    ~np.isclose(before, now, _RELATIVE, _RELATIVE * floor, True)
                )[:1]:
                    at = ", ".join(
                        f"{x} = {label_text(cell[x].labels[0])}"
                        for x in cell.sizes
                        if x in cell.settings
                    )
                    return f"its {measure.name} at {at} is {before[i]:.6g}, and is now {now[i]:.6g}"
            if time.monotonic() > deadline:
                return None
    return None
