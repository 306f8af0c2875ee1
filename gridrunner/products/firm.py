"""A firm's equity and debt, as claims on its assets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.models.firm import Firm, from_equity
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.grid import Cells, Grid
from gridrunner.parameters.model import Model, ModelChoice
from gridrunner.parameters.number import FRACTION, Number
from gridrunner.products.base import Measure, MethodUsed
from gridrunner.products.formula import MATURITY, RATE, FormulaProduct, is_set


@dataclass(frozen=True)
class Merton(Model):
    """The firm defaults only at maturity, if its assets are then below its debt."""

    name = "merton"


@dataclass(frozen=True)
class BlackCox(Model):
    """It also defaults when its assets first touch `barrier` × debt, and creditors take them."""

    name = "black_cox"

    barrier: Annotated[float, FRACTION]


_AMOUNT, _OWED = Number(0, 1e18, exclude_low=True), Number(0, 1e18)
_VOLATILITY = Number(1e-4, 5, fraction=True)
_MONEY = "currency"
_REAL_WORLD = Measure(
    "real_world_default_probability", "Real-world default probability", "1", by_default=False
)
_IF_GIVEN = {
    "equity": MethodUsed(
        "Assets", "Root finding", "Their value and volatility are solved to match the equity's."
    ),
    "short_term_debt": MethodUsed(
        "Default point", "KMV", "The short-term debt, and half of the long-term debt."
    ),
}


class FirmProduct(FormulaProduct):
    name = "firm"
    seconds_a_cell = 1e-5
    no_value = (
        "no assets give this equity and volatility, or there is no debt. "
        "Lower the barrier, or add debt."
    )
    parameters = (
        Parameter(
            "model", "When the firm defaults", ModelChoice("model", [Merton, BlackCox]), "merton"
        ),
        Parameter(
            "debt", "Face value, due at maturity. The default is KMV's default point", _AMOUNT
        ),
        Parameter("short_term_debt", "With half of long_term_debt, KMV's default point", _OWED),
        Parameter("long_term_debt", "See short_term_debt", _OWED),
        Parameter("assets", "Market value of the assets", _AMOUNT),
        Parameter("asset_vol", "Their volatility a year", _VOLATILITY),
        Parameter("equity", "In place of assets: market value of the equity", _AMOUNT),
        Parameter("equity_vol", "In place of asset_vol: its volatility a year", _VOLATILITY),
        MATURITY,
        RATE,
        Parameter(
            "drift",
            "The assets' real-world expected return. The default is rate",
            Number(-1, 1, exclude_high=True, fraction=True),
            units="1/year",
        ),
    )
    measures = (
        Measure("equity_value", "Value of equity", _MONEY),
        Measure("debt_value", "Value of debt", _MONEY),
        Measure("default_probability", "Risk-neutral default probability", "1"),
        Measure("distance_to_default", "Distance to default", "standard deviations"),
        Measure("credit_spread_bp", "Credit spread", "bp"),
        Measure("asset_value", "Value of assets", _MONEY),
        Measure("asset_volatility", "Volatility of assets", "1"),
        _REAL_WORLD,
    )
    method_steps = (
        MethodUsed(
            "Claims on the assets",
            "Closed form",
            "Assets are lognormal. Equity is a call on them, knocked out at any barrier, and debt "
            "is the rest.",
        ),
    )

    def methods(self, grid: Grid, measures: Sequence[Measure]) -> list[MethodUsed]:
        given = (x for name, x in _IF_GIVEN.items() if grid[name].distinct != [None])
        return [*super().methods(grid, measures), *given]

    def stored(self, grid: Grid, measures: Sequence[Measure]) -> tuple[Measure, ...]:
        """Nothing else depends on a drift, so a study that gives one gains this measure."""
        gains = grid["drift"].distinct != [None] and _REAL_WORLD not in measures
        return (*measures, *[_REAL_WORLD] * gains)

    def check_cells(self, cells: Cells) -> None:
        assets, asset_vol, equity, equity_vol = (
            is_set(cells, x) for x in ("assets", "asset_vol", "equity", "equity_vol")
        )
        if not ((assets == asset_vol) & (equity == equity_vol) & (assets != equity)).all():
            raise InputError("give either assets and asset_vol, or equity and equity_vol.")
        short, long = is_set(cells, "short_term_debt"), is_set(cells, "long_term_debt")
        if not ((short == long) & (short | is_set(cells, "debt"))).all():
            raise InputError("give debt, or both short_term_debt and long_term_debt.")

    def evaluate(self, cells: Cells) -> dict[str, Floats]:
        point = cells.numbers("short_term_debt") + cells.numbers("long_term_debt") / 2
        point = np.where(np.isnan(point), cells.numbers("debt"), np.where(point > 0, point, np.nan))
        debt = np.where(is_set(cells, "debt"), cells.numbers("debt"), point)
        assets, volatility, maturity, rate = map(
            cells.numbers, ("assets", "asset_vol", "maturity", "rate")
        )
        firm = Firm(
            assets,
            volatility,
            debt,
            debt * cells.arguments("model", "barrier", 0.0),
            maturity,
            rate,
        )
        if (unknown := np.flatnonzero(np.isnan(assets))).size:
            solved = from_equity(
                firm.take(unknown), *(cells.numbers(x)[unknown] for x in ("equity", "equity_vol"))
            )
            assets[unknown], volatility[unknown] = solved.assets, solved.volatility
        equity = firm.equity()[0]
        drift = np.where(is_set(cells, "drift"), cells.numbers("drift"), rate)
        values = {
            "equity_value": equity,
            "debt_value": assets - equity,
            "default_probability": firm.default_probability(),
            "distance_to_default": firm.distance(assets, point),
            "credit_spread_bp": 1e4 * (np.log(debt / (assets - equity)) / maturity - rate),
            "asset_value": assets,
            "asset_volatility": volatility,
            _REAL_WORLD.name: firm._replace(rate=drift).default_probability(),
        }
        return {name: np.where(np.isnan(equity + point), np.nan, x) for name, x in values.items()}
