"""A real Slurm, and stand-ins for what it cannot show."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

PROFILE = 'system = "slurm"\ncores = 1\nmemory = "1GB"\nwalltime = "00:10:00"\nhost = "127.0.0.1"\n'


def needs(*programs):
    if missing := [
        program
        for program in programs
        if not shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")
    ]:
        pytest.skip(f"{missing[0]} is not installed")
    if os.geteuid():
        pytest.skip("this needs root")


def jobs(*options):
    environment = {key: x for key, x in os.environ.items() if not key.startswith("SQUEUE_")}
    command = [shutil.which("squeue", path=os.defpath), "-h", "-o", "%i", *options]
    return subprocess.run(command, capture_output=True, text=True, env=environment).stdout.split()


def bystander():
    """Somebody else's job, which stays in the queue."""
    command = ["sbatch", "--parsable", "--hold", "-o", "/dev/null", "--wrap", "true"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def calls(command):
    """The arguments of each call to a stand-in."""
    path = Path(f"{command}.calls")
    return path.read_text().splitlines() if path.exists() else []
