"""Price a study in this process, into memory."""

import warnings

import xarray as xr
from xarray.indexes import PandasIndex

from gridrunner.errors import InputError
from gridrunner.products.base import Priced
from gridrunner.runner import heap
from gridrunner.runner.fill import price_at_mean
from gridrunner.runner.plan import choose_layout
from gridrunner.runner.progress import progress_if_long
from gridrunner.status import Status, one_for_each_reason
from gridrunner.store import schema
from gridrunner.store.layout import Layout
from gridrunner.study.study import ResolvedStudy

MAX_VALUES_IN_MEMORY = 1 << 30


def price_in_memory(study: ResolvedStudy, progress: bool = False) -> xr.Dataset:
    grid = study.grid
    if grid.size * study.values_a_cell > MAX_VALUES_IN_MEMORY:
        raise InputError(
            f"{grid.size:,} cells of {len(study.measures)} measures are more than the "
            f"{MAX_VALUES_IN_MEMORY:,} values that `price` holds in memory. Use gridrunner.run."
        )
    heap.encourage_reuse()
    planned = choose_layout(study)
    layout = Layout(grid.shape, planned.batch_shape or planned.block_shape)
    whole = Priced.blank(grid, study.measures)
    with progress_if_long(grid.size, progress) as advance:
        for region in map(layout.region, range(layout.blocks)):
            batch = grid.block(region)
            whole.insert(region, study.product.price(batch, study.measures))
            advance(batch.size)
        price_at_mean(study, tuple(slice(0, size) for size in grid.shape), whole)
    if failures := [cause for cause, status in whole.causes.items() if not status.is_settled]:
        warnings.warn(f"some cells hold NaN; see `status`. {failures[0]}", stacklevel=3)
    for caution in one_for_each_reason(dict.fromkeys(sorted(whole.cautions), Status.DONE)):
        warnings.warn(caution, stacklevel=3)

    values = whole.values | {name + schema.AT_MEAN: x for name, x in whole.at_mean.items()}
    variables = {x.name: xr.Variable(x.dims, values[x.name], x.attrs) for x in schema.arrays(study)}
    variables[schema.STATUS] = xr.Variable(
        tuple(grid.sizes), whole.status, schema.STATUS_ATTRIBUTES
    )
    dataset = _coordinates(study, variables).to_dataset().reset_coords(list(variables))
    dataset.attrs = schema.study_attributes(study)
    if study.row_files:
        dataset.encoding[schema.INPUT_FILES] = study.inputs.files
    return dataset


def _coordinates(study: ResolvedStudy, results: dict[str, xr.Variable]) -> xr.Coordinates:
    """Left to xarray, inspecting these and merging in the results takes as long as a price."""
    variables = {
        name: xr.Variable(*variable, fastpath=True)
        for name, variable in schema.coordinates(study).items()
    }
    indexes = {}
    for name in [name for name, variable in variables.items() if variable.dims == (name,)]:
        indexes[name] = PandasIndex.from_variables({name: variables[name]}, options={})
        variables[name] = indexes[name].create_variables({name: variables[name]})[name]
    return xr.Coordinates(results | variables, indexes)
