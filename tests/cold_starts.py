"""Start several processes at once on an empty kernel cache, many times, and compare their numbers.

    python tests/cold_starts.py 200

Two nodes, one of which compiles for a generic processor, each fork two processes that want other
signatures first. Each start is then repeated on the cache that it has left.
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

KERNELS = """
from gridrunner.numerics.compiled import kernel

@kernel
def third(x):
    return x / 3

@kernel
def shifted(x):
    return third(x) + 1
"""
INPUTS = [7, 7.5]
EXPECTED = [x / 3 + 1 for x in INPUTS]


def node():
    """For each folder named on standard input, print its processes' numbers and compilations."""
    import numba

    numba.njit(lambda x: x / 2 + 1)(1)  # Setting Numba up would otherwise take most of each start.
    for folder in sys.stdin:
        for first in INPUTS:
            if not os.fork():
                try:
                    sys.path.insert(0, folder.strip())
                    shifted = importlib.import_module("small_kernels").shifted
                    shifted(first)
                    found = [shifted(x) for x in INPUTS], shifted.stats.cache_misses.total()
                    os.write(1, json.dumps(found).encode() + b";")
                finally:
                    os._exit(0)
        for _ in INPUTS:
            os.wait()
        os.write(1, b"\n")


def start_together(nodes, folder):
    """A process that crashes gives nothing."""
    for each in nodes:
        print(folder, file=each.stdin, flush=True)
    return [json.loads(x) for each in nodes for x in each.stdout.readline().split(";")[:-1]]


def main(starts):
    wrong = compiled = 0
    with ExitStack() as stack:
        nodes = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, __file__, "node"],
                    env=os.environ | {"NUMBA_CACHE_DIR": ""} | processor,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for processor in ({}, {"NUMBA_CPU_NAME": "generic"})
        ]
        for _ in range(starts):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "small_kernels.py").write_text(KERNELS)
                results = start_together(nodes, folder) + start_together(nodes, folder)
            wrong += [numbers for numbers, _ in results] != [EXPECTED] * 8
            compiled += sum(count for _, count in results)
    print(f"{wrong} of {starts} starts went wrong; {compiled / starts:g} compilations a start")


if __name__ == "__main__":
    node() if sys.argv[1] == "node" else main(int(sys.argv[1]))
