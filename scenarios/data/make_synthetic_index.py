"""Print synthetic_index_125.csv: invented names with investment-grade spread curves."""

import numpy as np

NAMES = 125
TENORS = np.array([1, 3, 5, 7, 10])

random = np.random.default_rng(2007)
five_year = 55 * np.exp(0.7 * random.standard_normal(NAMES))
# Safe names have steep curves, and risky ones flat.
steepness = np.clip(0.45 - 0.12 * np.log(five_year / 55) + random.normal(0, 0.04, NAMES), 0.05, 0.7)
spreads = five_year[:, None] * (TENORS / 5) ** steepness[:, None]
loadings = np.clip(random.normal(0.55, 0.1, NAMES), 0.2, 0.85)

print("# Synthetic data from make_synthetic_index.py. No name or quote is real.")
print("name", *(f"{tenor}Y" for tenor in TENORS), "recovery", "loading", sep=",")
for number, (curve, loading) in enumerate(zip(spreads, loadings, strict=True), 1):
    quotes = (f"{spread:.1f}" for spread in curve)
    print(f"Synthetic {number:03d}", *quotes, 0.4, f"{loading:.2f}", sep=",")
