"""The characteristic function of a loss in sectors with one correlation, ω.

Given the market, the sectors are independent. So each one's function is tabulated over its score
and averaged over its own factor, which is one matrix product. Those are multiplied together, and
averaged over the market.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrunner.arrays import Complex, Floats, Ints
from gridrunner.engines.exact.discrete import series_for
from gridrunner.engines.exact.series import NEARLY_ZERO, Series
from gridrunner.engines.kernels.spectrum import multiply, tabulate
from gridrunner.engines.node_severities import NodeSeverities
from gridrunner.engines.severities import Severities
from gridrunner.losses.factors import FactorNodes
from gridrunner.losses.model import LossModel
from gridrunner.models.sectors import BySector
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.normal_cells import cell_nodes, normal_weights
from gridrunner.numerics.quadrature import Panels

_VALUES_AT_ONCE = 1 << 20  # 8 MB an array.
_MIXING_STEP = 1.25  # Cell widths. The trapezoid rule is then as accurate as the cells are.
_CELLS_A_PANEL = WIDTH // 2


class Resolution(NamedTuple):
    terms: int
    step: float  # Between frequencies.
    width: float  # Of the cells of a score,
    reach: float  # which cover this many deviations.


class Sector(NamedTuple):
    """One sector as a pool of its own."""

    number: int
    entries: Ints
    model: LossModel
    severities: Severities
    names: Series


class SectorNodes(NamedTuple):
    q: Floats
    sizes: NodeSeverities
    weights: Floats  # By (node of the market, node of this sector).


class Slab(NamedTuple):
    """Rows that share their nodes. Each is one point at one value of any mixing variable."""

    points: Ints
    chances: Floats  # Of that value.
    market: Floats  # The weights of the market's nodes.
    sectors: Iterator[SectorNodes]


@dataclass(frozen=True, eq=False)
class SectorSpectrum:
    model: LossModel
    severities: Severities

    @cached_property
    def _factors(self) -> BySector:
        assert isinstance(self.model.factors, BySector)
        return self.model.factors

    @cached_property
    def sectors(self) -> list[Sector]:
        found = []
        for number, entries in zip(self._factors.sectors, self._factors.members, strict=True):
            severities = self.severities.part(entries)
            model = replace(self.model, pool=severities.pool, sectors=None)
            names = severities.take(entries[:0]) if self.model.engine.cumulants else severities
            found.append(Sector(number, entries, model, severities, series_for(names)))
        return found

    def slabs(self, p: Floats, stress: Floats | None, at: Resolution) -> Iterator[Slab]:
        """For default probabilities by (point, name), each with any stressed score."""
        thresholds, mixing = self.model.thresholds(p), np.zeros(1)
        if self._factors.tilt(thresholds[0][:1]) is not None:
            count = np.ceil(at.reach / (_MIXING_STEP * at.width))
            mixing = _MIXING_STEP * at.width * np.arange(-count, count + 1)
        chances = np.exp(-mixing * mixing / 2) / np.exp(-mixing * mixing / 2).sum()
        points, steps = np.divmod(np.arange(len(p) * mixing.size), mixing.size)
        values = 4 * at.reach / at.width * max(2 * at.terms, p.shape[1])
        batch = max(int(_VALUES_AT_ONCE / values), 1)
        if self._factors.jumps(thresholds[0][:1], np.zeros((1, 1))) is not None:
            batch = 1
        held = np.zeros(points.size) if stress is None else stress[points]
        for score in np.unique(held).tolist():
            rows = np.flatnonzero(held == score)
            for some in np.split(rows, range(batch, rows.size, batch)):
                own = [x[points[some]] for x in thresholds]
                centres, market = self._market(None if stress is None else score, at)
                nodes = self._nodes(
                    own, mixing[steps[some]], centres, None if stress is None else score, at
                )
                yield Slab(points[some], chances[steps[some]], market, nodes)

    def _market(self, stress: float | None, at: Resolution) -> tuple[Floats, Floats]:
        """Nodes and weights of √ω Z, the part that all scores share."""
        sectors = self.model.sectors
        assert sectors
        assert sectors.omega is not None
        mean, variance = 0.0, sectors.omega
        if stress is not None:
            share = sectors.omega**0.5 if sectors.stressed is None else sectors.omega
            mean, variance = share * stress, max(sectors.omega - share * share, 0)
        if variance < 1e-14:
            return np.full(WIDTH, mean), np.full(WIDTH, 1 / WIDTH)
        edges = _edges(mean, at.reach * variance**0.5, at.width)
        return cell_nodes(edges), normal_weights(edges, np.array([mean]), variance**0.5)[0]

    def _nodes(
        self,
        thresholds: list[Floats],
        mixing: Floats,
        centres: Floats,
        stress: float | None,
        at: Resolution,
    ) -> Iterator[SectorNodes]:
        sectors = self.model.sectors
        assert sectors
        assert sectors.omega is not None
        deviation, middle = (1 - sectors.omega) ** 0.5, float(centres.mean())
        reach = np.hypot(np.ptp(centres) / 2, at.reach * deviation) + at.width
        even = _edges(middle, float(reach), at.width)
        plain = cell_nodes(even), normal_weights(even, centres, deviation)
        for sector, factors in zip(self.sectors, self._factors.models, strict=True):
            own, (scores, weights) = [x.take(sector.entries, axis=1) for x in thresholds], plain
            if stress is not None and sector.number == sectors.stressed:
                scores, weights = np.full(WIDTH, stress), np.full((centres.size, WIDTH), 1 / WIDTH)
            elif (jumps := factors.jumps(own[0], mixing[:, None])) is not None:
                more = [np.asarray(factors.jumps(x, mixing[:, None])) for x in own[1:]]
                edges = _cut_at(even, np.hstack([jumps, *more]))
                scores, weights = cell_nodes(edges), normal_weights(edges, centres, deviation)
            row = np.arange(mixing.size).repeat(scores.size // WIDTH)
            market = np.tile(scores.reshape(-1, WIDTH), (mixing.size, 1))
            state = factors.factors(market, mixing[row, None].repeat(WIDTH, axis=1))
            q = [np.ascontiguousarray(factors.conditional(x[row], state)) for x in own]
            nodes = FactorNodes(Panels(row, market, market, market[:, 0]), row, market, q)
            yield SectorNodes(
                q[0], NodeSeverities(sector.severities, sector.model.state(nodes)), weights
            )

    def cumulants(self, nodes: SectorNodes) -> Floats:
        """Of what is not in single names, less what is certain."""
        cumulants = nodes.sizes.cumulants_beside_singles(nodes.q)
        if kept := self.model.engine.cumulants:
            cumulants[:] = 0
            cumulants[:, :kept] = np.stack(nodes.sizes.sum_moments(nodes.q)[:kept], axis=1)
        cumulants[:, 0] -= nodes.sizes.severities.certain
        return cumulants

    def given_market(self, sector: Sector, nodes: SectorNodes, at: Resolution) -> Floats:
        """By (row, term, real or imaginary, node of the market). Term 0 is the atom at no default.

        A last term is the chance of no loss, which for groups is known but is no atom of theirs.
        """
        names, panels, cumulants = (
            sector.names,
            nodes.weights.shape[1] // WIDTH,
            self.cumulants(nodes),
        )
        table = np.zeros((len(nodes.q) // panels, at.terms + 1, 2, panels, WIDTH))
        by_kind, pending = names.chances(nodes.q, nodes.sizes), np.ones(len(nodes.q), bool)
        for chosen, outcomes in names.outcomes(nodes.sizes, pending):
            pending[chosen] = tabulate(
                chosen, by_kind, outcomes, names.singles, cumulants, at.step, table
            )
        none = names.chance_of_none(nodes.q, nodes.sizes, NEARLY_ZERO / 1000)
        if kept := self.model.engine.cumulants:
            none = np.where(np.abs(cumulants[:, 0]) <= NEARLY_ZERO / 1000, float(kept == 1), 0.0)
        table[:, -1, 0] = np.where(pending[:, None], np.nan, none).reshape(-1, panels, WIDTH)
        if kept or self.severities.groups:
            table[:, 0, 0] = table[:, -1, 0] * (kept == 1)
        smoothed = table.reshape(-1, panels * WIDTH) @ nodes.weights.T
        return smoothed.reshape(len(table), -1, 2, len(nodes.weights))

    def at(self, p: Floats, stress: Floats | None, at: Resolution) -> Complex:
        """By (point, term), as `given_market` lists them."""
        spectrum = np.zeros((len(p), at.terms + 1, 2))
        for slab in self.slabs(p, stress, at):
            each = (self.given_market(*x, at) for x in zip(self.sectors, slab.sectors, strict=True))
            product = next(each)
            for factor in each:
                multiply(product, factor)
            np.add.at(spectrum, slab.points, slab.chances[:, None, None] * (product @ slab.market))
        return spectrum.view(complex)[..., 0]


def _edges(centre: float, reach: float, width: float) -> Floats:
    """Of cells no wider than this, whose nodes fill whole panels."""
    cells = _CELLS_A_PANEL * int(np.ceil(2 * reach / width / _CELLS_A_PANEL))
    return np.linspace(centre - reach, centre + reach, cells + 1)


def _cut_at(edges: Floats, jumps: Floats) -> Floats:
    edges = np.unique(np.append(edges, jumps[(edges[0] < jumps) & (jumps < edges[-1])]).round(9))
    beyond = 1 + np.arange(-(edges.size - 1) % _CELLS_A_PANEL)
    return np.append(edges, edges[-1] + 1e-3 * beyond)
