"""Shocks come after the market is read: curves, loadings, base correlations and fitted values."""

from gridrunner.parameters.base import Value

# Whatever is found from the market is found on cells with these values.
UNSHOCKED = {"hazard_scale": Value(1.0, 1.0)}
