"""Sampled studies, and `risk`."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import assert_prices_agree, cli

import gridrunner
from gridrunner.analysis import grid_risk, parts, sample_risk
from gridrunner.load import resolve
from gridrunner.parameters.base import Parameter
from gridrunner.parameters.number import Number
from gridrunner.products import PRODUCTS
from gridrunner.products.base import Cost, Measure, Priced, Product
from gridrunner.report.risk_tables import risk_text
from gridrunner.runner.in_memory import price_in_memory
from gridrunner.store.layout import Layout
from gridrunner.store.store import Store

GRID = {"tranche": "cdx_ig", "hazard": 0.01}
LAWS = {
    "correlation": "triangular(low=0.1, mode=0.2, high=0.6)",
    "hazard_scale": "lognormal(median=1, sigma=0.3)",
    "recovery": "beta(mean=0.4, sd=0.1)",
}


def sampled(grid, uncertainty, **options):
    return price_in_memory(resolve(gridrunner.Study(grid, uncertainty=uncertainty, **options)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "reference"),
    [
        ("uniform(low=0.1, high=0.5)", stats.uniform(0.1, 0.4)),
        ("normal(mean=0.1, sd=0.2)", stats.truncnorm(-0.5, 4.5, 0.1, 0.2)),
        ("lognormal(median=0.2, sigma=0.3)", stats.lognorm(0.3, scale=0.2)),
        ("beta(mean=0.4, sd=0.2)", stats.beta(2, 3)),
        ("triangular(low=0, mode=10%, high=0.4)", stats.triang(0.25, 0, 0.4)),
    ],
)
@pytest.mark.parametrize("method", ["sobol", "latin_hypercube"])
def test_draws_follow_their_law(law, reference, method):
    result = sampled(
        {"tranche": "0-100%", "hazard": 0.01}, {"recovery": law, "samples": 512, "method": method}
    )
    assert stats.kstest(result.recovery, reference.cdf).statistic <= 1 / 512 + 1e-9
    assert result.expected_loss_at_mean.item() == pytest.approx(
        (1 - reference.mean()) * -np.expm1(-0.05)
    )


def test_rank_correlation():
    laws = LAWS | {"rank_correlation": [["hazard_scale", "recovery", -0.5]]}
    grid = resolve(gridrunner.Study(GRID, uncertainty=laws)).grid
    ranks = stats.spearmanr([grid[name].labels for name in LAWS], axis=1).statistic
    np.testing.assert_allclose(ranks[np.triu_indices(3, 1)], [0, 0, -0.5], atol=0.02)


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"recovery_model": "amraoui_hitier", "legs": "continuous"},
        {"engine": "lhp"},
        {"hazard": None, "spread_bp": 80},
        {"copula": "clayton"},
    ],
    ids=str,
)
def test_a_sample_is_the_cell_with_its_values(model):
    grid = GRID | {"tranche": ["0-3%", "3-50%", "50-100%", "0-100%"]} | model
    result = sampled(grid, LAWS | {"samples": 40, "recovery": "uniform(low=0, high=0.9)"})
    for sample in (0, 17, 39):
        cell = result.isel(sample=sample)
        assert_prices_agree(
            cell, gridrunner.price(**grid, **{name: cell[name].item() for name in LAWS}).data_vars
        )


@pytest.mark.slow
@pytest.mark.parametrize("typed", ["student_t", "student_t(df=9)"])
def test_a_models_own_argument_runs_and_resumes(here, client, typed):
    (here / "s.toml").write_text(
        f'measures = ["upfront", "exceedance"]\n[grid]\ncopula = ["gaussian", "{typed}"]\nhazard '
        '= 0.01\ncorrelation = 0.3\ntranche = "3-7%"\n'
        '[uncertainty]\nsamples = 6\ncopula.df = "uniform(low=3, high=5)"\npool = '
        '"discrete(values=[10, 30], weights=[3, 1])"'
    )
    Store.create("s.zarr", resolve("s.toml"), Layout((2, 1, 6), (1, 1, 4)))
    result = gridrunner.run("s.toml", "s.zarr", client).load()
    assert result.upfront_at_mean.dims == ("copula", "tranche")
    fixed = {"hazard": 0.01, "correlation": 0.3, "tranche": "3-7%"}
    cell = result.sel(copula="student_t", sample=5)
    assert cell.upfront == pytest.approx(
        gridrunner.price(
            copula=f"student_t(df={cell['copula.df'].item()})", pool=cell.pool, **fixed
        ).upfront.item()
    )
    assert cell.upfront_at_mean == pytest.approx(
        gridrunner.price(copula="student_t(df=4)", pool=15, **fixed).upfront.item()
    )
    (here / "s.zarr" / "upfront_at_mean" / "c.1.0").unlink()
    xr.testing.assert_identical(gridrunner.run("s.zarr", client=client), result)
    for options in (["--csv"], ["--measure", "exceedance"], ["--measure", "upfront_at_mean"]):
        assert cli("show", "s.zarr", *options).returncode == 0


def test_muzendas_parameter_risk():
    """Averaged over three loadings, the 3-7% loss is about 0.5%, against 0.3% at the mean one."""
    grid = {"engine": "lhp", "hazard": 0.013085, "maturity": 1, "tranche": "3-7%"}
    laws = {
        "correlation": "discrete(values=[0.04, 0.09, 0.16])",
        "samples": 30,
        "method": "latin_hypercube",
    }
    summary = gridrunner.risk(sampled(grid, laws), "expected_loss").squeeze()
    assert 100 * summary["mean"] == pytest.approx((0.0114 + 0.3008 + 1.1887) / 3, abs=0.02)
    assert 100 * summary.prudent == pytest.approx(1.1887, abs=0.05)
    assert summary.bias == summary["mean"] - summary.at_mean > 0


class Ishigami(Product):
    name = "ishigami"
    parameters = tuple(Parameter(name, "", Number()) for name in ("x1", "x2", "x3", "a"))
    measures = (Measure("y", "Ishigami's function", "1"),)

    def cost(self, grid, block, measures):
        return Cost(0, 0)

    def price(self, block, measures):
        x1, x2, x3, a = (
            block.cells().numbers(p.name).reshape(block.shape) for p in self.parameters
        )
        return Priced(
            {"y": np.sin(x1) * (1 + 0.1 * x3**4) + a * np.sin(x2) ** 2},
            np.ones(block.shape, np.int8),
        )


@pytest.fixture
def ishigami(monkeypatch):
    monkeypatch.setitem(PRODUCTS, "ishigami", Ishigami())
    laws = dict.fromkeys(["x1", "x2", "x3"], f"uniform(low={-np.pi}, high={np.pi})")
    return sampled(
        {"a": [7, 0]}, laws | {"method": "saltelli", "samples": 8192}, product="ishigami"
    )


def test_sobol_indices_of_ishigamis_function(ishigami):
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    summary = gridrunner.risk(ishigami).sel(a=7)
    variance = first + second + joint
    for name, exact in (
        ("first_order", [first, second, 0]),
        ("total_order", [first + joint, second, joint]),
    ):
        np.testing.assert_allclose(summary[name], np.array(exact) / variance, atol=0.01)
        assert (abs(summary[name] - np.array(exact) / variance) < summary[f"{name}_ci"]).all()
    assert summary["std"] == pytest.approx(np.sqrt(variance), rel=0.01)


def test_a_failed_sample_is_counted_and_voids_only_its_own_indices(ishigami):
    ishigami.y[0, 30_000] = np.nan
    summary = gridrunner.risk(ishigami)
    assert summary.failed_samples.values.tolist() == [1, 0]
    assert summary.total_order.isnull().values.tolist() == [[True] * 3, [False] * 3]
    assert summary["mean"].notnull().all()


@pytest.fixture(scope="module")
def with_dropped_samples():
    """A recovery below the model's floor does not apply."""
    grid = {"hazard": 0.01, "correlation": 0.3, "tranche": ["0-3%", "7-15%"], "pool": 10}
    grid["recovery_model"] = "amraoui_hitier(floor=0.35)"
    return sampled(grid, {"samples": 128, "recovery": LAWS["recovery"]}, measures="par_spread_bp")


def test_dropped_samples_are_counted_once_and_give_no_bias(with_dropped_samples):
    summary = gridrunner.risk(with_dropped_samples)
    assert summary.failed_samples.values.tolist() == [41, 41]
    assert summary.bias.isnull().all()
    assert "41 of 128 samples" in risk_text(summary)
    assert "recovery has mean 0.45241" in risk_text(summary)
    kept = with_dropped_samples.dropna("sample")
    assert gridrunner.risk(kept).bias.isnull().all()


def test_a_sampled_parameter_can_be_drawn_along_x(with_dropped_samples):
    (points,) = gridrunner.plot(with_dropped_samples, x="recovery").axes[0].lines
    equity = with_dropped_samples.par_spread_bp[0].sortby("recovery")
    np.testing.assert_array_equal(points.get_xydata().T, [equity.recovery, equity])
    assert points.get_linestyle() == "None"
    with pytest.raises(gridrunner.InputError, match="only --x"):
        gridrunner.plot(with_dropped_samples, hue="recovery")


def test_sobol_indices_are_salibs():
    with warnings.catch_warnings(action="ignore"):
        from SALib.analyze import sobol

        result = sampled(
            GRID, LAWS | {"method": "saltelli", "samples": 512}, measures="par_spread_bp"
        )
        summary = gridrunner.risk(result)
        for ours, values in zip(
            summary.groupby("tranche"), result.par_spread_bp.sortby("tranche").values, strict=True
        ):
            a, b, *mixed = values.reshape(5, -1)
            problem = {"num_vars": 3, "names": list(LAWS)}
            theirs = sobol.analyze(
                problem, np.stack([a, *mixed, b], axis=1).ravel(), calc_second_order=False, seed=1
            )
            np.testing.assert_allclose(ours[1].first_order[0], theirs["S1"], atol=2e-3)
            np.testing.assert_allclose(ours[1].total_order[0], theirs["ST"], atol=2e-3)
            np.testing.assert_allclose(ours[1].total_order_ci[0], theirs["ST_conf"], rtol=0.35)


def test_a_plain_grid_gives_variance_shares_and_the_range_across_models():
    result = gridrunner.price(
        copula=["gaussian", "clayton", "gumbel"],
        correlation=[0.1, 0.4],
        hazard=[0.01, 0.02, 0.04],
        tranche="cdx_ig",
    )
    summary, values, axes = (
        gridrunner.risk(result),
        result.par_spread_bp,
        ["copula", "correlation", "hazard"],
    )
    for axis in axes:
        share = values.mean(set(axes) - {axis}).var(axis) / values.var(axes)
        np.testing.assert_allclose(summary.variance_share.sel(parameter=axis), share)
    np.testing.assert_allclose(
        summary.model_range_max, (values.max("copula") - values.min("copula")).max(axes[1:])
    )


@pytest.mark.parametrize(
    "uncertainty", [None, LAWS | {"samples": 8, "method": "saltelli"}], ids=["grid", "samples"]
)
def test_risk_is_the_same_in_small_parts_and_from_the_command(
    here, client, monkeypatch, uncertainty
):
    grid = (
        GRID
        | {"maturity": [1, 2, 3], "copula": ["gaussian", "clayton"]}
        | ({} if uncertainty else {"correlation": [0.1, 0.2]})
    )
    whole = gridrunner.risk(
        gridrunner.run(gridrunner.Study(grid, uncertainty=uncertainty), "a.zarr", client)
    )
    for module in (grid_risk, sample_risk):
        monkeypatch.setattr(
            module, "parts", lambda sizes, whole: parts.parts(sizes, whole, limit=5)
        )
    xr.testing.assert_allclose(gridrunner.risk("a.zarr"), whole)
    table = pd.read_csv(io.StringIO(cli("risk", "a.zarr", "--csv").stdout))
    np.testing.assert_allclose(table["mean"], whole["mean"].values.ravel())
    assert ("Total Sobol indices" if uncertainty else "Share of the variance") in cli(
        "risk", "a.zarr"
    ).stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hazard": "uniform(low=0, high=1)"}, "hazard is also set"),
        (
            {"recovery": "uniform(low=20, high=60)"},
            "reaches .* which is not a number from 0 up to 1",
        ),
        ({"recovery": "lognormal(median=0.6, sigma=1)"}, "Narrow the law"),
        ({"recovery": "normal(mean=40, sd=10)"}, "Check its unit"),
        ({"recovery": "beta(mean=0.4)"}, "needs mean and sd"),
        ({"recovery": "gamma(shape=2)"}, "unknown law"),
        ({"frequency": "uniform(low=1, high=4)"}, "Use discrete"),
        ({"copula": "uniform(low=1, high=2)"}, "not a number"),
        ({"coupon_bp": "uniform(low=0.01, high=0.05)"}, "looks like a fraction"),
        ({"copula.df": "uniform(low=3, high=4)"}, "unknown argument of copula 'df'"),
        (
            {"method": "saltelli", "rank_correlation": [["recovery", "correlation", 0.2]]},
            "independent",
        ),
        ({"rank_correlation": [[a, b, -0.9] for a in LAWS for b in LAWS if a < b]}, "contradict"),
        ({"sample": 10}, "Did you mean 'samples'"),
    ],
)
def test_bad_uncertainty(change, message):
    with pytest.raises(gridrunner.InputError, match=rf"\[uncertainty\]: .*{message}"):
        gridrunner.Study(GRID, uncertainty=LAWS | change)


@pytest.mark.parametrize("sd", [0.02, 0.15])
def test_a_truncated_law_may_round_past_its_limit(sd):
    laws = {"samples": 8, "recovery": f"normal(mean=0.35, sd={sd})"}
    study = gridrunner.Study({"hazard": 0.01, "tranche": "0-100%"}, uncertainty=laws)
    assert resolve(study).grid.sizes["sample"] == 8


def test_an_argument_is_not_both_an_axis_and_drawn():
    grid = {"copula": "student_t(df=[4, 8])", "hazard": 0.01, "correlation": 0.3, "tranche": "0-3%"}
    with pytest.raises(gridrunner.InputError, match="df is both a list here and drawn"):
        gridrunner.Study(grid, uncertainty={"copula.df": "uniform(low=3, high=5)"})
