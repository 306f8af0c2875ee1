"""A book's total over one or two shocks, whether those are axes or columns of its scenarios."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridrunner.errors import InputError, unknown
from gridrunner.parameters.grid import SCENARIO
from gridrunner.products.tranche.shocks import UNSHOCKED
from gridrunner.study.uncertainty import DIM as SAMPLE

_MOST_RUNGS = 1000
_MOST_RUNGS_OF_SCENARIOS = 30
_LEAST_FILLED = 0.6  # With less, scenarios were not meant as a ladder.
_TOTAL = " total"  # No parameter can have this name.


class Ladder(NamedTuple):
    totals: xr.DataArray  # By (y, x), or by x alone.
    exists: Any  # In that shape: whether the study has such a case.
    fixed: dict[str, Any]  # Where all else is held.


def ladder(total: xr.DataArray, x: str | None = None, y: str | None = None) -> Ladder | None:
    """None if no shocks are named, and none make a ladder. Samples are averaged."""
    if SAMPLE in total.dims:
        total = total.mean(SAMPLE, skipna=False, keep_attrs=True)
    varying = [str(name) for name, c in total.coords.items() if len(set(c.values.ravel())) > 1]
    for name in (
        name for name in (x, y) if name and name not in total.dims and name not in varying
    ):
        raise unknown("axis of a ladder", name, varying)
    if x and x == y:
        raise InputError(f"{x} is given to two options. Give each axis to one.")
    if not total.dims:
        return None
    flat = {name: total[name].broadcast_like(total) for name in {*varying, x, y} if name}
    columns = {name: c.transpose(*total.dims).values.ravel().tolist() for name, c in flat.items()}
    cases = pd.DataFrame(columns | {_TOTAL: total.values.ravel()})
    # Numbers come first, and of those the axes.
    shocks = [name for name in UNSHOCKED if name in varying and name not in (x, y)]
    shocks.sort(key=lambda name: (total[name].dtype.kind != "f", name not in total.dims))
    if x or y:
        return _pivoted(total, cases, [name for name in (y, x) if name], varying)
    for axes in filter(None, (shocks[1::-1], shocks[:1] * (shocks[:1] == list(total.dims)))):
        if all(
            name in total.dims or cases[name].nunique() <= _MOST_RUNGS_OF_SCENARIOS for name in axes
        ):
            found = _pivoted(total, cases, axes, varying)
            if found.exists.mean() >= _LEAST_FILLED and min(found.totals.shape) > 1:
                return found
    on_axes = [name for name in shocks if name in total.dims][1::-1]
    if len(on_axes) == 1 and 1 < total.sizes.get(SCENARIO, 0) <= _MOST_RUNGS_OF_SCENARIOS:
        on_axes.insert(0, SCENARIO)
    return _pivoted(total, cases, on_axes, varying) if on_axes else None


def _pivoted(
    total: xr.DataArray, cases: pd.DataFrame, axes: list[str], varying: list[str]
) -> Ladder:
    fixed = {}
    held = [name for name in varying if name not in axes]
    if SCENARIO in axes:
        held = [name for name in held if total[name].dims != (SCENARIO,)]
    elif any(total[name].dims == (SCENARIO,) for name in axes):
        held = [name for name in held if name != SCENARIO]
    for name in sorted(held, key=lambda name: name not in UNSHOCKED):
        calm = UNSHOCKED[name].label if name in UNSHOCKED else None
        if (values := cases[name].drop_duplicates().tolist()) != [calm]:
            fixed[name] = calm if calm in values else _typical(values)
            cases = cases[
                cases[name].isna() if pd.isna(fixed[name]) else cases[name] == fixed[name]
            ]
    codes, rungs = zip(
        *(
            pd.factorize(cases[x], sort=total[x].dtype.kind == "f", use_na_sentinel=False)
            for x in axes
        ),
        strict=True,
    )
    if max(shape := tuple(map(len, rungs))) > _MOST_RUNGS:
        raise InputError(f"a ladder has at most {_MOST_RUNGS:,} rungs. Choose some with --sel.")
    totals, exists = np.full(shape, np.nan), np.zeros(shape, bool)
    totals[codes], exists[codes] = cases[_TOTAL], True
    coords = {name: list(values) for name, values in zip(axes, rungs, strict=True)}
    return Ladder(xr.DataArray(totals, coords, axes, total.name, total.attrs), exists, fixed)


def _typical(values: list[Any]) -> Any:
    return sorted(values)[(len(values) - 1) // 2] if isinstance(values[0], float) else values[0]
