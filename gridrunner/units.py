"""Conversions between units."""

BASIS_POINT = 1e-4
DAYS_A_YEAR = 365  # Times are ACT/365.
