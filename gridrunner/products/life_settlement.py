"""A pool of life insurance policies, bought from their holders."""

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.grid import Cells
from gridrunner.parameters.number import Number
from gridrunner.products.base import Measure, MethodUsed
from gridrunner.products.formula import RATE, FormulaProduct

_AMOUNT = Number(0, 1e18)


class LifeSettlement(FormulaProduct):
    """Each policy matures in a month of its own, drawn uniformly and independently.

    It pays its benefit at that month's end, and costs a premium at every month's end until then.
    """

    name = "life_settlement"
    seconds_a_cell = 3e-6
    cells_at_once = 2000
    parameters = (
        Parameter("policies", "How many there are", Number(1, 1e9, whole=True)),
        Parameter("months", "The last month in which one can mature", Number(1, 1500, whole=True)),
        Parameter("benefit", "What each pays", _AMOUNT),
        Parameter("premium", "What each costs a month", _AMOUNT),
        RATE,
    )
    measures = (
        Measure("value", "Expected present value", "currency"),
        Measure("value_sd", "Standard deviation of the present value", "currency"),
    )
    method_steps = (
        MethodUsed(
            "Mortality",
            "Uniform",
            "Each policy is as likely to mature in any month, independently of the others.",
        ),
        MethodUsed(
            "Present value",
            "Exact sum",
            "Over every month in which a policy can mature, of its benefit less the premiums paid.",
        ),
    )

    def evaluate(self, cells: Cells) -> dict[str, Floats]:
        policies, months, benefit, premium, rate = (
            cells.numbers(p.name)[:, None] for p in self.parameters
        )
        month = np.arange(1, months.max() + 1)
        discount = np.exp(-rate * month / 12)
        worth, possible = benefit * discount - premium * discount.cumsum(axis=1), month <= months
        return {
            "value": policies[:, 0] * worth.mean(axis=1, where=possible),
            "value_sd": np.sqrt(policies[:, 0]) * worth.std(axis=1, where=possible),
        }
