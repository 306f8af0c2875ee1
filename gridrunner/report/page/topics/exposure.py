"""What the buyer of protection stands to lose on its seller."""

import numpy as np
import xarray as xr

from gridrunner.models.exposure import PROFILES
from gridrunner.report.page.section import ChartRequest, Section, noted, stored, summed_up
from gridrunner.report.page.wording import NO_VALUE

_TIME = "time"


def exposure(dataset: xr.Dataset) -> Section | None:
    if not (profiles := [str(name) for name in dataset if name in PROFILES]):
        return None
    heading = "Peak exposure over time"
    if any(x.startswith("pfe") for x in profiles) and not dataset["confidence"].dims:
        heading += f", with potential exposure at {100 * float(dataset['confidence']):g}%"
    table = summed_up(
        dataset[profiles + stored(dataset, "cva", "cva_stderr")], _TIME, _peaks, heading
    )
    table = noted(table, f"{NO_VALUE} means no price, or a seller who defaults on too few paths.")
    return Section("exposure", "Exposure", [table, *(ChartRequest("lines", x) for x in profiles)])


def _peaks(profiles: xr.Dataset) -> xr.Dataset:
    # Unlike `nanmax`, `fmax` does not warn of a cell with no value.
    return profiles.reduce(np.fmax.reduce, _TIME, keep_attrs=True)
