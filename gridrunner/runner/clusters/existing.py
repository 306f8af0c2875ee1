"""A scheduler that is already running."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from distributed import Client

from gridrunner.errors import InputError, RunError, quoted
from gridrunner.parameters.inputs import read_file
from gridrunner.runner.clusters.base import Cluster, is_loopback

_CONNECT_SECONDS = 5


def checked_address(cluster: str, insecure: bool) -> str:
    address = cluster
    if "://" not in cluster and (
        Path(cluster).exists() or not cluster.rpartition(":")[2].isdigit()
    ):
        try:
            address = str(json.loads(read_file(Path(cluster)))["address"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise InputError(
                f"{cluster} is not a scheduler file. A profile's name must end in .toml."
            ) from None
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        valid = parts.scheme in ("tcp", "tls") and parts.hostname and parts.port
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"{quoted(address)} is not a scheduler's address. Write tls://HOST:PORT.")
    if parts.scheme != "tls" and not insecure and not is_loopback(parts.hostname or ""):
        raise InputError(
            f"{address} has no TLS, so anyone who can reach it can run code as you. "
            "Start the scheduler with TLS, or accept that with --insecure."
        )
    return parts.geturl()


@contextmanager
def existing_cluster(address: str) -> Iterator[Cluster]:
    """TLS keys come from Dask's own configuration."""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, RuntimeError) as error:
        keys = " and Dask's TLS settings" if address.startswith("tls") else ""
        raise RunError(
            f"cannot reach a scheduler at {address}: {error}. Check the address{keys}."
        ) from None
    # If the scheduler goes, Dask logs tracebacks of its attempts to reconnect. We say so ourselves.
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with client:
            yield Cluster(client)
    finally:
        logger.setLevel(level)
