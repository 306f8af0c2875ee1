"""The `gridrunner` command. Results go to standard output, and all else to standard error."""

import atexit
import gc
import os
import sys

from gridrunner.cli.app import app
from gridrunner.errors import InputError, RunError

_FAILED, _BAD_INPUT = 1, 2
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # At Python's 700, collecting is a fifth of start-up.


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Collecting our libraries' objects would slow the exit.
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # Not every console has ρ.
    try:
        app(prog_name="gridrunner")
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _FAILED)
    finally:
        try:
            sys.stdout.flush()
        except BrokenPipeError:  # A reader such as `head` has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
