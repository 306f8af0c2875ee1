import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats
from support import STRUCTURE, path_of

import gridrunner
from gridrunner.load import resolve
from gridrunner.readers.matrix import read_matrix
from gridrunner.runner.clusters import client_launcher
from gridrunner.runner.run import run_study
from gridrunner.store.layout import Layout
from gridrunner.store.store import Store
from gridrunner.tables.source import Source

BASE = {"pool": 20, "hazard": 0.04, "correlation": 0.3, "tranche": ["0-10%", "10-30%", "30-100%"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "measure", ["par_spread_bp", "upfront", "risky_annuity", "hit_probability"]
)
def test_the_standard_error_is_the_scatter_between_seeds(measure):
    seeds = ", ".join(map(str, range(200)))
    result = gridrunner.price(
        engine=f"monte_carlo(paths=2000, seed=[{seeds}])",
        amortization=[True, False],
        measures=measure,
        **BASE,
    )
    scatter = result[measure].std("engine") / np.sqrt(
        (result[f"{measure}_stderr"] ** 2).mean("engine")
    )
    np.testing.assert_allclose(scatter, 1, atol=0.17)


def test_a_tranche_that_no_path_hits_still_has_an_error():
    result = gridrunner.price(
        **BASE | {"tranche": "59-60%", "hazard": 1e-4}, engine="monte_carlo(paths=1000)"
    )
    assert result.expected_loss.item() == 0
    assert result.expected_loss_stderr.item() == pytest.approx(1e-3)
    assert all(result[name] > 0 for name in result if name.endswith("stderr"))


def test_every_cell_sees_the_same_draws():
    result = gridrunner.price(
        **BASE | {"hazard": np.linspace(0.04, 0.0401, 5)},
        copula=["gaussian", "clayton", "gumbel"],
        engine="monte_carlo(paths=2000)",
    )
    rise = result.expected_loss.diff("hazard")
    assert (rise >= 0).all()
    assert (rise < result.expected_loss_stderr / 3).all()


@pytest.mark.slow
def test_a_seed_gives_the_same_numbers_however_the_grid_is_cut(here, client):
    grid = BASE | {"hazard": [0.01, 0.02, 0.04], "engine": "monte_carlo(paths=5001, seed=3)"}
    study = resolve(gridrunner.Study(grid))
    store = Store.create(here / "a.zarr", study, Layout((3, 3), (1, 2)))
    run_study(study, path_of(store), client_launcher(client))
    xr.testing.assert_equal(gridrunner.open(path_of(store)).load(), gridrunner.price(**grid))


@pytest.mark.parametrize("legs", ["period_end", "continuous"])
def test_other_legs(legs):
    grid = BASE | {"tranche": [*STRUCTURE, "2nd-to-default"], "legs": legs}
    result = gridrunner.price(engine=["exact", "monte_carlo"], **grid)
    assert (abs(result.par_spread_bp.diff("engine")[0]) < 4 * result.par_spread_bp_stderr[1]).all()


@pytest.mark.parametrize("rho", [0.3, 1])
@pytest.mark.parametrize("copula", ["gaussian", "student_t(df=4)"])
def test_a_flat_matrix_is_one_factor(copula, rho):
    matrix = rho + (1 - rho) * np.eye(20)
    result = gridrunner.price(**BASE | {"correlation": matrix}, copula=copula, engine="monte_carlo")
    exact = gridrunner.price(**BASE | {"correlation": rho}, copula=copula)
    assert (abs(result.upfront - exact.upfront) < 4 * result.upfront_stderr).all()


def test_a_matrix_is_matched_to_the_pool_by_name():
    pool = pd.DataFrame({"name": ["A", "B", "C"], "hazard": [0.05, 0.1, 0.4]})
    values = np.array([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]])
    matrix = pd.DataFrame(values, pool.name, pool.name).iloc[[2, 0, 1], [2, 0, 1]]
    result = gridrunner.price(
        pool=pool, correlation=matrix, engine="monte_carlo", tranche="3rd-to-default"
    )
    all_default = stats.multivariate_normal(cov=values).cdf(
        special.ndtri(-np.expm1(-5 * pool.hazard))
    )
    assert abs(result.hit_probability - all_default) < 4 * result.hit_probability_stderr


@pytest.mark.parametrize(
    "text",
    [
        "1,0.5\n0.5,1",
        "1;0,5\n0,5;1",
        "100,50\n50,100",
        "Correlation matrix,2026\n1,0.5\n0.5,1",
        "A,B\n1,0.5\n0.5,1",
        "name,A,B\nA,100%,50%\nB,50%,100%",
        "Correlations\n\n\tA\tB\nA\t1\nB\t0.5\t1",
        ",0,1\n0,1.0,0.5\n1,0.5,1.0",
        "A,1,0.5\nB,,1",
        ",A,B\nB,0.5,1\nA,1,0.5",
        "B,Sector,name,A,Id\n0.5,Oil,A,1,7\n1,Gas,B,0.5,8",
        ",A,B\nA,1,0.5\nB,0.5,1\nAverage,0.75,0.75",
        ",A,Total\nA,1,0.5\nTotal,0.5,1",
    ],
)
def test_matrix_layouts(text):
    np.testing.assert_array_equal(
        read_matrix(Source("m", text.encode("utf-16"))).values, [[1, 0.5], [0.5, 1]]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0.9,0.9\n0.9,1,-0.9\n0.9,-0.9,1", "smallest eigenvalue is -0.8"),
        ("1,0.5\n0.4,1", "line 1, column '2': '0.5' differs from its mirror"),
        ("0.04,0.01\n0.01,0.09", "on the diagonal"),
        ("1,50\n50,1", "Write 30% as 0.3"),
        ("1,0.5,0\n0.5,1,0", "Make it square"),
        (",A,B\nB,1,0.5\nA,0.5,1", "on the diagonal"),
        (",A,B\nA,1,0.5\nC,0.5,1", "such as 'C'"),
    ],
)
def test_bad_matrices(text, message):
    with pytest.raises(gridrunner.InputError, match=message):
        read_matrix(Source("m", text.encode()))
