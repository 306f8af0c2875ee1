import signal

import pytest
from hypothesis import HealthCheck, settings

from gridrunner.runner.clusters.local import local_cluster

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The runner's tests share one Slurm and mostly wait, so the others run beside them."""
    for item in items:
        group = "runner" if item.path.parent.name == "runner" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def client():
    with local_cluster(workers=2, blocks=2) as cluster:
        yield cluster.client


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
