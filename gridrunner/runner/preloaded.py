"""Importing this readies a process to be forked into workers."""

import gc
from importlib import import_module

gc.disable()  # Imports make no garbage, and looking for it takes a fifth of their time.
for module in ("distributed", "gridrunner.runner.dispatch", "gridrunner.runner.task"):
    import_module(module)
import_module("gridrunner.numerics.lanes").aligned_rows(1)  # Numba sets up on its first kernel.
gc.freeze()  # Collecting would touch, and so copy, the memory that workers share.
gc.enable()
