"""What became of a cell. The numbers are part of the store format."""

from enum import IntEnum


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    NOT_APPLICABLE = 2  # A model does not admit the cell's values. This is no failure.
    FAILED = 3  # Pricing raised an error.
    INACCURATE = 4  # Pricing could not reach the stated accuracy.
    # The cell is priced, but by inputs that admit arbitrage. It keeps its numbers.
    ARBITRAGE = 5

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def is_settled(self) -> bool:
        """Whether another run would leave it as it is."""
        return self not in UNSETTLED


FAILURES = (Status.FAILED, Status.INACCURATE)
UNSETTLED = (Status.PENDING, *FAILURES)
# Outcomes with numbers.
PRICED = (Status.DONE, Status.ARBITRAGE)
