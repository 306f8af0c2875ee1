"""What a pool pays beyond what its tranches cost."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from gridrunner.arrays import Floats
from gridrunner.errors import InputError
from gridrunner.market.tranches import parse_tranche


def is_whole_structure(attachments: Floats, detachments: Floats) -> bool:
    return np.array_equal(np.append(np.sort(attachments), 1), np.append(0, np.sort(detachments)))


def excess_spread(
    pool_spread_bp: float | xr.DataArray, tranches: xr.Dataset | Mapping[str, float]
) -> xr.DataArray:
    if isinstance(tranches, xr.Dataset):
        if "required_spread_bp" not in tranches or "tranche" not in tranches.dims:
            raise InputError("this needs required_spread_bp along tranche. Add it to the measures.")
        spreads = tranches["required_spread_bp"]
        low, high = spreads["attachment"].values, spreads["detachment"].values
    else:
        spreads = xr.DataArray(list(tranches.values()), dims="tranche")
        low, high = np.array([parse_tranche(label).content for label in tranches]).reshape(-1, 2).T
    if not is_whole_structure(low, high):
        raise InputError(
            "the tranches do not lie end to end from 0% to 100%. Give one whole structure."
        )
    cost = (spreads * xr.DataArray(high - low, dims="tranche")).sum("tranche", skipna=False)
    excess: xr.DataArray = (pool_spread_bp - cost).rename("excess_spread_bp")
    excess.attrs = {"long_name": "Excess spread", "units": "bp"}
    return excess
