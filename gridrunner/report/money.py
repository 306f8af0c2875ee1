"""Fractions of a tranche as amounts of money, for a result that has `tranche_notional`."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from gridrunner.products.tranche.measures import base
from gridrunner.store.schema import AT_MEAN

NOTIONAL = "tranche_notional"
FRACTION, MONEY = base.NOTIONAL, base.MONEY


class _Amounts(BackendArray):
    """A product that reads only the cells asked for, since a store may not fit in memory."""

    def __init__(self, fractions: xr.Variable, notional: xr.Variable) -> None:
        self._fractions, self._notional = fractions, notional
        self.shape, self.dtype = fractions.shape, np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        cells = dict(zip(self._fractions.dims, key, strict=True))
        notional = self._notional.isel(cells, missing_dims="ignore")
        return (self._fractions.isel(cells) * notional).values


def amounts(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """For each measure that is a fraction of a tranche whose notional is known."""
    found = {}
    for name, values in dataset.items():
        notional = dataset.get(NOTIONAL + AT_MEAN * str(name).endswith(AT_MEAN))
        if notional is not None and values.attrs.get("units") == FRACTION:
            lazy = indexing.LazilyIndexedArray(_Amounts(values.variable, notional.variable))
            variable = xr.Variable(values.dims, lazy, values.attrs | {"units": MONEY})
            found[str(name)] = xr.DataArray(variable, values.coords, name=name)
    return found


def in_money(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign({name: x.variable for name, x in amounts(dataset).items()})
