"""Pools, curves and contracts, and the one reader for the tables that they come in."""
