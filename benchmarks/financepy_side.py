"""FinancePy's side of the comparison. It runs in an environment of its own.

Reads default probabilities by (scenario, date, name) and a correlation by scenario. Writes the
expected tranche losses by (scenario, date, tranche), and the seconds of the fastest repeat.
"""

import sys
import time

import numpy as np
from financepy.models import gauss_copula_onefactor as models

NODES = 50

with np.load(sys.argv[1]) as given:
    probabilities, correlations, strikes = (
        given["probabilities"],
        given["correlations"],
        given["strikes"],
    )
    method, loss_on_default = getattr(models, str(given["method"])), float(given["loss_on_default"])
names = probabilities.shape[2]
ones = np.ones(names)
capped = np.minimum(np.arange(names + 1)[:, None] * loss_on_default / names, strikes)
payoffs = np.diff(capped) / np.diff(strikes)


def expected_losses(scenario: int) -> np.ndarray:
    """One distribution a date serves all tranches."""
    loadings = np.sqrt(correlations[scenario]) * ones
    return (
        np.array([method(names, p, ones, loadings, NODES) for p in probabilities[scenario]])
        @ payoffs
    )


expected_losses(0)
seconds = []
for _ in range(int(sys.argv[3])):
    start = time.perf_counter()
    losses = [expected_losses(scenario) for scenario in range(len(correlations))]
    seconds.append(time.perf_counter() - start)
np.savez(sys.argv[2], losses=losses, seconds=min(seconds))
