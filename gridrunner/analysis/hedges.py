"""A book's sensitivities before any shock, and the index that would hedge each of its pools.

One valuation of the book gives them, so they are priced when asked for, and no study stores them.
"""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from gridrunner.analysis.book import VALUE, by_book, case_dims
from gridrunner.market.tranches import parse_tranche
from gridrunner.parameters.base import Value, label_text
from gridrunner.parameters.grid import POSITION, Grid, Setting
from gridrunner.parameters.inputs import Inputs
from gridrunner.parameters.stage import names
from gridrunner.products.tranche.parameters import Portfolio
from gridrunner.products.tranche.positions import UNIT_NOTIONAL
from gridrunner.products.tranche.shocks import UNSHOCKED
from gridrunner.store import schema
from gridrunner.store.store import Store
from gridrunner.study.study import ResolvedStudy
from gridrunner.study.uncertainty import DIM as SAMPLE

SENSITIVITIES = ("cs01", "correlation01", "recovery01")
INDEX, FIGURE = "index", "figure"
_LIVE = "live_notional"
_WHOLE_POOL, _STANDARD_COUPON = parse_tranche("0-100%"), Value(100.0, 100.0)
_SAME_INDEX = (*names(Portfolio), "hazard", "spread_bp", "maturity")
_MOST_SECONDS = 120


def book_hedges(dataset: xr.Dataset) -> xr.Dataset:
    """If they cannot be had, it is empty but for a `note` that says why."""
    if (study := _study_of(dataset)) is None:
        return xr.Dataset(attrs={"note": "Sensitivities need the store, or the result of `price`."})
    grid = _today(study, dataset)
    known = {x.name: x for x in study.product.measures}
    measures = study.product.stored(grid, [known[x] for x in (VALUE, _LIVE, *SENSITIVITIES)])
    if study.product.cost(grid, grid.sizes, measures).mean > _MOST_SECONDS:
        note = "Sensitivities would take minutes. Choose fewer positions with --sel to see them."
        return xr.Dataset(attrs={"note": note})
    dims = [dim for dim in grid.sizes if dim in dataset.dims and dim not in case_dims(dataset)]
    like = dataset[VALUE if VALUE in dataset else "pnl"]
    like = like.isel(dict.fromkeys(case_dims(dataset), 0), drop=True).transpose(*dims)

    def in_money(grid: Grid, wanted: Sequence[str]) -> list[xr.DataArray]:
        chosen = study.product.stored(grid, [known[x] for x in (VALUE, _LIVE, *wanted)])
        found = study.product.price(grid, chosen).values
        each = [found[VALUE], *(found[x] * found[_LIVE] for x in wanted)]
        return [like.copy(data=x.reshape(like.shape)).drop_attrs() for x in each]

    figures = in_money(grid, SENSITIVITIES)
    labels, index = _indices(grid)
    cs01 = figures[1].assign_coords(book=(POSITION, labels))
    pools = by_book(cs01).rename(book=INDEX)
    first = [labels.index(label) for label in pools[INDEX].values]
    a_unit = in_money(index, ["cs01"])[1].transpose(POSITION, ...).values[first]
    coupons = [_at(index["coupon_bp"], position).label for position in first]
    return xr.Dataset(
        {
            "unshocked": xr.concat(list(map(by_book, figures)), FIGURE),
            "pool_cs01": pools,
            "hedge": 0.0 - pools / np.where(a_unit == 0, np.nan, a_unit),
        },
        {FIGURE: [VALUE, *SENSITIVITIES], "index_coupon_bp": (INDEX, coupons)},
    )


def _study_of(dataset: xr.Dataset) -> ResolvedStudy | None:
    if "study" in dataset.attrs and (files := dataset.encoding.get(schema.INPUT_FILES)):
        return ResolvedStudy(json.loads(dataset.attrs["study"]), Inputs(files=files), check=False)
    return Store(dataset.encoding[schema.STORE]).study if schema.STORE in dataset.encoding else None


def _today(study: ResolvedStudy, dataset: xr.Dataset) -> Grid:
    """The cells of the dataset with no shock, in its first scenario and at the mean parameters."""
    region, every = [], schema.coordinates(study)
    for dim in study.grid.sizes:
        position = {label: i for i, label in enumerate(every[dim].data.tolist())}
        chosen = np.atleast_1d(dataset[dim].values).tolist() if dim != SAMPLE else [0]
        steps = np.array([position[label] for label in chosen])
        region.append(steps[:1] if dim in case_dims(dataset) else steps)
    grid = study.grid.block(region)
    grid = study.uncertainty.at_mean(grid) if study.uncertainty else grid
    return grid.filled(UNSHOCKED)


def _at(setting: Setting, position: int) -> Value:
    return setting.values[position if setting.dim == POSITION else 0]


def _indices(grid: Grid) -> tuple[list[str], Grid]:
    """Each position's index by name, and a grid of those, with one coupon for each index."""
    count = grid.sizes[POSITION]
    shown = [
        x
        for x in _SAME_INDEX
        if grid[x].dim == POSITION or (x in ("pool", "maturity") and not grid[x].dim)
    ]
    labels = [
        ", ".join(f"{x} = {text}" for x in shown if (text := label_text(_at(grid[x], i).label)))
        or INDEX
        for i in range(count)
    ]
    held = {
        labels[i]: _at(grid["coupon_bp"], i)
        for i in range(count)
        if _at(grid["tranche"], i) == _WHOLE_POOL
    }
    index = {
        "tranche": Setting(POSITION, (_WHOLE_POOL,) * count),
    }
    if grid["coupon_bp"].dim == POSITION:
        index["coupon_bp"] = Setting(POSITION, tuple(held.get(x, _STANDARD_COUPON) for x in labels))
    return labels, Grid(grid.sizes, {**grid.settings, **index}).filled(UNIT_NOTIONAL)
