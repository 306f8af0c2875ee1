"""The documented example, really installed."""

import io
import os
import re
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, shell

import gridrunner
from gridrunner.models.copulas import COPULAS
from gridrunner.models.recovery import RECOVERY_MODELS
from gridrunner.plugins import Copula, RecoveryModel

STUDY = """
[grid]
copula = "all_or_nothing"
recovery_model = "cyclical(swing=[0, 0.5])"
engine = ["exact", "monte_carlo(paths=20000)"]
tranche = ["0-10%", "10-100%", "2nd-to-default"]
pool = 10
hazard = 0.04
correlation = 0.25
"""


@pytest.mark.slow
def test_an_installed_model_works_on_workers(here):
    (here / "package").mkdir()
    page = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (here / "package" / name).write_text(text, "utf-8")
        assert text.count("\n") < 30
    install = ["pip", "install", "--quiet", "--target", "site", "./package"]
    subprocess.run([sys.executable, "-m", *install], check=True, capture_output=True)
    (here / "s.toml").write_text(STUDY)
    environment = os.environ | {"PYTHONPATH": str(here / "site")}
    assert "cyclical(swing=0.5)" in shell("list", env=environment).stdout
    result = shell("run", "s.toml", env=environment)
    assert result.returncode == 0, result.stderr

    table = pd.read_csv(io.StringIO(shell("show", "outputs/s.zarr", "--csv").stdout))
    exact, simulated = (rows.reset_index() for _, rows in table.groupby("engine"))
    assert (abs(simulated.upfront - exact.upfront) < 4 * simulated.upfront_stderr).all()
    p = -np.expm1(-0.2)
    two_default = p * stats.binom.sf(1, 10, 0.5 + p / 2) + (1 - p) * stats.binom.sf(1, 10, p / 2)
    assert exact.expected_loss[2] == pytest.approx(0.6 * two_default, abs=1e-6)


def test_a_copula_that_loses_the_marginals_is_refused(monkeypatch):
    @dataclass(frozen=True)
    class Leaky(Copula):
        def conditional(self, p, z, correlation):
            return p * (z < 1)

    monkeypatch.setitem(COPULAS.built_in, "leaky", Leaky)
    with pytest.raises(gridrunner.InputError, match="Leaky does not keep the marginals"):
        gridrunner.price(copula="leaky", correlation=0.3, hazard=0.01, tranche="0-3%")


def test_a_random_recovery_of_ones_own(monkeypatch):
    @dataclass(frozen=True)
    class Uniform(RecoveryModel):
        def recovery(self, mean, z, own):
            return stats.norm.cdf(own)

    monkeypatch.setitem(RECOVERY_MODELS.built_in, "uniform", Uniform)
    result = gridrunner.price(
        recovery_model=["uniform", f"beta(sd={12**-0.5})"],
        engine=["exact", "lhp", "normal"],
        recovery=0.5,
        correlation=0.3,
        hazard=0.02,
        pool=20,
        tranche="cdx_ig",
    )
    np.testing.assert_allclose(*result.par_spread_bp, rtol=1e-4)
