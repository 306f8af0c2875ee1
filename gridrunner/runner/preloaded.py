"""Importing this readies a process to be forked into workers."""

import gc
from importlib import import_module

from gridrunner.numerics.lanes import aligned_rows

for module in ("distributed", "gridrunner.runner.dispatch", "gridrunner.runner.task"):
    import_module(module)
aligned_rows(1)  # Numba sets itself up on its first kernel.
gc.freeze()  # Collecting would touch, and so copy, the memory that workers share.
