"""One batch of simulated paths, on one set of default curves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Flags, Floats, Ints
from gridrunner.engines.kernels.paths import find_defaults, running_totals
from gridrunner.losses.model import LossModel
from gridrunner.market.curves import Curves
from gridrunner.models.draws import Draws
from gridrunner.models.recovery.base import State
from gridrunner.numerics.lanes import WIDTH

# Where the order of defaults matters, they are timed on this many steps as well as the dates.
_ORDERING_STEPS = 256


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """The thresholds at the times to which defaults are resolved."""

    thresholds: list[Floats]  # As `LossModel.thresholds` gives them, by (step, name).
    date_steps: Ints
    repaid_at: Ints | None  # By name, where names run off: the first date from its maturity on.

    @classmethod
    def of(
        cls, model: LossModel, curves: Curves, scale: float, dates: Floats, ordered: bool
    ) -> "TimeGrid":
        times = dates
        if ordered and model.pool.weights.size > 1:
            times = np.union1d(dates, dates[-1] * np.linspace(0, 1, _ORDERING_STEPS + 1)[1:] ** 2)
        p = -np.expm1(-scale * curves.cumulative(times))
        matured = np.array([curves.matured(date) for date in dates])
        repaid_at = None if curves.ends is None else dates.size - np.sum(matured, axis=0)
        return cls(model.thresholds(p), np.searchsorted(times, dates), repaid_at)


@dataclass(frozen=True, eq=False)
class Paths:
    """What all scenarios share."""

    model: LossModel
    draws: Draws

    @cached_property
    def latent(self) -> Floats | None:
        return self.model.factors.latent(self.draws)

    @cached_property
    def _factors(self) -> object:
        draws, shape = self.draws, (2 * self.draws.pairs // WIDTH, WIDTH)
        market = draws.sector_scores if self.model.has_sectors else draws.market[:, 0]
        return self.model.factors.factors(
            market.reshape(*market.shape[:-1], *shape), draws.mixing.reshape(shape)
        )

    def market(self, path: Ints, name: Ints) -> Floats:
        """The score that each of these names sees on its path."""
        if self.model.has_sectors:
            return np.asarray(self.draws.sector_scores[self.model.sector_of_name[name], path])
        return np.asarray(self.draws.market[path, 0])

    def conditional(self, thresholds: Floats) -> Floats:
        """Default probabilities by (path, name), for one date's thresholds."""
        rows = np.tile(thresholds, (2 * self.draws.pairs // WIDTH, 1))
        q = self.model.factors.conditional(rows, self._factors)
        return q.transpose(0, 2, 1).reshape(-1, thresholds.size)

    def below(self, thresholds: Floats, path: Ints, name: Ints) -> Flags:
        """Whether each of these names, on its path, is in default at one date's thresholds."""
        column = name % thresholds.size
        if self.latent is not None:
            return np.asarray(self.latent[path, name] < thresholds[column])
        return np.asarray(
            ndtr(self.draws.own[path, name]) < self.conditional(thresholds)[path, column]
        )


class Defaults:
    def __init__(self, paths: Paths, grid: TimeGrid) -> None:
        self._paths, self._grid = paths, grid
        thresholds = grid.thresholds[0]
        if paths.latent is not None:
            self._path, self._name, self._time = find_defaults(paths.latent, thresholds)
        else:
            uniform = ndtr(paths.draws.own)
            survived = np.zeros(uniform.shape)
            for row in thresholds:
                survived += uniform >= paths.conditional(row)
            self._path, self._name = (x.copy() for x in np.nonzero(survived < len(thresholds)))
            self._time = survived[self._path, self._name]
        self._date = np.searchsorted(grid.date_steps, self._time.astype(np.intp))
        self._column = self._name % thresholds.shape[1]

    def pool_amounts(self) -> tuple[Floats, Floats]:
        """The pool's loss and recovered amount, by (path, date)."""
        weights, when = self._paths.model.pool.weights, self._grid.repaid_at
        lost, recovered = self._amounts(slice(None), weights[self._column])
        if when is not None:  # Every name that matures repays, unless it has defaulted.
            paths, dates = lost.shape
            unpaid = running_totals(
                self._path, when[self._column], weights[self._column], paths, dates + 1
            )
            recovered += np.bincount(when, weights, dates + 1).cumsum()[:-1] - unpaid[:, :-1]
        return lost, recovered

    def nth_amounts(self, n: int) -> tuple[Floats, Floats]:
        """The loss and recovery on the nth name to default, for a notional of 1."""
        chosen = np.flatnonzero(self._rank == n - 1)
        return self._amounts(chosen, np.ones(chosen.size))

    @cached_property
    def _rank(self) -> Ints:
        tie_break = self._paths.draws.tie_break[self._path, self._name]
        order = np.lexsort((tie_break, self._time, self._path))
        rank = np.empty_like(order)
        rank[order] = np.arange(order.size) - np.searchsorted(self._path, self._path)
        return rank

    def _amounts(self, chosen: Ints | slice, notional: Floats) -> tuple[Floats, Floats]:
        model, draws, steps = self._paths.model, self._paths.draws, self._grid.date_steps
        path, date, column = self._path[chosen], self._date[chosen], self._column[chosen]
        shape = 2 * draws.pairs, steps.size
        known = (
            model.pool.recoveries[column],
            self._paths.market(path, column),
            model.correlation.rho,
        )
        recovery_model = model.recovery_model
        if recovery_model.is_discrete:
            # At each date, a name's outcome is how many of the companions it has defaulted under.
            lost, outcomes = np.empty(shape), recovery_model.outcomes(known[0])
            for index, step in enumerate(steps):
                depth = sum(
                    self._paths.below(c[step], path, self._name[chosen])
                    for c in self._grid.thresholds[1:]
                )
                sizes = notional * outcomes[depth, np.arange(path.size)]
                lost[:, index] = np.bincount(path, sizes * (date <= index), shape[0])
        elif len(self._grid.thresholds) > 1:
            # This model revalues the loss on every defaulted name at each date.
            lost = np.empty(shape)
            for index, step in enumerate(steps):
                q = [self._paths.conditional(c[step])[path, column] for c in self._grid.thresholds]
                sizes = notional * recovery_model.loss_given_default(State(*known, q))
                lost[:, index] = np.bincount(path, sizes * (date <= index), shape[0])
        else:
            if recovery_model.is_random(model.pool.recoveries):
                own = draws.recovery[path, self._name[chosen]]
                share = recovery_model.realised_loss(State(*known), own)
            else:
                share = recovery_model.loss_given_default(State(*known))
            lost = running_totals(path, date, notional * share, *shape)
        return lost, running_totals(path, date, notional, *shape) - lost
