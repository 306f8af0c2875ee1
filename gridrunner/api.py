"""The Python interface."""

import io
import os
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from gridrunner import load
from gridrunner.errors import InputError, located
from gridrunner.parameters.number import Number
from gridrunner.runner.in_memory import price_in_memory

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

_Result = xr.Dataset | xr.DataArray | str | os.PathLike[str]


class Study(load.Study):
    """What to price: the sections of a study file, checked. A notebook shows its plan.

    `grid`, `scenarios` and `uncertainty` hold what those sections do. `positions` is a file or a
    DataFrame, and `scenarios` may be one. Paths are relative to the working directory.
    Bad input raises `InputError`.
    """

    def _repr_html_(self) -> str:
        from gridrunner.runner.plan_summary import summarise_plan

        return summarise_plan(self._resolved).html()


def price(
    *,
    measures: str | Iterable[str] | None = None,
    product: str = "tranche",
    positions: Any = None,
    scenarios: Any = None,
    uncertainty: Mapping[str, Any] | None = None,
    progress: bool = True,
    **grid: Any,
) -> xr.Dataset:
    """Price a grid in this process, into memory.

    The keywords are those of a study's `[grid]`: a single value fixes a parameter, and a list,
    array or range makes it an axis. `pool`, `positions` and `scenarios` may be DataFrames.
    `scenarios` and `uncertainty` are as in `Study`. Work that lasts shows a bar in a terminal or a
    notebook, unless `progress` is false.

    >>> price(correlation=[0.1, 0.3], hazard=0.01, tranche=["0-3%", "3-7%"]).par_spread_bp.shape
    (2, 2)
    """
    sections = {"positions": positions, "scenarios": scenarios, "uncertainty": uncertainty}
    study = Study(grid, measures=measures, product=product, **sections)
    return price_in_memory(load.resolve(study), progress)


def run(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    *,
    workers: int | None = None,
    cluster: str | os.PathLike[str] | None = None,
    reuse: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Price a study on Dask into a Zarr store, and open the result. Running again resumes.

    `study` may also be a store, which holds its own. `out` defaults to `outputs/<study>.zarr`.
    Workers come from `client`; or from `cluster`, which is a profile, an address or a scheduler
    file; or else `workers` local ones are started, by default one a core. Matching cells are copied
    from the store `reuse`. A store that holds another study is refused unless `overwrite` is set.
    Failed cells give a warning, and hold NaN.
    """
    from gridrunner.runner.clusters import choose_launcher, client_launcher
    from gridrunner.runner.interrupts import endings_as_interrupts
    from gridrunner.runner.run import run_study

    resolved = load.resolve(study)
    with located("workers"):
        count = None if workers is None else int(Number(1, whole=True).check(workers))
    if client is not None and (cluster or workers):
        raise InputError(
            "client already says where the workers are. Leave out cluster and workers."
        )
    launcher = (
        client_launcher(client)
        if client
        else choose_launcher(os.fspath(cluster) if cluster else None, count)
    )
    with endings_as_interrupts():
        outcome = run_study(
            resolved, out, launcher, reuse=reuse, overwrite=overwrite, progress=progress
        )
    if not outcome.survey.complete:
        warnings.warn(
            f"{outcome.store.location} has {outcome.survey}. See `gridrunner status`.", stacklevel=2
        )
    return outcome.store.dataset()


def open(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store lazily, whether it is empty, partly done or complete."""
    from gridrunner.store.store import Store

    return Store(store).dataset()


def risk(result: _Result, measure: str | None = None) -> xr.Dataset:
    """How a measure, by default the first, varies in a dataset or a store. It is read in parts.

    A sampled study gives `at_mean`, `mean`, `bias`, `std`, quantiles, `prudent` and
    `failed_samples`, and with "saltelli", Sobol indices along `parameter`. A plain grid gives each
    axis's `variance_share`, and the range across models. One that is fitted to quotes gives
    `low`, `prudent_low`, `prudent_high` and `high` across its models, beside any bounds.
    A book of positions gives its totals, tails, sensitivities and hedges.
    """
    from gridrunner.analysis.book import book_measure, book_totals
    from gridrunner.analysis.hedges import book_hedges
    from gridrunner.analysis.risk import parameter_risk
    from gridrunner.report.selection import pick_measures

    dataset = _dataset(result)
    if name := book_measure(dataset, measure):
        return xr.merge(
            [book_totals(dataset, name), book_hedges(dataset)],
            compat="override",
            combine_attrs="no_conflicts",
        )
    return parameter_risk(dataset, pick_measures(dataset, [measure] if measure else [])[0])


def plot(
    result: _Result,
    out: str | os.PathLike[str] | None = None,
    *,
    kind: str | None = None,
    measure: str | None = None,
    x: str | None = None,
    y: str | None = None,
    hue: str | None = None,
    col: str | None = None,
    fractions: bool = False,
) -> "Figure":
    """Draw a dataset or a store as `gridrunner plot` does, and save it if `out` is given."""
    from gridrunner.report.charts import make_chart
    from gridrunner.report.charts.view import View
    from gridrunner.report.selection import Caveats, with_selected_axes

    dataset, path = with_selected_axes(_dataset(result)), None if out is None else Path(out)
    figure = make_chart(
        dataset, kind, measure, View(x, y, hue, col), path, Caveats.of(dataset).notes(), fractions
    )
    # Otherwise a notebook draws it only once pyplot has been used.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def excess_spread(
    pool_spread_bp: float | xr.DataArray, tranches: xr.Dataset | Mapping[str, float]
) -> xr.DataArray:
    """What the pool pays, less the width-weighted spreads of a whole structure, in bp.

    `tranches` is a result with `required_spread_bp`, or coupons such as {"0-4%": 1500, ...}.
    """
    from gridrunner.analysis.excess_spread import excess_spread

    return excess_spread(pool_spread_bp, tranches)


def _png(figure: "Figure") -> bytes:
    figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()


def _dataset(result: _Result) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    if isinstance(result, xr.Dataset):
        if empty := [dim for dim, size in result.sizes.items() if not size]:
            raise InputError(f"no value of {empty[0]} is selected. Widen the selection.")
        return result
    from gridrunner.store.store import Store

    return Store(result).dataset(with_dask=False)
