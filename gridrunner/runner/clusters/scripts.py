"""Job scripts: an array of parts, or a driver's workers. dask-jobqueue writes their headers."""

import os
import re
import shlex
import signal
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest import mock

from gridrunner.runner.clusters.base import LOOPBACK, is_loopback
from gridrunner.runner.clusters.profile import Profile
from gridrunner.runner.clusters.submissions import Submission, tls_files
from gridrunner.store.location import Location
from gridrunner.store.provenance import IDENTITY

ORPHAN_SECONDS = 60  # A worker that cannot reach its scheduler gives up after this.


def array_script(profile: Profile, array: Submission, reuse: Location | None = None) -> str:
    """PBS and SGE number an array only by a range, so each element looks up its part."""
    queue = profile.batch_system
    command = [profile.python, "-m", "gridrunner", "run", array.store]
    command += ["--workers", str(profile.cores), "--submitted-by", " ".join(IDENTITY)]
    command += ["--reuse", reuse.url] if reuse else []
    return _script(
        profile,
        queue.array(array.name, len(array.parts)),
        f"gridrunner_parts=({' '.join(map(str, array.parts))})",
        f"gridrunner_part=${{gridrunner_parts[${{{queue.element_variable}:-1}} - 1]}}",
        f'exec >>{shlex.quote(array.folder)}/"part-$gridrunner_part.log" 2>&1',
        *profile.prologue,
        f'exec {shlex.join(command)} --part "$gridrunner_part/{array.part_count}" '
        f'--time-limit "$(({profile.seconds} - SECONDS))"',
    )


def worker_script(profile: Profile, scheduler: str, workers: Submission, label: str) -> str:
    folder = Path(workers.folder)
    margin = min(profile.seconds // 10, 300)
    options = {
        "name": label,
        "nthreads": 1,
        "nworkers": profile.cores,
        # The batch system enforces memory. Dask would pause a worker near its limit, for ever.
        "memory-limit": 0,
        "death-timeout": ORPHAN_SECONDS,
        # Workers retire a little before the wall time, and not all at once.
        "lifetime": f"{profile.seconds - 2 * margin}s",
        "lifetime-stagger": f"{margin // 2}s",
        "dashboard-address": f"{LOOPBACK}:0",
    }
    if is_loopback(profile.scheduler_host):
        options["host"] = LOOPBACK
    elif profile.interface:
        options["interface"] = profile.interface
    if profile.uses_tls:
        certificate, key = tls_files(folder)
        options |= {"protocol": "tls", "tls-ca-file": certificate, "tls-cert": certificate}
        options["tls-key"] = key
    command = [profile.python, "-m", "distributed.cli.dask_worker", scheduler, "--no-dashboard"]
    command += [word for option, value in options.items() for word in (f"--{option}", str(value))]
    return _script(
        profile,
        [f"{profile.batch_system.name_options[0]} {workers.name}"],
        f"exec >>{shlex.quote(str(folder / f'{label}.log'))} 2>&1",
        # The driver then learns of the end at once, without asking the queue.
        f"gridrunner_mark={shlex.quote(str(folder / f'{label}.ended'))}",
        """trap ': >"$gridrunner_mark"' EXIT""",
        *profile.prologue,
        shlex.join(command),
    )


def _script(profile: Profile, naming: Sequence[str], *body: str) -> str:
    queue = profile.batch_system
    module, _, job_class = queue.job_class.partition(".")
    hours, minutes = divmod(profile.seconds // 60, 60)
    walltime = f"{hours:02d}:{minutes:02d}:{profile.seconds % 60:02d}"
    optional = {
        "queue": profile.queue,
        queue.account_key: profile.account,
        "resource_spec": profile.resources,
    }
    if profile.system == "lsf":
        walltime = "{:02d}:{:02d}".format(*divmod(-(-profile.seconds // 60), 60))
        optional["lsf_units"] = _lsf_memory_unit()
    # Jobs are known by their name, so the profile cannot change it.
    own = [line for line in profile.directives if not line.lstrip().startswith(queue.name_options)]
    # Importing dask-jobqueue would make Ctrl-C exit with success, and fail in a thread.
    with mock.patch.object(signal, "signal"):
        jobqueue = import_module(f"dask_jobqueue.{module}")
    job = getattr(jobqueue, job_class)(
        cores=profile.cores,
        processes=profile.cores,
        memory=profile.memory,
        walltime=walltime,
        job_name="gridrunner",
        job_directives_skip=[f"{queue.name_options[0]} gridrunner"],
        job_extra_directives=[*naming, *queue.directives, *own],
        **{key: value for key, value in optional.items() if value},
    )
    return "\n".join(["#!/usr/bin/env bash", job.job_header, "", *body, ""])


def _lsf_memory_unit() -> str:
    """The site's own. LSF's default is KB."""
    units = ["KB"]
    with suppress(OSError):
        settings = Path(os.environ.get("LSF_ENVDIR", "/etc"), "lsf.conf").read_text("latin-1")
        units += re.findall(r"""(?im)^\s*LSF_UNIT_FOR_LIMITS\s*=\s*["']?([KMGTPE])""", settings)
    return units[-1]
