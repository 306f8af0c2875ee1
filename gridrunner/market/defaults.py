"""Names that default today, and what that does to a pool and its tranches."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Flags
from gridrunner.market.pool import Pool, Seasoning
from gridrunner.market.tranches import Basket, Tranche


class Defaults(NamedTuple):
    names: Flags  # Of those that were alive.
    before: Seasoning
    after: Seasoning
    mean_loss: float  # Of one of them, for a notional of 1.

    @classmethod
    def of(cls, pool: Pool, names: Flags) -> "Defaults":
        past, count = pool.seasoning, int(names.sum())
        entries = np.zeros(count, np.intp) if pool.copies > 1 else pool.by_entry(names)
        shares, losses = pool.weights[entries] * (1 - past.defaulted), 1 - pool.recoveries[entries]
        after = past._replace(
            names=past.names + count,
            defaulted=1.0 if names.all() else past.defaulted + float(shares.sum()),
            lost=past.lost + float(shares @ losses),
        )
        return cls(names, past, after, float(losses.mean()))

    def payout(self, tranche: Tranche | Basket) -> float:
        """As a share of the original notional. None of the names is first, so a basket averages."""
        if isinstance(tranche, Basket):
            return self.mean_loss * (self.before.names < tranche.n <= self.after.names)
        low, high = tranche
        return max(min(self.after.lost, high) - max(self.before.lost, low), 0) / (high - low)

    def survivors(self, pool: Pool) -> Pool:
        """There must be some."""
        alive = ~self.names
        if pool.copies > 1:
            rest = replace(pool, copies=int(alive.sum()))
        else:
            rest = pool.take(np.flatnonzero(pool.by_entry(alive)))
        share = rest.copies * float(rest.weights.sum())
        if (loans := pool.loans) and pool.copies == 1:
            loans = loans.take(np.flatnonzero(alive[loans.owners]))
            owners = (np.cumsum(alive) - 1)[loans.owners]
            loans = loans._replace(owners=owners, weights=loans.weights / share)
        return replace(
            rest,
            weights=rest.weights / share,
            loans=loans,
            notional=pool.notional * share,
            seasoning=self.after,
        )
