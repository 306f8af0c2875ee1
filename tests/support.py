import io
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import gridrunner
from gridrunner.cli import main

ROOT = Path(__file__).parent.parent
SYNTHETIC_POOL = ROOT / "scenarios" / "data" / "synthetic_index_125.csv"
STRUCTURE = ["0-3%", "3-7%", "7-10%", "10-15%", "15-30%", "30-100%"]
ALL_COPULAS = [
    "gaussian",
    "student_t(df=4)",
    "double_t(df=4)",
    "nig(alpha=0.6, beta=-0.1)",
    "stable(alpha=1.7)",
    "clayton",
    "gumbel",
    "marshall_olkin",
    "stochastic_correlation(stressed=0.9, probability=0.2)",
    "random_loading(stressed=0.7, threshold=-1.5)",
]
ALL_RECOVERY_MODELS = [
    "constant",
    "amraoui_hitier(floor=0.1)",
    "andersen_sidenius(loading=0.6)",
    "beta(sd=0.2)",
]
COMMAND = [sys.executable, "-W", "error", "-m", "gridrunner"]


def shared(*parts):
    """A file from the folder of outside data and tools, which not every checkout has beside it."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"../shared/{'/'.join(parts)} is absent")
    return path


def assert_prices_agree(actual, expected, tolerance=1e-5):
    """The promised accuracy, for every measure in `expected`."""
    for name in expected:
        got, wanted = np.asarray(actual[name]), np.asarray(expected[name])
        if name == "par_spread_bp":
            np.testing.assert_allclose(
                got, wanted, rtol=tolerance, atol=100 * tolerance, err_msg=name
            )
        else:
            allowed = 1e-3 if name == "hit_probability" else 10 * tolerance
            np.testing.assert_allclose(got, wanted, rtol=0, atol=allowed, err_msg=name)


def pool_total(dataset, measure):
    """A measure summed over tranches, as a fraction of the pool."""
    return (dataset[measure] * (dataset.detachment - dataset.attachment)).sum(
        "tranche", skipna=False
    )


def cli(*arguments):
    """Run a command in this process."""
    out, err = io.StringIO(), io.StringIO()
    argv = ["gridrunner", *map(str, arguments)]
    with (
        mock.patch.object(sys, "argv", argv),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as exit_,
    ):
        main()
    return subprocess.CompletedProcess(argv, exit_.value.code, out.getvalue(), err.getvalue())


def shell(*arguments, **options):
    """Run a command in a process of its own, as a user would."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def path_of(store):
    return Path(store.location.url)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes(content)


def wait_for(condition, process=None, seconds=120):
    """Fails if the process ends first. The limit only stops a broken run from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, "the run ended first"
        assert time.monotonic() < deadline
        time.sleep(0.02)


def finished_blocks(store):
    return len(list(Path(store, "status").glob("c.*[0-9]")))


def _market(file, **terms):
    return {"quotes": str(ROOT / "scenarios" / "data" / file), **terms}


MARKETS = {
    "itraxx 2007": _market("itraxx_2007-01-31.csv", spread_bp=23),
    "itraxx 2025": _market("itraxx_2025-03-28.csv", spread_bp=58, rate=0.02417),
    "cdx 9": _market(
        "cdx9_2009-05-19.csv",
        spread_bp=233,
        rate=0.02,
        valuation_date="2009-05-19",
        maturity="2012-12-20",
    ),
}


def quotes_from(**grid):
    """The upfronts that a model gives, as a table of quotes."""
    priced = gridrunner.price(**grid, measures="upfront")
    columns = {"tranche": priced.tranche.values, "upfront": priced.upfront.values, "coupon": 100}
    return pd.DataFrame(columns)
