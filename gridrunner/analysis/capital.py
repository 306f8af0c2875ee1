"""Whether a tranche's regulatory capital covers the loss that the models give."""

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.market.basel import FULL_WEIGHT

_ROUNDING = 1e-9  # A tranche that is wiped out is covered by capital of all of it.


def capital_cover(dataset: xr.Dataset, loss: str, by: str) -> xr.Dataset:
    """Along `by`: the `cells` that have both figures, and those where the loss is `uncovered`."""
    cells, uncovered = np.zeros((2, dataset.sizes[by]), int)
    for part in parts(dataset[loss].sizes):
        read = dataset[[loss, "risk_weight"]].isel(part).load()
        gap = (read[loss] - read["risk_weight"] / FULL_WEIGHT).transpose(by, ...).values
        gap = gap.reshape(len(gap), -1)
        cells[part[by]] += (~np.isnan(gap)).sum(axis=1)
        uncovered[part[by]] += (gap > _ROUNDING).sum(axis=1)
    return xr.Dataset({"cells": (by, cells), "uncovered": (by, uncovered)}, {by: dataset[by]})
