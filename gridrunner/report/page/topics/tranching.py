"""What is left of a pool's spread once the investors in its tranches are paid."""

import xarray as xr

from gridrunner.analysis.excess_spread import excess_spread, is_whole_structure
from gridrunner.report.page.section import TRANCHE, Section, summed_up

_REQUIRED = "required_spread_bp"
_LEAD = (
    "Every investor asks the required spread. Tranching pays where the tranches, weighted by their "
    "widths, ask less than the whole pool does."
)


def tranching(dataset: xr.Dataset) -> Section | None:
    """For a study of the whole pool, and of one structure on it."""
    if _REQUIRED not in dataset or TRANCHE not in dataset.dims:
        return None
    is_pool = _is_pool(dataset)
    ends = (dataset[x].values[~is_pool.values] for x in ("attachment", "detachment"))
    if is_pool.sum() != 1 or not is_whole_structure(*ends):
        return None
    table = summed_up(dataset[[_REQUIRED]], TRANCHE, _surplus, "What the tranches leave over")
    return Section("tranching", "Economics of tranching", [_LEAD, table])


def _is_pool(dataset: xr.Dataset) -> xr.DataArray:
    return (dataset["attachment"] == 0) & (dataset["detachment"] == 1)


def _surplus(spreads: xr.Dataset) -> xr.Dataset:
    is_pool = _is_pool(spreads).values
    pool = spreads[_REQUIRED].isel({TRANCHE: is_pool.argmax()}, drop=True)
    excess = excess_spread(pool, spreads.isel({TRANCHE: ~is_pool}))
    columns = {"Whole pool": pool, "All tranches": pool - excess, "Excess spread": excess}
    return xr.Dataset(
        {title: x.assign_attrs(long_name=title, units="bp") for title, x in columns.items()}
    )
