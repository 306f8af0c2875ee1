"""Expected losses of tranches and baskets, from a pool, a copula, recoveries and an engine."""
