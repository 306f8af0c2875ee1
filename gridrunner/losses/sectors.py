"""The loss distribution of sectors with one correlation, from its characteristic function."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gridrunner.arrays import Complex, Floats
from gridrunner.engines.exact.series import NEARLY_ZERO
from gridrunner.engines.kernels.cosine_series import FILTER, MOST_TERMS
from gridrunner.losses.distribution import LossDistribution
from gridrunner.losses.model import LossModel
from gridrunner.losses.sector_spectrum import Resolution, SectorSpectrum
from gridrunner.losses.strikes import Tranches
from gridrunner.numerics.quadrature import normal_reach

# With fewer, the wrap of the range would ring at a strike.
_FIRST_TERMS, _MOST_TERMS = 128, 1 << 15
_WIDTHS = 0.7 * 0.5 ** np.arange(0, 7, 0.5)  # Of cells. The last takes 2,000 nodes.
_FEW_UNITS = 1024  # Up to so many, the exact law costs no more than a smoothed one.
_NEAR = 5.0  # Tolerances. Across a kink, each narrowing only halves the error.
_MARGIN = 0.04  # Of the range, clear of the law at each end.
_SPREAD_FLOOR = 0.04  # As an expected loss. A spread's tolerance grows with the spread beyond it.
_KEPT_SPECTRA = 32  # A quantile asks about one point many times.


def at_points(model: LossModel, recovered: bool = False) -> LossDistribution:
    """For a model that is the same at every date."""
    exactly = model.has_sectors and not model.is_sampled
    return (SectorDistribution if exactly else LossDistribution)(model, recovered)


@dataclass(frozen=True, eq=False)
class SectorDistribution(LossDistribution):
    _spectra: dict[object, Complex] = field(default_factory=dict, init=False)

    @cached_property
    def spectrum(self) -> SectorSpectrum:
        return SectorSpectrum(self.model, self.severities)

    @cached_property
    def _range(self) -> tuple[float, float]:
        """Its start, and the period."""
        severities = self.severities
        margin = _MARGIN * severities.most + 20 * (
            severities.groups.largest if severities.groups else 0
        )
        if not self.model.engine.bounded:
            margin += 3 * np.sqrt(
                severities.pool.copies * (severities.of_singles.pool.weights**2).sum()
            )
        return -margin, severities.most + 2 * margin

    @cached_property
    def _units(self) -> int | None:
        """How many values the amount can take, if those are evenly spaced."""
        unit = self.unit if self.severities.is_plain else None
        return None if unit is None else round(self.severities.most / unit) + 1

    def _means(self, model: LossModel, p: Floats, tranches: Tranches, tolerance: float) -> Floats:
        """The cells narrow, and the series lengthens, until neither changes the result."""
        means, before = np.full((2, len(p), len(tranches)), np.nan)
        drift_before = np.full(len(p), np.inf)
        few = self._units and self._units <= _FEW_UNITS
        pending, terms, level = (
            np.arange(len(p)),
            self._units if self._units and few else _FIRST_TERMS,
            0,
        )
        reach = float(np.ceil(2 * normal_reach(np.array(30 * tolerance))) / 2)
        while pending.size and level < _WIDTHS.size and terms <= _MOST_TERMS:
            stress = None if model.sweep.market is None else model.sweep.market[pending]
            values, ringing = self._payoffs(
                p[pending], stress, tranches, terms, _WIDTHS[level], reach
            )
            inside = np.clip(np.minimum(values, 1 - values), 0, 1) * (not tranches.digital)
            allowed = tolerance * (1 + inside / _SPREAD_FLOOR)
            ringing, drift = (
                (x / allowed).max(axis=1) for x in (ringing, np.abs(values - before[pending]))
            )
            # Across a kink, two grids may agree by chance. So the pair before must have been near.
            settled = (drift <= 1) & ((drift_before[pending] <= _NEAR) | (drift <= _NEAR**-2))
            done = ((ringing <= 1) & settled) | np.isnan(ringing)
            means[pending[done]] = values[done]
            # Coarse cells make atoms of their own, which no length of series should chase.
            if (longer := (ringing > np.maximum(drift, 1))[~done]).any():
                terms *= 4 if ringing[~done].max() > 8 and 4 * terms <= _MOST_TERMS else 2
            if not longer.any() or (drift > np.maximum(ringing, 1))[~done].any():
                level += 1
            drift_before[pending] = drift
            before[pending], pending = values, pending[~done]
        return np.asarray(means)

    def _payoffs(
        self,
        p: Floats,
        stress: Floats | None,
        tranches: Tranches,
        terms: int,
        width: float,
        reach: float,
    ) -> tuple[Floats, Floats]:
        """By (point, tranche), with the error of the series."""
        if self.unit and self._units and 2 * terms >= self._units:
            step = 2 * np.pi / (self._units * self.unit)
            spectrum = self._at(p, stress, Resolution(self._units // 2 + 1, step, width, reach))[
                :, :-1
            ].conj()
            spectrum[:, 0] = 1
            amounts = self.unit * np.arange(self._units, dtype=np.float64)[:, None]
            payoffs = (
                amounts > tranches.detachment if tranches.digital else tranches.filled_by(amounts)
            )
            values = np.fft.irfft(spectrum, self._units) @ payoffs
            return values, 0 * values
        tranches = self.between_atoms(tranches)
        spectrum = self._at(p, stress, Resolution(terms, 2 * np.pi / self._range[1], width, reach))
        whole, half = (
            tranches.from_strikes(self._at_strikes(spectrum, tranches, x))
            for x in (terms, terms // 2)
        )
        return whole.real, np.abs(whole - half)

    def _at(self, p: Floats, stress: Floats | None, resolution: Resolution) -> Complex:
        key = p.tobytes(), stress is None or stress.tobytes(), resolution
        if key not in self._spectra:
            if len(self._spectra) >= _KEPT_SPECTRA or len(p) > 1:
                self._spectra.clear()
            self._spectra[key] = self.spectrum.at(p, stress, resolution)
        return self._spectra[key]

    def _at_strikes(self, spectrum: Complex, tranches: Tranches, terms: int) -> Any:
        """The filtered Fourier series of the law less its atom, integrated once or twice."""
        (low, period), certain = self._range, self.severities.certain
        levels, atom = np.minimum(tranches.strikes.levels, low + period), spectrum[:, :1].real
        u = 2 * np.pi / period * np.arange(1, terms)[:, None]
        series = (
            (spectrum[:, 1:terms] - atom) * FILTER[: -1 : MOST_TERMS // terms][1:] * (2 / period)
        )
        at_low, at_level = np.exp(-1j * u * (low - certain)), np.exp(-1j * u * (levels - certain))
        span, mass = levels - low, (1 - atom) / period
        if tranches.digital:
            # Any series halves an atom at the strike, but its imaginary part shows that.
            ends = series @ (at_level * 1j / u)
            waves = ends - 1j * ends.imag * bool(self.unit) - (series @ (at_low * 1j / u)).real
            below = mass * span + waves + atom * (levels >= certain)
            is_tiny = (levels < NEARLY_ZERO) & self.model.engine.bounded
            return np.asarray(1 - np.where(is_tiny, spectrum[:, -1:].real, below))
        twice = (at_low - at_level) / u**2 - span * at_low * 1j / u
        return np.asarray(
            levels
            - mass * span**2 / 2
            - (series @ twice).real
            - atom * np.maximum(levels - certain, 0)
        )
