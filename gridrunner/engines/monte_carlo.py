from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from gridrunner.engines.base import Engine
from gridrunner.engines.exact import Exact
from gridrunner.engines.severities import Severities
from gridrunner.models.draws import Draws
from gridrunner.parameters.number import Number

_VALUES_A_BATCH = 1 << 16  # Stays in the processor's cache. Changing it changes the draws.
_PAIRS_A_BATCH = (8, 1024)  # The paths of a batch fill whole panels.


@dataclass(frozen=True)
class MonteCarlo(Engine):
    """Simulates default times from the copula's latent variables, with standard errors.

    Paths come in antithetic pairs. They depend only on the seed and the number of names, so every
    cell sees the same ones, on any number of workers.
    """

    name = "monte_carlo"
    prices_baskets = True
    simulates = True

    paths: Annotated[int, Number(100, 1e9, whole=True)] = 100_000
    seed: Annotated[int, Number(0, 2**53, whole=True)] = 0

    @property
    def noiseless(self) -> Engine:
        return Exact()

    def seconds(self, severities: Severities) -> float:
        random = 2.7e-8 * severities.pool.size * severities.is_random  # Drawing recoveries.
        return self.paths * (1.6e-7 + 5.8e-9 * severities.pool.size + random)

    @property
    def pairs(self) -> int:
        return (self.paths + 1) // 2

    def batches(self, names: int) -> Iterator[tuple[Draws, int]]:
        """Each batch's draws, and how many of its pairs count."""
        fewest, most = _PAIRS_A_BATCH
        size = min(max(_VALUES_A_BATCH // names // fewest, 1) * fewest, most)
        for batch, start in enumerate(range(0, self.pairs, size)):
            yield Draws(self.seed, batch, size, names), min(size, self.pairs - start)
