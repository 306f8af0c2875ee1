"""Start several processes at once on an empty kernel cache, many times, and compare their numbers.

    python tests/cold_starts.py 200

The processes compile different signatures first, and half of them take the processor for a generic
one. Each start is then repeated on the cache that it has left.
"""

import importlib
import multiprocessing
import sys
import tempfile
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
INPUTS = [7, 7.5, 3j]
EXPECTED = [x / 3 + 1 for x in INPUTS]
PROCESSES = 4


def _start(folder, number, barrier, results):
    import numba

    if number % 2:
        numba.config.CPU_NAME, numba.config.CPU_FEATURES = "generic", ""
    numba.config.CACHE_DIR = ""
    sys.path.insert(0, folder)
    shifted = importlib.import_module("small_kernels").shifted
    barrier.wait()
    shifted(INPUTS[number % len(INPUTS)])
    results.put(([shifted(x) for x in INPUTS], shifted.stats.cache_misses.total()))


def start_together(folder):
    """Each process's numbers, with how many signatures it compiled. One that crashes gives none."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["gridrunner.numerics.compiled", "scipy.linalg"])
    barrier, results = context.Barrier(PROCESSES), context.SimpleQueue()
    processes = [
        context.Process(target=_start, args=(folder, number, barrier, results))
        for number in range(PROCESSES)
    ]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return [results.get() for process in processes if process.exitcode == 0]


def main(starts):
    wrong = compiled = 0
    for _ in range(starts):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "small_kernels.py").write_text(KERNELS)
            results = start_together(folder) + start_together(folder)
        wrong += [numbers for numbers, _ in results] != [EXPECTED] * 2 * PROCESSES
        compiled += sum(count for _, count in results)
    print(f"{wrong} of {starts} starts went wrong; {compiled / starts:g} compilations a start")


if __name__ == "__main__":
    main(int(sys.argv[1]))
