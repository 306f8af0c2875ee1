"""The exact engine's method for random recoveries."""

import numpy as np
from scipy.special import ndtr

from gridrunner.arrays import Floats, Ints
from gridrunner.engines.amounts import Amount, Sizes
from gridrunner.engines.base import Method, Strikes
from gridrunner.engines.kernels.fourier import fourier
from gridrunner.numerics.lanes import WIDTH
from gridrunner.numerics.quadrature import Panels, Sample

# A name's own normal score is sampled at these spacings, finer only where needed.
_SPACINGS = 0.5 ** np.array([1, 2, 4, 6, 8, 10])
_REACH = 5.0
_VALUES_AT_ONCE = 1 << 21
# Only a single default can matter to a strike this close to 0.
_NEARLY_ZERO = 1e-9


def random_sizes(amount: Amount) -> Method:
    pool = amount.pool
    columns = np.stack([pool.recoveries, pool.weights], axis=1)
    _, examples, kind, counts = np.unique(
        columns, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    order, kind_ends = np.argsort(kind, kind="stable"), counts.cumsum()

    def fill(panels: Panels, q: Floats, sizes: Sizes, strikes: Strikes, out: Sample) -> None:
        moments = np.stack(sizes.sum_moments(q), axis=1)
        means = np.broadcast_to(sizes.mean, q.shape)[:, examples]
        tiny = strikes.digital & (strikes.levels < _NEARLY_ZERO)
        levels = np.where(tiny, -1.0, strikes.levels)
        sorted_q, pending = np.ascontiguousarray(q[:, order]), np.arange(len(q))
        for spacing in _SPACINGS:
            own = np.arange(-_REACH, _REACH + spacing / 2, spacing)
            chances = np.exp(-own * own / 2) / np.exp(-own * own / 2).sum()
            parts = -(-pending.size * examples.size * own.size * WIDTH // _VALUES_AT_ONCE)
            coarse = []
            for chosen in np.array_split(pending, min(parts, pending.size)):
                outcomes = sizes.realised(chosen, examples, own[:, None])
                outcomes += (means[chosen] - chances @ outcomes)[:, :, None, :]
                flags = fourier(
                    panels,
                    chosen,
                    sorted_q,
                    moments,
                    outcomes,
                    chances,
                    kind_ends,
                    pool.copies,
                    levels,
                    strikes.leeway,
                    strikes.digital,
                    out,
                )
                coarse.append(chosen[flags])
            if not (pending := np.concatenate(coarse)).size:
                break
        for index in np.flatnonzero(tiny):
            passes = _chance_above(sizes, examples, strikes.levels[index])[:, kind]
            out.values[:, index] = 1 - np.prod(1 - q * passes, axis=1) ** pool.copies

    return Method(fill, approximate=True)


def _chance_above(sizes: Sizes, names: Ints, level: float) -> Floats:
    """P(loss on default > level) by (panel, name, lane), by bisection on the name's own score."""
    panels = np.arange(len(sizes.state.market))
    own, step = np.array([[_REACH]]), _REACH
    if (sizes.realised(panels, names, own) > level).all():
        return np.ones((panels.size, names.size, 1))
    own = np.zeros((1, 1))
    for _ in range(17):
        step /= 2
        own = own + np.where(sizes.realised(panels, names, own) > level, step, -step)
    return ndtr(own[:, :, 0, :])
