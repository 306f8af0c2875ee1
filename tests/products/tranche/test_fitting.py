"""Values that are fitted to quotes."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from support import MARKETS, ROOT, assert_prices_agree, cli, quotes_from

import gridrunner
from gridrunner import plugins
from gridrunner.load import resolve
from gridrunner.models.copulas import COPULAS
from gridrunner.products.tranche.fitting import search
from gridrunner.products.tranche.pricers import fitted
from gridrunner.runner.in_memory import price_in_memory
from gridrunner.status import Status

slow = pytest.mark.slow
FIVE = ["0-3%", "3-6%", "6-9%", "9-12%", "12-22%"]
POOL = {"hazard": 0.015, "frequency": 1}
ARGUMENTS = {
    "gaussian": {},
    "student_t": {"df": (3, 20)},
    "double_t": {"df": (2.5, 12)},
    "nig": {"alpha": (0.5, 3), "beta": (-0.4, 0.4)},
    "stable": {"alpha": (1.2, 1.95)},
    "clayton": {},
    "gumbel": {},
    "marshall_olkin": {},
    "stochastic_correlation": {"stressed": (0.7, 0.98), "probability": (0.05, 0.5)},
    "random_loading": {"stressed": (0.5, 0.9), "threshold": (-2.5, -0.5)},
}


def written(name, arguments):
    return f"{name}({', '.join(f'{key}={x}' for key, x in arguments.items())})"


@pytest.fixture(scope="module")
def gaussian_quotes():
    return quotes_from(**POOL, correlation=0.3, tranche=FIVE)


@slow
@pytest.mark.parametrize("row", json.loads((ROOT / "tests/data/fitting.json").read_text()))
def test_reference_figures(row):
    grid = {key: pd.DataFrame(x) if key == "quotes" else x for key, x in row["grid"].items()}
    result = gridrunner.price(**grid, measures=list(row["expected"]))
    for name, expected in row["expected"].items():
        tolerance, floor = row["relative_tolerance"], 100 if name.endswith("_bp") else 0.05
        np.testing.assert_allclose(result[name], expected, tolerance, tolerance * floor)


@slow
@pytest.mark.parametrize("name", ARGUMENTS)
def test_random_parameters_are_fitted_back(name):
    assert set(ARGUMENTS) == COPULAS.built_in.keys() - {"implied"}
    random = np.random.default_rng([*name.encode()])
    arguments = {key: random.uniform(*ends) for key, ends in ARGUMENTS[name].items()}
    rho, pool = random.uniform(0.05, 0.6), POOL | {"hazard": random.uniform(0.004, 0.03)}
    quotes = quotes_from(**pool, copula=written(name, arguments), correlation=rho, tranche=FIVE)
    copula = written(name, dict.fromkeys(arguments, "fit"))
    result = gridrunner.price(**pool, quotes=quotes, copula=copula, correlation="fit")
    found = [result.fitted_correlation[0], *(result[f"fitted_copula_{x}"][0] for x in arguments)]
    if name == "stochastic_correlation" and found[0] > found[1]:  # The two regimes may swap.
        found = [found[1], found[0], 1 - found[2]]
    np.testing.assert_allclose(found, [rho, *arguments.values()], rtol=2e-3, atol=1e-3)
    assert result.fit_error[0] < 1e-5


def scaled_errors(result, market):
    """By the manual's definition, for contracts that are not dated."""
    quotes = pd.read_csv(market["quotes"], comment="#")
    annuity = 0.25 * np.exp(-market.get("rate", 0.03) * np.arange(1, 21) / 4).sum()
    scales = np.maximum(quotes.spread_bp + 1e4 * quotes.upfront / annuity, 1).to_numpy()
    return np.sqrt(
        ((result.quote_error_bp.transpose(..., "tranche") / scales) ** 2).mean("tranche")
    )


@slow
@pytest.mark.filterwarnings("ignore:.*ends on a bound")
@pytest.mark.parametrize("market", ["itraxx 2007", "itraxx 2025"])
@pytest.mark.parametrize(
    ("copula", "values"),
    [
        ("gaussian", None),
        ("clayton", None),
        ("gumbel", None),
        ("marshall_olkin", None),
        ("double_t(df={})", np.geomspace(2, 10, 4)),
        ("stable(alpha={})", np.linspace(1.5, 2, 6)),
        ("stochastic_correlation(stressed=0.9, probability={})", np.linspace(0, 1, 21)),
        ("random_loading(stressed=0.8, threshold={})", np.linspace(-4, 2, 13)),
    ],
)
def test_no_point_of_a_dense_grid_beats_the_fit(copula, values, market):
    grid = MARKETS[market] | {"measures": "quote_error_bp"}
    fit = gridrunner.price(**grid, copula=copula.format("fit"), correlation="fit")
    np.testing.assert_allclose(fit.fit_error, scaled_errors(fit, grid), rtol=1e-9)
    copulas = copula if values is None else copula.format(values.round(3).tolist())
    dense = gridrunner.price(**grid, copula=copulas, correlation=np.linspace(0, 0.995, 200))
    assert fit.fit_error[0] <= scaled_errors(dense, grid).min() * (1 + 1e-5)


@slow
def test_two_values_take_at_most_sixty_pricings(monkeypatch):
    trials, errors = [], fitted._QuotedCell.errors
    monkeypatch.setattr(fitted._QuotedCell, "errors", lambda *x: trials.append(x) or errors(*x))
    gridrunner.price(**MARKETS["itraxx 2007"], copula="double_t(df=fit)", correlation="fit")
    assert len(trials) <= 60


@pytest.mark.parametrize(
    ("true", "free", "expected"),
    [
        ({"hazard": 0.021}, {"hazard": "fit"}, {"hazard": 0.021}),
        ({"spread_bp": 85}, {"spread_bp": "fit(10, 500)"}, {"spread_bp": 85}),
        ({"copula": "clayton(theta=0.3)"}, {"copula": "clayton(theta=fit)"}, {"copula_theta": 0.3}),
        *(
            pytest.param(
                {"recovery_model": model.format(value)},
                {"recovery_model": model.format("fit")},
                {f"recovery_model_{model[:-4].replace('(', ' ').split()[-1]}": value},
                marks=slow,
            )
            for model, value in [
                ("amraoui_hitier(floor={})", 0.15),
                ("krekel(weight={})", 0.2),
                ("beta(sd={})", 0.25),
                ("andersen_sidenius(noise=0, loading={})", 0.5),
            ]
        ),
    ],
)
def test_other_values_are_fitted_back(true, free, expected):
    grid = {"pool": 30, "frequency": 1, "correlation": 0.3}
    grid |= {} if "spread_bp" in true else {"hazard": 0.015}
    result = gridrunner.price(**grid | free, quotes=quotes_from(**grid | true, tranche=FIVE))
    for name, value in expected.items():
        np.testing.assert_allclose(result[f"fitted_{name}"], value, rtol=2e-3)


@dataclass(frozen=True)
class Diluted(plugins.Copula):
    share: float

    def conditional(self, p, z, correlation):
        gaussian = ndtr((ndtri(p) - correlation**0.5 * z) / (1 - correlation) ** 0.5)
        return self.share * gaussian + (1 - self.share) * p


def test_a_plugin_is_fitted(monkeypatch):
    monkeypatch.setitem(COPULAS.built_in, "diluted", Diluted)
    quotes = quotes_from(**POOL, copula="diluted(share=0.7)", correlation=0.4, tranche=FIVE)
    grid = POOL | {"quotes": quotes, "correlation": "fit"}
    result = gridrunner.price(**grid, copula="diluted(share=fit(0.1, 1))")
    assert result.copula == "diluted(share=fit(0.1, 1))"
    np.testing.assert_allclose(result.fitted_copula_share, 0.7, rtol=1e-4)
    with pytest.raises(gridrunner.InputError, match=r"share: it declares no bounds"):
        gridrunner.price(**grid, copula="diluted(share=fit)")


def test_each_cell_has_its_own_fit_whatever_its_block(gaussian_quotes):
    grid = POOL | {"quotes": gaussian_quotes, "tranche": ["4-8%", "0-3%"]}
    axes = {"recovery": [0.3, 0.4], "copula": ["gaussian", "clayton(theta=0.2)"]}
    whole = gridrunner.price(**grid, **axes, correlation=["fit", 0.5])
    own = whole.fitted_correlation.sel(copula="gaussian", correlation="fit", tranche="4-8%")
    assert own.sel(recovery=0.4) == pytest.approx(0.3, abs=1e-6)
    assert abs(own.sel(recovery=0.3) - 0.3) > 1e-3
    assert whole.fitted_correlation.count() == 4
    assert whole.fit_error.notnull().all()
    alone = gridrunner.price(**grid | {"tranche": "4-8%"}, recovery=0.3, correlation="fit")
    assert alone.fitted_correlation[0] == own.sel(recovery=0.3)


def test_a_fit_is_held_under_shocks_and_sensitivities(gaussian_quotes):
    measures = ["par_spread_bp", "cs01", "correlation01", "recovery01"]
    grid = POOL | {"hazard_scale": [1, 2], "tranche": "4-8%", "measures": measures}
    free = {"hazard": "fit", "correlation": "fit"}
    result = gridrunner.price(**grid | free, quotes=gaussian_quotes)
    assert_prices_agree(result, gridrunner.price(**grid, correlation=0.3)[measures])


def test_a_simulation_is_fitted_without_noise(gaussian_quotes):
    engine = "monte_carlo(paths=200)"
    result = gridrunner.price(**POOL, quotes=gaussian_quotes, correlation="fit", engine=engine)
    np.testing.assert_allclose(result.fitted_correlation, 0.3, atol=1e-6)
    assert (result.upfront_stderr > 0).all()


@slow
def test_each_sample_has_its_own_fit(gaussian_quotes):
    study = gridrunner.Study(
        POOL | {"quotes": gaussian_quotes, "correlation": "fit"},
        uncertainty={"recovery": "uniform(low=0.3, high=0.5)", "samples": 4},
    )
    result = price_in_memory(resolve(study))
    np.testing.assert_allclose(result.fitted_correlation_at_mean, 0.3, atol=1e-6)
    assert np.unique(result.fitted_correlation).size == 4


def test_bid_and_ask_set_the_weights(gaussian_quotes):
    """Only the first quote is right, and it is far the tightest."""
    mids = gaussian_quotes.upfront + np.array([0, 0.02, 0.02, 0.02, 0.02])
    half = np.array([0.0003, 0.05, 0.05, 0.05, 0.05])
    quotes = gaussian_quotes.drop(columns="upfront").assign(
        upfront_bid=mids - half, upfront_ask=mids + half
    )
    result = gridrunner.price(**POOL, quotes=quotes, correlation="fit", measures="quote_error_bp")
    assert result.fitted_correlation[0] == pytest.approx(0.3, abs=1e-4)
    widths = 2e4 * half / np.exp(-0.03 * np.arange(1, 6)).sum()
    errors = result.quote_error_bp.values / widths
    assert result.fit_error[0] == pytest.approx(np.sqrt(np.mean(errors**2)))


@pytest.mark.parametrize(
    ("free", "outcome", "message"),
    [
        ({"correlation": "fit(0.4, 0.6)"}, "on_a_bound", "ends on a bound, at correlation = 0.4"),
        (
            {"copula": "stochastic_correlation(stressed=fit, probability=0)", "correlation": 0.3},
            "undetermined",
            "do not determine the fitted copula_stressed",
        ),
    ],
)
def test_a_doubtful_fit_says_so(free, outcome, message, gaussian_quotes):
    with pytest.warns(UserWarning, match=message):
        result = gridrunner.price(**POOL, **free, quotes=gaussian_quotes)
    assert result.fit_outcome.flag_meanings.split()[int(result.fit_outcome[0])] == outcome
    assert (result.status == Status.DONE).all()


@slow
def test_a_limit_that_another_parameter_sets_is_a_bound():
    grid = MARKETS["itraxx 2025"] | {"pool": 20, "frequency": 1, "loading_dispersion": 0.2}
    with pytest.warns(UserWarning, match="ends on a bound, at correlation = 0.64"):
        gridrunner.price(**grid, correlation="fit")


@pytest.mark.filterwarnings("ignore:.*ends on a bound")
def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        gridrunner.price(**MARKETS["itraxx 2007"], correlation="fit")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quotes": None}, "needs market quotes"),
        ({"correlation": "fit(0.5, 0.2)"}, "the lower first"),
        ({"correlation": "fit(0, 30)"}, "write 0.3"),
        ({"correlation": "fit(0.3)"}, r"Write fit, or fit\(low, high\)"),
        ({"recovery": "fit"}, "'fit' is not a number"),
        ({"engine": "monte_carlo(paths=fit)"}, "'fit' is not a number"),
        ({"copula": "nig(alpha=fit(0.1, 0.2), beta=1)"}, "too large for alpha"),
        ({"copula": "implied", "hazard": "fit"}, "cannot determine hazard"),
        ({"measures": "fitted_copula_df"}, "unknown fitted value"),
        (
            {"quotes": pd.DataFrame({"tranche": ["3-6%"], "spread_bp": [90]}), "hazard": "fit"},
            "more free values than the quotes",
        ),
    ],
)
def test_bad_fits(change, message, gaussian_quotes):
    grid = POOL | {"quotes": gaussian_quotes, "correlation": "fit", "tranche": "3-6%"}
    with pytest.raises(gridrunner.InputError, match=message):
        gridrunner.price(**grid | change)


def test_a_value_is_not_both_fitted_and_drawn(gaussian_quotes):
    grid = POOL | {"quotes": gaussian_quotes, "correlation": 0.3, "copula": "double_t(df=fit)"}
    with pytest.raises(gridrunner.InputError, match="both fitted here and drawn"):
        gridrunner.Study(grid, uncertainty={"copula.df": "uniform(low=3, high=9)"})


def test_list_shows_the_bounds():
    assert "correlation 0 to 0.995" in " ".join(cli("list").stdout.split())
