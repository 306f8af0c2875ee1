"""A large book as its largest names, and a few groups that stand for all its other loans.

Given the factors, a small loan matters only through its cumulants. Those are smooth in its hazard,
loading and recovery, so they are interpolated between groups on a grid of the three. The work at a
node then does not grow with the book.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridrunner.arrays import Flags, Floats, Ints, later_sums
from gridrunner.engines.kernels.cumulants import (
    COUNT,
    CUBES,
    FOURTHS,
    PAIRS,
    POWERS,
    SIZES,
    SQUARES,
)
from gridrunner.engines.severities import Groups, Severities
from gridrunner.losses.distribution import LossDistribution
from gridrunner.losses.model import LossModel
from gridrunner.losses.sectors import at_points
from gridrunner.models.copulas.base import Correlation
from gridrunner.models.recovery.constant import Constant
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.scatter import Axis, Scatter

_SPACINGS = 0.0125 * 2.0 ** np.arange(5)  # In log hazard. The finest resolves a 1% tail chance.
_CUBIC_ERROR, _ALLOWED_ERROR = 3 / 128, 1e-4  # Times a fourth difference; and in a probability.
_LOG_HAZARDS = np.arange(-11, 1, _SPACINGS[0])  # Default probabilities from 2e-5 to 93%.
_MARKETS = np.linspace(-4, 2, 2 * WIDTH).reshape(2, WIDTH)
_MIXING = np.full((2, WIDTH), -1.0)
# Beside log hazard, what moves a default probability or a severity about as much.
_A_LOADING, _A_RECOVERY = 0.35, 0.4
_LEAST_LOG_HAZARD = -20.0  # Beside the riskiest name's. Below, a hazard is raised to this.
_MOST_NODES = 200_000  # Past this, a steep copula's grid is coarsened, to bound the memory.


def spacing_for(model: LossModel) -> float:
    """The widest in log hazard at which cubics follow this copula's default probabilities."""
    given, swept = model.correlation, model.sweep.rho
    rho = given.rho if given.by_name is None else float(np.max(given.by_name**2))
    factors = model.copula.at(Correlation(rho if swept is None else float(swept.max())))
    thresholds = factors.thresholds(np.tile(-np.expm1(-np.exp(_LOG_HAZARDS)), (2, 1)))
    q = factors.conditional(thresholds, factors.factors(_MARKETS, _MIXING))
    errors = [np.abs(np.diff(q[:, :: 1 << i], 4, axis=1)).max() for i in range(_SPACINGS.size)]
    return float(
        _SPACINGS[_CUBIC_ERROR * np.array(errors) <= _ALLOWED_ERROR].max(initial=_SPACINGS[0])
    )


@dataclass(frozen=True, eq=False)
class Grouping:
    """For one profile of hazards, and all its multiples."""

    whole: LossModel
    severities: Severities
    hazards: Floats
    single: Flags  # By entry: whether it is kept as it is.
    spacing: float

    @cached_property
    def _singles(self) -> Ints:
        return np.flatnonzero(self.single)

    @cached_property
    def _small(self) -> Ints:
        return np.flatnonzero(~self.single)

    @cached_property
    def _features(self) -> tuple[Floats, Floats, Floats]:
        """Log hazard, the arcsine of the loading, and recovery. A constant one is in the size."""
        small, loadings = self._small, self.whole.correlation.by_name
        with np.errstate(divide="ignore"):
            log_hazards = np.log(self.hazards[small])
        riskless = np.isinf(log_hazards)  # These have no weight, so any place will do.
        log_hazards[riskless] = log_hazards[~riskless].max(initial=_LEAST_LOG_HAZARD)
        return (
            np.maximum(log_hazards, _LEAST_LOG_HAZARD),
            np.zeros(small.size) if loadings is None else np.arcsin(loadings[small]),
            np.full(small.size, 0.5) if self._is_fixed else self.whole.pool.recoveries[small],
        )

    @property
    def _is_fixed(self) -> bool:
        return self.whole.recovery_model == Constant()

    @cached_property
    def _powers(self) -> Floats:
        """By (power, small loan). A loan that can take later ones with it answers for those."""
        small, pool = self._small, self.whole.pool
        sizes, hazards = self.severities.mean_sizes[small], self.hazards[small]
        powers = np.empty((POWERS, small.size))
        powers[COUNT] = (sizes != 0) & (hazards > 0)
        powers[SIZES] = (2 * np.abs(sizes) if self._is_fixed else pool.weights[small]) * (
            hazards > 0
        )
        powers[SQUARES] = powers[PAIRS] = powers[SIZES] ** 2
        powers[CUBES], powers[FOURTHS] = powers[SQUARES] * powers[SIZES], powers[SQUARES] ** 2
        if pool.owners is not None:
            owners, inverse = pool.owners[small], 1 / np.where(sizes == 0, np.inf, sizes)
            with_later = later_sums(sizes, owners) * inverse
            for row, power in ((SQUARES, 2), (CUBES, 3), (FOURTHS, 4)):
                powers[row] *= with_later**power - (with_later - 1) ** power
            # In the square of a name's mean, its loans' chances are taken to move in proportion.
            expected = np.bincount(owners, sizes * hazards)[owners]
            powers[PAIRS] *= expected * inverse / np.where(hazards > 0, hazards, 1)
            powers[COUNT] *= np.diff(owners, append=-1) != 0
        return powers

    @cached_property
    def _sheets(self) -> tuple[Ints, Ints]:
        """Loans that must not be mixed are on different sheets. Returns an example of each too."""
        matured = self.severities.matured
        keys = np.zeros(self._small.size, np.intp) if matured is None else 1 * matured[self._small]
        if self.whole.has_sectors:
            keys = (
                keys * (self.whole.sector_of_name.max() + 1)
                + self.whole.sector_of_name[self._small]
            )
        examples = np.zeros(keys.max() + 1, np.intp)
        examples[keys] = self._small
        return keys, examples

    @cached_property
    def _grid(self) -> tuple[Scatter, Flags, Floats] | None:
        """With the nodes that are used, and their sums. None if the loans are fewer."""
        for spacing in _SPACINGS[self.spacing <= _SPACINGS]:
            x, y, z = map(
                Axis.through, self._features, spacing * np.array([1, _A_LOADING, _A_RECOVERY])
            )
            scatter = Scatter(self._sheets[0], (x, y, z))
            if np.prod(scatter.shape) <= _MOST_NODES:
                break
        sums = scatter.spread(self._powers)
        used = np.asarray(sums.any(axis=-1))
        return (scatter, used, sums[used].T.copy()) if 0 < used.sum() < self._small.size else None

    @cached_property
    def grouped(self) -> tuple[LossModel, Floats]:
        """The model of the singles and then the groups, and their hazards."""
        whole, singles, matured = self.whole, self._singles, self.severities.matured
        if not self._small.size:
            return replace(whole, matured=matured), self.hazards
        examples, (log_hazards, angles, recoveries), sums = (
            self._small,
            self._features,
            self._powers,
        )
        if self._grid:
            scatter, used, sums = self._grid
            sheet, *steps = np.nonzero(used)
            log_hazards, angles, recoveries = (
                x.nodes[i] for x, i in zip(scatter.axes, steps, strict=True)
            )
            examples = self._sheets[1][sheet]
        like = np.append(singles, examples)
        pool, loadings = whole.pool.take(like), whole.correlation.by_name
        weights = np.append(pool.weights[: singles.size], np.ones(examples.size))
        recoveries = np.append(pool.recoveries[: singles.size], recoveries)
        loans = None
        if pool.loans:
            owners = np.append(
                pool.loans.owners[: singles.size], whole.pool.size + np.arange(examples.size)
            )
            loans = pool.loans._replace(owners=owners)
        by_name = None if loadings is None else np.append(loadings[singles], np.sin(angles))
        model = replace(
            whole,
            pool=replace(pool, weights=weights, recoveries=recoveries, loans=loans),
            correlation=replace(whole.correlation, by_name=by_name),
            groups=Groups(singles.size, sums, self._largest, self._repaid),
            matured=None if matured is None else matured[like],
        )
        return model, np.append(self.hazards[singles], np.exp(log_hazards))

    @cached_property
    def distribution(self) -> LossDistribution:
        return at_points(self.grouped[0], self.severities.recovered)

    @property
    def _largest(self) -> float:
        pool, small = self.whole.pool, self._small
        sizes = np.abs(self.severities.mean_sizes[small]) if self._is_fixed else pool.weights[small]
        by_name = sizes if pool.owners is None else np.bincount(pool.owners[small], sizes)
        return float(by_name.max()) + 1e-12

    @property
    def _repaid(self) -> float:
        matured = self.severities.matured
        return 0.0 if matured is None else float(self.whole.pool.weights @ (matured & ~self.single))

    def by_entry(self, of_singles: Floats, of_groups: Floats) -> Floats:
        """By (column, entry). `of_groups` is by (group, power, column), from SIZES on."""
        values = np.empty((of_groups.shape[2], self.single.size))
        values[:, self._singles] = of_singles
        for column, found in enumerate(of_groups.transpose(2, 0, 1)) if self._small.size else ():
            if self._grid:
                scatter, used, _ = self._grid
                grid = np.zeros((*used.shape, found.shape[1]))
                grid[used] = found
                found = scatter.gather(grid).T
            powers = self._powers[SIZES : SIZES + found.shape[1]]
            values[column, self._small] = np.einsum("np,pn->n", found, powers)
        return values
