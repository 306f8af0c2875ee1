"""Quadrature, interpolation and compiled arithmetic. Nothing here knows about credit."""
