"""Where the workers come from."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from gridrunner.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from gridrunner.runner.clusters.base import Cluster
    from gridrunner.store.location import Location

# Starts a cluster for a store and a number of blocks, and stops it afterwards.
Launcher = Callable[["Location", int], AbstractContextManager["Cluster"]]


def local_launcher(workers: int | None = None) -> Launcher:
    def launch(_: "Location", blocks: int) -> AbstractContextManager["Cluster"]:
        from gridrunner.runner.clusters.local import local_cluster

        return local_cluster(workers, blocks)

    return launch


def client_launcher(client: "Client") -> Launcher:
    from gridrunner.runner.clusters.base import Cluster

    return lambda *_: nullcontext(Cluster(client))


def is_profile(cluster: str) -> bool:
    return "://" not in cluster and Path(cluster).suffix.lower() == ".toml"


def choose_launcher(cluster: str | None, workers: int | None, insecure: bool = False) -> Launcher:
    """From a profile, a scheduler's address or a scheduler file. Bad input is refused here."""
    if cluster is None:
        return local_launcher(workers)
    if is_profile(cluster):
        from gridrunner.runner.clusters.batch import batch_cluster
        from gridrunner.runner.clusters.profile import read_profile

        profile = read_profile(Path(cluster), workers)
        profile.batch_system.require()
        return lambda store, _: batch_cluster(profile, store)
    if workers is not None:
        raise InputError("--workers cannot size a scheduler that is already running. Leave it out.")
    from gridrunner.runner.clusters.existing import checked_address, existing_cluster

    address = checked_address(cluster, insecure)
    return lambda *_: existing_cluster(address)
