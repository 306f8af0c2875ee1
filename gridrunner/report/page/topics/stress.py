"""What happens in a bad market, in a bad sector, and in each scenario."""

import xarray as xr

from gridrunner.analysis.book import book_measure
from gridrunner.parameters.grid import SCENARIO
from gridrunner.report.money import in_money
from gridrunner.report.page.findings import main_measure
from gridrunner.report.page.section import (
    ChartRequest,
    Part,
    Section,
    case_by_case,
    crosstab,
    stored,
)
from gridrunner.report.page.topics.loan_books import largest
from gridrunner.report.selection import short
from gridrunner.store.schema import STATUS

_AT_A_STRESS = ("stressed_loss", "stressed_hit_probability", "bond_stressed_pd")
_BREAKING, _FACTOR = "breaking_stress", "stress_factor"
_BREAKING_NOTE = (
    "The quantile that breaks a tranche is the mildest at which it is expected to lose {}. "
    "The higher it is, the sooner the tranche breaks."
)


def stress(dataset: xr.Dataset) -> Section | None:
    if not (measures := stored(dataset, *_AT_A_STRESS, _BREAKING)):
        return None
    parts: list[Part] = []
    severest, heading = dataset[measures], "Under stress"
    if stored(dataset, *_AT_A_STRESS):
        parts.append("A stress holds the factor at a low quantile: 0.001 is one market in 1,000.")
        if "stress" in dataset.dims:
            severest = severest.isel(stress=int(dataset["stress"].values.argmin()))
        if not severest["stress"].dims:
            heading = f"Under a stress of {float(severest['stress']):g}"
    if _BREAKING in measures:
        share = dataset["breaking_loss"]
        lost = "the share breaking_loss" if share.dims else f"{100 * float(share):g}%"
        parts.append(_BREAKING_NOTE.format(lost))
    if dataset.sizes.get(_FACTOR, 0) > 1:  # The section on sectors has the others.
        severest = severest.isel({_FACTOR: [0]})
        heading += f" on {short(severest[_FACTOR].values[0])}"
    parts.append(case_by_case(severest, heading))
    if dataset.sizes.get("stress", 0) > 1 and measures[0] != _BREAKING:
        parts.append(crosstab(dataset, measures[0], ["stress"]))
    return Section("stress", "Stress", [*parts, ChartRequest("stress", None)])


def sectors(dataset: xr.Dataset) -> Section | None:
    parts: list[Part] = []
    if dataset.sizes.get(_FACTOR, 0) > 1 and (found := stored(dataset, _BREAKING, *_AT_A_STRESS)):
        parts.append(
            "Each factor is stressed in turn, and the others follow as they are correlated."
        )
        for measure in found[:2]:
            table = crosstab(dataset, measure, [_FACTOR])
            if measure != _BREAKING and not dataset["stress"].dims:
                table = table._replace(
                    heading=f"Under a stress of {float(dataset['stress']):g}. {table.heading}"
                )
            parts.append(table)
            parts += [ChartRequest("sector_stress", measure)] * (measure == found[0])
    if "sector_es" in dataset:
        parts += [largest(in_money(dataset), "sector_es"), ChartRequest("sectors", "sector_es")]
    if "sector_correlation" in dataset.dims:
        parts.append(crosstab(dataset, main_measure(dataset), ["sector_correlation"]))
    return Section("sectors", "Sectors", parts) if parts else None


def scenarios(dataset: xr.Dataset) -> Section | None:
    if dataset.sizes.get(SCENARIO, 0) < 2 or book_measure(dataset):  # A book ranks its own.
        return None
    values = dataset[name := main_measure(dataset)]
    own = next((str(dim) for dim in values.dims if dim not in dataset[STATUS].dims), None)
    return Section("scenarios", "Scenarios", [crosstab(dataset, name, [SCENARIO], own)])
