"""The correlation matrix nearest to a symmetric one, by the sum of squares (Higham, 2002)."""

import numpy as np

from gridrunner.arrays import Floats

_DIAGONAL_ERROR = 1e-9  # Rescaling then removes it, and moves no entry by more.


def _positive_part(values: Floats) -> Floats:
    eigenvalues, vectors = np.linalg.eigh(values)
    return np.asarray(vectors * np.maximum(eigenvalues, 0) @ vectors.T, float)


def clipped_correlation(values: Floats) -> Floats:
    """Without its negative eigenvalues, and rescaled: valid and near, though not the nearest."""
    positive = _positive_part(values)
    scale = 1 / np.sqrt(positive.diagonal())
    scaled = np.clip((positive + positive.T) / 2 * np.outer(scale, scale), -1, 1)
    np.fill_diagonal(scaled, 1)
    return np.asarray(scaled)


def nearest_correlation(values: Floats) -> Floats:
    """It is the positive part of `values` with a shifted diagonal.

    The shift minimises a smooth dual (Malick, 2004), in fewer steps than alternating projections.
    """
    from scipy.optimize import minimize  # Slow to import.

    def dual(shift: Floats) -> tuple[float, Floats]:
        positive = _positive_part(values + np.diag(shift))
        return (positive**2).sum() / 2 - shift.sum(), positive.diagonal() - 1

    found = minimize(
        dual,
        np.zeros(len(values)),
        jac=True,
        method="L-BFGS-B",
        options={"gtol": _DIAGONAL_ERROR, "ftol": 0},
    )
    return clipped_correlation(values + np.diag(found.x))
