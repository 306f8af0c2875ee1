"""Probability laws of common variables, tabulated once for each set of parameters."""
