"""What became of a cell. The numbers are part of the store format."""

import re
from collections.abc import Mapping
from enum import IntEnum

_LIKEWISE = " The same holds at other values."
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?(?!\w|\.\w)")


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


def reason_of(cause: str) -> str:
    """The same for all causes that differ only in their numbers."""
    return _NUMBER.sub("#", cause.removesuffix(_LIKEWISE))


def one_for_each_reason(causes: Mapping[str, Status]) -> dict[str, Status]:
    """One example stands for the rest, whatever the order in which they were found."""
    alike: dict[tuple[str, Status], list[str]] = {}
    for cause, status in causes.items():
        alike.setdefault((reason_of(cause), status), []).append(cause)
    return {
        min(x).removesuffix(_LIKEWISE) + _LIKEWISE if len(x) > 1 else x[0]: status
        for (_, status), x in alike.items()
    }
