from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv, gammaincinv, gammaln, log_ndtr, ndtr

from gridrunner.arrays import Floats
from gridrunner.numerics.table import SmoothTable

_NEARLY_NORMAL = 1e5  # From this shape, the series errs by under 1e-8.
_NEARLY_ZERO = -35.0  # Below exp(−35), the leading term is exact in a double.


def _log_quantile_over_mean(shape: float, z: Floats) -> Floats:
    if shape > _NEARLY_NORMAL:  # Cornish-Fisher, where SciPy's inverse loses its tails.
        s = shape**-0.5
        return np.asarray(np.log1p(s * z + s**2 * (z**2 - 1) / 3 + s**3 * (z**3 - 7 * z) / 36))
    # The distribution function starts as x^shape / Γ(shape + 1), which inverts without underflow.
    log_x: Floats = (log_ndtr(z) + gammaln(shape + 1)) / shape
    lower, upper = (log_x > _NEARLY_ZERO) & (z < 0), (log_x > _NEARLY_ZERO) & (z >= 0)
    log_x[lower] = np.log(gammaincinv(shape, ndtr(z[lower])))
    log_x[upper] = np.log(gammainccinv(shape, ndtr(-z[upper])))
    return log_x - float(np.log(shape))


@lru_cache(maxsize=64)
def log_gamma_over_mean(shape: float) -> Callable[[Floats], Floats]:
    """log(V / EV) for a gamma variable V, as a function of V's normal score."""
    return SmoothTable(lambda z: _log_quantile_over_mean(shape, z), -12, 12, pieces=32)
