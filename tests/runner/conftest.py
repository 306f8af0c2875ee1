import os
import shutil
import subprocess
import tempfile

import pytest
from sites import jobs, needs
from support import shared, wait_for


@pytest.fixture(scope="module")
def _sandbox():
    sandbox = shared("tools", "slurm-sandbox")
    needs("munged", "slurmctld", "slurmd", "sbatch")
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        subprocess.run(["bash", sandbox, "start", folder], check=True, stdout=subprocess.DEVNULL)
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        try:
            limited = ["PartitionName=short", "Nodes=ALL", "MaxTime=1"]
            subprocess.run(["scontrol", "create", *limited], check=True)
            yield shutil.which("scancel")
        finally:
            subprocess.run(["bash", sandbox, "stop", folder], check=True)


@pytest.fixture
def slurm(_sandbox):
    """An empty queue, whose partition `short` allows a job one minute."""
    yield
    if left := jobs():
        subprocess.run([_sandbox, *left])
    wait_for(lambda: not jobs())


@pytest.fixture
def stand_in(here, monkeypatch):
    """Put a shell script in a command's place. In it, $real is the command itself."""
    (here / "bin").mkdir()
    path = os.environ["PATH"]
    monkeypatch.setenv("PATH", f"{here / 'bin'}:{path}")

    def install(command, script='exec "$real" "$@"'):
        real = shutil.which(command, path=path)
        lines = ["#!/bin/bash", f"real={real}", f'echo "$*" >> {here}/{command}.calls', script]
        (here / "bin" / command).write_text("\n".join(lines))
        (here / "bin" / command).chmod(0o755)

    return install


@pytest.fixture
def on_start(here):
    """The environment in which each new Python first runs some code."""

    def environment(code):
        (here / "site").mkdir(exist_ok=True)
        (here / "site" / "sitecustomize.py").write_text(code)
        paths = [str(here / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
        return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}

    return environment
