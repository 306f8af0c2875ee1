"""Who causes a tranche's expected shortfall: E[ℓ Lᵢ / L | tail], by Euler's allocation."""

import numpy as np
from scipy.fft import dct

from gridrunner.arrays import Floats
from gridrunner.engines.exact.series import Series
from gridrunner.engines.kernels.contributions import GROUP_TERMS, contributions, of_groups
from gridrunner.engines.kernels.cumulants import SIZES
from gridrunner.engines.kernels.fourier import FILTER, MOST_TERMS
from gridrunner.engines.severities import NodeSeverities, Severities
from gridrunner.losses.books import BookDistribution
from gridrunner.losses.distribution import LossDistribution
from gridrunner.losses.factors import FactorNodes
from gridrunner.losses.hazards import CumulativeHazards
from gridrunner.losses.model import LossModel
from gridrunner.losses.strikes import Tranches
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Ordinates

_WORK = 1 << 19  # Terms times outcomes. Few names have far-apart atoms, which need many terms.
_FEWEST_TERMS, _TERMS_TO_QUANTILE = (
    512,
    100,
)  # The second resolves the tail's edge to a few percent.
_EDGE = 6  # Terms' wavelengths, to each side of the quantile: clear of the filter's ringing.
_TOLERANCE = 1e-4  # Of the tail's chance.
_MOST_RESCALING = 0.02  # If the sum is further than this from the shortfall, something is wrong.
_SAMPLES_A_TERM = 8


def name_shortfalls(
    model: LossModel,
    hazards: CumulativeHazards,
    tranches: Tranches,
    chance: float,
    quantile: float,
    shortfalls: Floats,
) -> Floats:
    """By (tranche, entry), at the one point of `hazards`. They add up to these `shortfalls`.

    The tail starts a little below the quantile, and again a little above. The mix of the two that
    has the right sum counts an atom on the edge in proportion.
    """
    if np.isnan(quantile) or not hazards.size or not shortfalls.any():
        return np.outer(shortfalls, np.zeros(model.pool.weights.size))
    book, [(profile, point)] = BookDistribution(model), hazards.by_profile()
    singles = book.singles_for(Tranches.above(np.array([quantile])))[0]
    grouping = book.grouping(profile, 0 if model.engine.cumulants else singles)
    grouped, own = grouping.grouped
    along = hazards.along(profile._replace(hazards=own), point)
    p = along.probabilities(along.series, along.log_scale)
    found = grouping.by_entry(*_tail_integrals(grouped, p, tranches, chance, quantile)) / chance
    wide, narrow = np.split(found, 2)
    edge = wide - narrow
    missing, room = shortfalls - narrow.sum(axis=1), edge.sum(axis=1)
    share = np.clip(missing / np.where(room > 0, room, np.inf), 0, 1)
    values = np.maximum(narrow + share[:, None] * edge, 0)
    sums = values.sum(axis=1)
    close = np.abs(sums - shortfalls) <= _MOST_RESCALING * shortfalls + _TOLERANCE
    lost = model.pool.weights * profile.hazards  # Stands in where there is only rounding to share.
    values = np.where(sums[:, None] > 0, values, lost)
    return np.asarray(values * np.where(close, shortfalls / values.sum(axis=1), np.nan)[:, None])


def _cosine_series(
    severities: Severities, tranches: Tranches, quantile: float, margin: float
) -> tuple[tuple[float, float, float], Floats]:
    """Of ℓ(L) / L in each of the two tails, by (term, function), with the kernel's `ends`."""
    low, high = -margin, severities.most + margin
    outcomes = max(severities.singles, 1) * severities.own_scores(0)[1].size
    resolving = _TERMS_TO_QUANTILE * (high - low) / max(quantile, 1e-3 * high)
    terms = max(_WORK / outcomes, _FEWEST_TERMS, resolving)
    terms = 1 << int(np.log2(min(terms, MOST_TERMS)) + 0.5)
    step = (high - low) / (_SAMPLES_A_TERM * terms)
    x = low + step * (np.arange(_SAMPLES_A_TERM * terms) + 0.5)
    loss = np.maximum(x, step)[:, None]
    edges = quantile + _EDGE * (high - low) / terms * np.array([-1, 1]) if quantile else [low, low]
    functions = np.hstack([tranches.filled_by(loss) / loss * (x > edge)[:, None] for edge in edges])
    series = dct(functions, axis=0)[:terms] / x.size * FILTER[: -1 : MOST_TERMS // terms, None]
    series[0] /= 2
    return (low, high, float(2 * edges[0] - edges[1])), np.ascontiguousarray(series)


def _tail_integrals(
    model: LossModel, p: Floats, tranches: Tranches, chance: float, quantile: float
) -> tuple[Floats, Floats]:
    """As `Grouping.by_entry` takes them."""
    severities, kept = LossDistribution(model).severities, model.engine.cumulants
    names, groups = Series(severities), severities.groups
    # An engine's own law may be as wide as its largest name makes it.
    margin = 0.02 * severities.most + min(20 * names.small, 2.0 * (kept != 1))
    ends, series = _cosine_series(severities, tranches, quantile, margin)
    functions, count = series.shape[1], severities.names - severities.singles
    # Each output is scaled to about what it adds to the total, so that one tolerance suits all.
    scales = (
        np.abs(groups.sums[SIZES:][:GROUP_TERMS]).max(axis=1) + 1e-300 if groups else np.ones(1)
    )
    used = np.array([1, 2, 2, 3]) <= (kept or 3)
    outputs = (severities.singles + count * GROUP_TERMS) * functions

    def integrand(nodes: FactorNodes) -> Ordinates:
        q, sizes = nodes.q[0], NodeSeverities(severities, model.state(nodes))
        cumulants, by_kind = sizes.cumulants_beside_singles(q), names.chances(q)
        cumulants[:, kept or len(cumulants[0]) :] = 0
        out, slopes = np.zeros((len(q), outputs, WIDTH)), np.zeros((len(q), 3 * functions, WIDTH))
        pending = np.ones(len(q), bool)
        for chosen, outcomes in names.outcomes(sizes, pending):
            law = by_kind, outcomes, names.singles, cumulants, names.small
            contributions(chosen, *law, ends, series, out, slopes)
            pending[chosen] = False
        if groups:
            kind = severities.kinds_of_groups[2]
            of_groups(q, sizes.moments_of_groups, kind, slopes, scales * used, out)
        out[pending] = np.nan
        return Ordinates.plain(out)

    means = model.integral(model.thresholds(p), outputs).average(
        integrand, _TOLERANCE * chance * max(quantile, 0.01)
    )
    of_singles, of_small = np.split(means[0], [severities.singles * functions])
    by_name = np.empty((severities.singles, functions))
    by_name[names.order] = of_singles.reshape(-1, functions)
    return by_name.T, of_small.reshape(count, GROUP_TERMS, functions) / scales[:, None]
