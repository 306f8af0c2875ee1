"""Who causes a tranche's expected shortfall: E[ℓ Lᵢ / L | tail], by Euler's allocation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy  # Its parts load on first use.

from gridrunner.arrays import Floats
from gridrunner.engines.exact.discrete import series_for
from gridrunner.engines.exact.series import Series
from gridrunner.engines.kernels.contributions import GROUP_TERMS, contributions, of_groups
from gridrunner.engines.kernels.cosine_series import FILTER, MOST_TERMS
from gridrunner.engines.kernels.cumulants import CUMULANTS, SIZES
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import Severities
from gridrunner.losses.books import BookDistribution
from gridrunner.losses.factors import FactorNodes
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.model import LossModel
from gridrunner.losses.sector_spectrum import Resolution, SectorSpectrum
from gridrunner.losses.sectors import SectorDistribution
from gridrunner.losses.strikes import Tranches
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates

_WORK = 1 << 19  # Terms times outcomes. Few names have far-apart atoms, which need many terms.
# The second resolves the tail's edge to a few percent.
_FEWEST_TERMS, _TERMS_TO_QUANTILE = 512, 100
_LIKE_SINGLES = 128  # Groups leave no far-apart atoms, so they count as this many names.
_EDGE = 6  # Terms' wavelengths, to each side of the quantile: clear of the filter's ringing.
_TOLERANCE = 1e-4  # Of the tail's chance.
_MOST_RESCALING = 0.02  # If the sum is further than this from the shortfall, something is wrong.
_SETTLED, _LEAST_SHORTFALL = 2e-3, 5e-3  # Within the first, finer cells are not tried.
_SAMPLES_A_TERM = 8  # Of the functions, which have a step.
_SECTORS_WORK = 8  # Sectors have about so many times the nodes.
# The least half-width of the tail's edge, over the quantile; and the width of a sector's cells.
_TRIES = (0, 0.3), (2e-3, 0.1), (1e-2, 0.03)
_REACH = 6.0  # Deviations of a sector's score.
_NO_OTHERS = np.empty((0, 0, 2, WIDTH))


def name_shortfalls(
    model: LossModel,
    hazards: CumulativeHazards,
    tranches: Tranches,
    chance: float,
    quantile: float,
    shortfalls: Floats,
) -> Floats:
    """By (tranche, entry), at the one point of `hazards`. They add up to these `shortfalls`."""
    if np.isnan(quantile) or not hazards.size or not shortfalls.any():
        return np.outer(shortfalls, np.zeros(model.pool.weights.size))
    if model.sectors and model.is_sampled:  # Shares of a known sum need few.
        model = replace(model, sectors=replace(model.sectors, lines=min(model.sectors.lines, 32)))
    book, [(profile, point)] = BookDistribution(model), hazards.by_profile()
    singles = book.singles_for(Tranches.above(np.array([quantile])))[0]
    grouping = book.grouping(profile, 0 if model.engine.cumulants else singles)
    grouped, own = grouping.grouped
    along = hazards.along(profile._replace(hazards=own), point)
    p = along.probabilities(along.series, along.log_scale)
    distribution, kept = grouping.distribution, model.engine.cumulants
    severities, work = distribution.severities, _WORK // (_SECTORS_WORK if model.has_sectors else 1)
    # An engine's own law may be as wide as its largest name makes it.
    small = severities.groups.largest if severities.groups else 0.0
    margin = 0.02 * severities.most + min(20 * small, 2.0 * (kept != 1))
    # If the sum misses, the quantile was not known closely enough, or the cells were too wide.
    for edge, width in _TRIES:
        series = _cosine_series(severities, tranches, quantile, margin, work, edge)
        shares = _Shares(severities, kept, *series)
        if isinstance(distribution, SectorDistribution):
            found = _over_sectors(distribution.spectrum, shares, p, width)
        else:
            found = _over_factors(grouped, shares, p, _TOLERANCE * chance * max(quantile, 0.01))
        by_entry = grouping.by_entry(found[: severities.singles, 0].T, found[severities.singles :])
        values = _with_edge(by_entry / chance, shortfalls)
        sums = values.sum(axis=1)
        misses = np.abs(sums - shortfalls) / (shortfalls + _LEAST_SHORTFALL)
        if misses.max() <= _SETTLED or model.is_sampled:
            break
    lost = model.pool.weights * profile.hazards  # Stands in where there is only rounding to share.
    values = np.where(sums[:, None] > 0, values, lost)
    # A sample's own noise is in its standard error.
    close = (misses <= _MOST_RESCALING) | model.is_sampled
    return np.asarray(values * np.where(close, shortfalls / values.sum(axis=1), np.nan)[:, None])


def _with_edge(both: Floats, shortfalls: Floats) -> Floats:
    """The tail starts a little below the quantile, and again a little above.

    The mix of the two that has the right sum counts an atom on the edge in proportion.
    """
    wide, narrow = np.split(both, 2)
    missing, room = shortfalls - narrow.sum(axis=1), (wide - narrow).sum(axis=1)
    share = np.clip(missing / np.where(room > 0, room, np.inf), 0, 1)
    return np.asarray(np.maximum(narrow + share[:, None] * (wide - narrow), 0))


def _cosine_series(
    severities: Severities,
    tranches: Tranches,
    quantile: float,
    margin: float,
    work: int,
    edge: float,
) -> tuple[tuple[float, float, float], Floats]:
    """Of ℓ(L) / L in each of the two tails, by (term, function), with the kernel's `ends`."""
    low, high = -margin, severities.most + margin
    outcomes = (
        max(severities.singles, _LIKE_SINGLES if severities.groups else 1)
        * severities.own_scores(0)[1].size
    )
    affordable = work / outcomes
    if severities.is_random and not severities.recovery_model.is_discrete:
        affordable = np.sqrt(affordable * _FEWEST_TERMS)  # More terms need finer outcomes too.
    resolving = _TERMS_TO_QUANTILE * (high - low) / max(quantile, 1e-3 * high)
    terms = max(affordable, _FEWEST_TERMS, resolving)
    terms = 1 << int(np.log2(min(terms, MOST_TERMS)) + 0.5)
    step = (high - low) / (_SAMPLES_A_TERM * terms)
    x = low + step * (np.arange(_SAMPLES_A_TERM * terms) + 0.5)
    loss = np.maximum(x, step)[:, None]
    reach = max(_EDGE * (high - low) / terms, edge * quantile)
    edges = [quantile - reach, quantile + reach] if quantile else [low, low]
    functions = np.hstack(
        [tranches.filled_by(loss) / loss * (x > start)[:, None] for start in edges]
    )
    series = (
        scipy.fft.dct(functions, axis=0)[:terms] / x.size * FILTER[: -1 : MOST_TERMS // terms, None]
    )
    series[0] /= 2
    return (low, high, float(2 * edges[0] - edges[1])), np.ascontiguousarray(series)


@dataclass(frozen=True, eq=False)
class _Shares:
    """E[Lᵢ g(L)] given the factors, for some names: singles, and then each group's terms."""

    severities: Severities
    kept: int | None  # Of the cumulants.
    ends: tuple[float, float, float]
    series: Floats

    @cached_property
    def _names(self) -> Series:
        return series_for(self.severities)

    @cached_property
    def _scales(self) -> Floats:
        """Each term is scaled to about what it adds, so that one tolerance suits all."""
        groups = self.severities.groups
        return (
            np.abs(groups.sums[SIZES:][:GROUP_TERMS]).max(axis=1) + 1e-300 if groups else np.ones(1)
        )

    @property
    def outputs(self) -> int:
        groups = self.severities.names - self.severities.singles
        return int((self._names.order.size + groups * GROUP_TERMS) * self.series.shape[1])

    def given(self, q: Floats, sizes: NodeSeverities, others: Floats = _NO_OTHERS) -> Floats:
        """By (panel, output, lane)."""
        names, cumulants = self._names, sizes.cumulants_beside_singles(q)
        cumulants[:, self.kept or CUMULANTS :] = 0
        out, slopes = (
            np.zeros((len(q), x, WIDTH)) for x in (self.outputs, 3 * self.series.shape[1])
        )
        by_kind, pending = names.chances(q, sizes), np.ones(len(q), bool)
        for chosen, outcomes in names.outcomes(sizes, pending):
            law = by_kind, outcomes, names.singles, cumulants, names.small
            pending[chosen] = contributions(
                chosen, *law, self.ends, self.series, others, out, slopes
            )
        if self.severities.groups:
            scales = self._scales * (np.array([1, 2, 2, 3]) <= (self.kept or CUMULANTS))
            of_groups(
                q, sizes.moments_of_groups, self.severities.kinds_of_groups[2], slopes, scales, out
            )
        out[pending] = np.nan
        return out

    def by_entry(self, means: Floats) -> Floats:
        """By (entry, term, function). A single has only the first term."""
        singles, functions = self.severities.singles, self.series.shape[1]
        values = np.zeros((self.severities.names, GROUP_TERMS, functions))
        of_singles, of_small = np.split(means, [self._names.order.size * functions])
        np.add.at(values[:, 0], self._names.order, of_singles.reshape(-1, functions))
        values[singles:] = of_small.reshape(-1, GROUP_TERMS, functions) / self._scales[:, None]
        return values


def _over_factors(model: LossModel, shares: _Shares, p: Floats, tolerance: float) -> Floats:
    def integrand(nodes: FactorNodes) -> Ordinates:
        sizes = NodeSeverities(shares.severities, model.state(nodes))
        return Ordinates.plain(shares.given(nodes.q[0], sizes))

    integral = model.integral(model.thresholds(p), shares.outputs)
    return shares.by_entry(integral.average(integrand, tolerance)[0])


def _over_sectors(spectrum: SectorSpectrum, shares: _Shares, p: Floats, width: float) -> Floats:
    """Each sector sees the product of the others, averaged over the market given its own score."""
    (low, high, _), terms = shares.ends, len(shares.series)
    at = Resolution(terms, np.pi / (high - low), width, _REACH)
    parts = [
        replace(shares, severities=x.severities, ends=(low, high, -np.inf))
        for x in spectrum.sectors
    ]
    means = [np.zeros(part.outputs) for part in parts]
    for slab in spectrum.slabs(p, None, at):
        nodes = list(slab.sectors)
        tables = [
            spectrum.given_market(*x, at)[:, :-1] for x in zip(spectrum.sectors, nodes, strict=True)
        ]
        factors = np.array([x[:, :, 0] + 1j * x[:, :, 1] for x in tables])
        factors[:, :, 0] = 1
        ones = np.ones_like(factors[:1])
        before = np.cumprod(np.concatenate([ones * slab.market, factors[:-1]]), axis=0)
        after = np.cumprod(np.concatenate([ones, factors[:0:-1]]), axis=0)[::-1]
        for part, own, rest, mean in zip(parts, nodes, before * after, means, strict=True):
            rest = rest * slab.chances[:, None, None]
            others = np.stack([rest.real, rest.imag], axis=2) @ own.weights
            by_panel = np.moveaxis(others.reshape(len(rest), terms, 2, -1, WIDTH), 3, 1)
            others = np.ascontiguousarray(by_panel.reshape(-1, terms, 2, WIDTH))
            mean += part.given(own.q, own.sizes, others).sum(axis=(0, 2))
    values = np.empty((shares.severities.names, GROUP_TERMS, shares.series.shape[1]))
    for sector, part, mean in zip(spectrum.sectors, parts, means, strict=True):
        values[sector.entries] = part.by_entry(mean)
    return values
