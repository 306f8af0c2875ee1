"""Print synthetic_distressed_125.csv: invented names with moments near Gao's (2012) pool."""

import numpy as np
from scipy import stats

random = np.random.default_rng(2012)


def quantiles(count: int) -> np.ndarray:
    return random.permutation((np.arange(count) + 0.5) / count)


hazards = [
    *stats.gamma.ppf(quantiles(123), (0.0415 / 0.0376) ** 2, scale=0.0376**2 / 0.0415),
    0.79,
    0.83,
]
loadings = stats.beta.ppf(quantiles(125), 2.81, 1.03, loc=-0.70, scale=1.49)

print("# Synthetic data from make_synthetic_distressed.py. No name is real.")
print("name,hazard,loading")
for number, (hazard, loading) in enumerate(zip(hazards, loadings, strict=True), 1):
    print(f"Synthetic {number:03d},{hazard:.5f},{loading:.3f}")
