"""Print the tables of docs/validation.md: each published figure, then ours."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gridrunner import price

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import simulator

QUOTES = Path(__file__).parents[1] / "scenarios" / "data" / "itraxx_2007-01-31.csv"
HULL_WHITE = {"hazard": 0.01, "rate": 0.05, "amortization": False}


def table(title: str, *columns: str) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")


def row(title: str, published: Iterable[float], ours: Any, digits: int) -> None:
    pairs = zip(published, np.ravel(ours), strict=True)
    print(f"| {title} | {' | '.join(f'{a:g} / {b:.{digits}f}' for a, b in pairs)} |")


tranches = ["0-3%", "3-6%", "6-10%", "10-100%"]
table("Hull and White (2004), spread in bp", *tranches)
for copula, rho, spreads in [
    ("gaussian", 0.1, [2279, 450, 89, 1]),
    ("gaussian", 0.3, [1487, 472, 203, 7]),
    ("double_t(df_market=inf, df_name=5)", 0.3, [1766, 420, 161, 6]),
    ("double_t(df_market=5, df_name=inf)", 0.3, [1444, 408, 171, 10]),
    ("double_t(df=5)", 0.3, [1713, 359, 136, 9]),
]:
    result = price(pool=100, copula=copula, correlation=rho, tranche=tranches, **HULL_WHITE)
    row(f"`{copula}`, ρ {rho}", spreads, result.par_spread_bp, 1)

places = [f"{place}-to-default" for place in ("1st", "2nd", "3rd", "4th", "5th")]
table("The same, baskets of 10", *places)
for copula, rho, spreads in [
    ("gaussian", 0, [603, 98, 12, 1, 0]),
    ("gaussian", 0.3, [440, 139, 53, 21, 8]),
    ("gaussian", 0.6, [293, 137, 79, 49, 31]),
    ("double_t(df=5)", 0.3, [455, 116, 44, 22, 13]),
]:
    result = price(pool=10, copula=copula, correlation=rho, tranche=places, **HULL_WHITE)
    row(f"`{copula}`, ρ {rho}", spreads, result.par_spread_bp, 1)

table("Hull's textbook", "Protection", "Annuity", "Spread in bp")
result = price(spread_bp=50, rate=0.035, correlation=0.15, tranche="3-6%")
legs = [result.protection_leg, result.risky_annuity, result.par_spread_bp]
row("3-6% of 125 names at 50 bp", [0.1496, 4.3033, 348], legs, 4)

result = price(
    measures=["compound_correlation", "base_correlation"], quotes=QUOTES, hazard=0.003819
)
table("Hull's textbook, iTraxx on 31 January 2007", *result.tranche.values)
row("Compound correlation", [0.177, 0.078, 0.140, 0.182, 0.233], result.compound_correlation, 4)
row("Base correlation", [0.177, 0.284, 0.365, 0.432, 0.605], result.base_correlation, 4)

tranches = ["0-3%", "3-7%", "7-100%"]
table("Muzenda (2013), expected loss in %", *tranches)
for loading, losses in [
    (0.2, [25.99, 0.0114, 0]),
    (0.3, [25.6028, 0.3008, 0.0002]),
    (0.4, [24.285, 1.1887, 0.0045]),
]:
    result = price(
        engine="lhp", hazard=0.013085, maturity=1, correlation=loading**2, tranche=tranches
    )
    row(f"Loading {loading}", losses, 100 * result.expected_loss, 4)

result = price(
    pool=50,
    hazard=0.02,
    recovery=0.5,
    correlation=0,
    tranche="0-3%",
    copula=["gaussian", "student_t(df=2)"],
)
table("Cape Town thesis, at ρ 0", "`gaussian`", "`student_t(df=2)`")
row("0-3% protection leg", [0.9, 0.55], result.protection_leg, 3)

table("Gregory (2022), Merton's model with debt of 100", "Equity value", "Debt value")
for assets, volatility, years, values in [
    (100, 0.2, 1, [10.45, 89.55]),
    (150, 0.2, 1, [54.97, 95.03]),
    (200, 0.2, 1, [104.88, 95.12]),
    (140, 0.3, 2, [53.23, 86.77]),
    (140, 0.5, 2, [62.13, 77.87]),
    (100, 0.3, 5, [35.96, 64.04]),
]:
    result = price(
        product="firm", assets=assets, debt=100, asset_vol=volatility, maturity=years, rate=0.05
    )
    title = f"Assets {assets}, volatility {volatility}, maturity {years}"
    row(title, values, [result.equity_value, result.debt_value], 3)

book = simulator.two_sectors() | {"confidence": [0.95, 0.99, 0.999]}
result = price(**book, measures=["loss_var", "loss_es"])
table("CCruncher's two sectors, t copula, loss of 1,000", "95%", "99%", "99.9%")
row("VaR, with errors of 1.1, 2.2 and 5.4", [252, 338, 442], 1000 * result.loss_var, 0)
row("ES, with errors of 0.5, 1.0 and 2.7", [304.63, 383.82, 480.98], 1000 * result.loss_es, 2)

result = price(**simulator.eleven_sectors(), measures=["loss_var", "loss_es"])
table("Düllmann and Masschelein's eleven sectors, 99.9%, in %", "VaR", "ES")
errors = f"{100 * result.loss_var_stderr.item():.2f} and {100 * result.loss_es_stderr.item():.2f}"
row(f"Ours has errors of {errors}", [8.77, 10.45], [100 * result.loss_var, 100 * result.loss_es], 2)

table("FinancePy's lognormal index options, in bp", "Payer", "Receiver")
for spread, strike, values in [(20, 20, [16, 6.2]), (25, 30, [11.8, 16.9]), (50, 40, [63.3, 4.7])]:
    quoted = {"spread_bp": spread, "strike_bp": strike, "coupon_bp": 40}
    result = price(
        product="index_option",
        volatility=0.5,
        expiry=183 / 365,
        maturity=1601 / 365,
        rate=0.04958,
        **{name: act_360 * 365 / 360 for name, act_360 in quoted.items()},
    )
    row(f"Index {spread}, strike {strike}", values, [result.payer_bp, result.receiver_bp], 2)
