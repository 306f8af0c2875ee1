"""Workers from a batch queue. The scheduler runs in this process."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dask
from distributed import Client, LocalCluster, Security

from gridrunner.errors import RunError
from gridrunner.runner.clusters.base import DASK_CONFIG, Cluster, scheduler_options
from gridrunner.runner.clusters.fleet import Fleet
from gridrunner.runner.clusters.profile import Profile
from gridrunner.runner.clusters.submissions import Submission, new_folder, tls_files
from gridrunner.store.location import Location


def _security(folder: Path) -> Security:
    """A key for this run alone, in a folder that only its owner can read."""
    security: Security = Security.temporary()
    keys = security.get_tls_config_for_role("worker")
    for path, content in zip(tls_files(folder), (keys["cert"], keys["key"]), strict=True):
        path.touch(mode=0o600)
        path.write_text(content)
    return security


@contextmanager
def batch_cluster(profile: Profile, store: Location) -> Iterator[Cluster]:
    folder = new_folder(profile.job_folder)
    record = Submission(store.url, profile.system, str(folder), profile.cores, profile.seconds)
    record.save()
    with ExitStack() as stack:
        for path in tls_files(folder):
            stack.callback(path.unlink, missing_ok=True)
        stack.enter_context(dask.config.set(DASK_CONFIG))
        try:
            scheduler = LocalCluster(
                n_workers=0,
                host=profile.scheduler_host,
                scheduler_port=profile.scheduler_port,
                security=_security(folder) if profile.uses_tls else None,
                **scheduler_options(profile.dashboard or None),
            )
        except RuntimeError as error:
            record.forget()
            raise RunError(
                f"cannot start a scheduler on {profile.host or profile.scheduler_host}: {error}. "
                "Check the profile's host."
            ) from None
        stack.enter_context(scheduler)
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        fleet = Fleet(client, scheduler.scheduler, profile, record)
        stack.callback(fleet.close)
        yield fleet
    # Scripts and logs are kept only after a failure.
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.parent.rmdir()
