"""A live lease is never taken, and a void one goes to one successor."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from sites import needs
from support import wait_for

import gridrunner
from gridrunner.store import lease
from gridrunner.store.location import Location

HOLD = """
import sys
from gridrunner.store.lease import Lease
from gridrunner.store.location import Location
with Lease(Location.of("s.zarr")):
    sys.stdin.read()
"""


@pytest.mark.slow
def test_a_holder_in_another_container_with_the_same_host_name(here):
    needs("unshare")
    container = ["unshare", "--pid", "--fork", "--mount-proc"]
    if subprocess.run([*container, "true"], capture_output=True).returncode:
        pytest.skip("containers cannot be made here")
    with subprocess.Popen([*container, sys.executable, "-c", HOLD], stdin=subprocess.PIPE) as other:
        wait_for((here / "s.zarr" / lease.LEASE).exists, other)
        with (
            pytest.raises(gridrunner.RunError, match="another run is writing"),
            lease.Lease(Location.of("s.zarr")),
        ):
            pass


def test_a_holder_whose_process_id_looks_dead(here, monkeypatch):
    location = Location.of("s.zarr")
    with lease.Lease(location) as held:

        def no_such_process(pid=None):
            if pid is None:
                return process()
            raise lease.psutil.NoSuchProcess(pid)

        process = lease.psutil.Process
        monkeypatch.setattr(lease.psutil, "Process", no_such_process)
        with pytest.raises(gridrunner.RunError, match="another run"), lease.Lease(location):
            pass
        assert lease.is_held(location, held.token)


def test_many_who_find_a_void_lease_still_take_turns(here, monkeypatch):
    monkeypatch.setattr(lease, "_SILENT_SECONDS", 0.3)
    location, inside = Location.of("s.zarr"), []
    location.write(lease.LEASE, json.dumps({"host": "gone", "pid": 1}).encode())

    def take_a_turn(number):
        with lease.Lease(location, brief=True):
            inside.append(number)
            time.sleep(0.01)
            company = len(inside)
            inside.remove(number)
        return company

    with ThreadPoolExecutor(12) as pool:
        assert set(pool.map(take_a_turn, range(12))) == {1}
    assert location.children() == []
