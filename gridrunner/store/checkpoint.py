"""What a worker has priced so far of a long block, so that a kill costs little.

It is one file apart from the arrays. Those only ever get whole blocks, so a slow writer cannot put
half a block over another's finished one.
"""

import io
import json

import numpy as np

from gridrunner.products.base import Priced
from gridrunner.status import Status
from gridrunner.store.location import Location
from gridrunner.store.schema import STATUS

CHECKPOINTS = ".gridrunner-checkpoints"


class Checkpoint:
    def __init__(self, location: Location, seal: bytes, block: int) -> None:
        # With the seal in its name, a store that replaces this one can never take it up.
        self._location, self._key = location, f"{CHECKPOINTS}/{seal[:16].decode()}-{block}.npz"

    def save(self, priced: Priced) -> None:
        content = io.BytesIO()
        causes = {cause: kind for cause, kind in priced.causes.items() if kind.is_settled}
        arrays = priced.values | {STATUS: priced.status, "causes": np.array(json.dumps(causes))}
        np.savez(content, allow_pickle=False, **arrays)
        self._location.write(self._key, content.getvalue())

    def restore_into(self, priced: Priced) -> None:
        """Fill the pending cells that it has settled. A damaged one is passed over."""
        if (content := self._location.read(self._key)) is None:
            return
        try:
            saved = dict(np.load(io.BytesIO(content)))
            values = {name: saved[name] for name in priced.values}
            status, causes = saved[STATUS], json.loads(saved["causes"].item())
        except Exception:  # Damage raises errors of many kinds.
            return
        settled = [kind for kind in Status if kind.is_settled]
        taken = (priced.status == Status.PENDING) & np.isin(status, settled)
        for name in values:
            priced.values[name][taken] = values[name][taken]
        priced.status[taken] = status[taken]
        priced.causes |= {cause: Status(code) for cause, code in causes.items()}

    def remove(self) -> None:
        self._location.remove(self._key)
