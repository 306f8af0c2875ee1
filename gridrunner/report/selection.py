"""Slice a dataset by values as people type them."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridrunner.analysis.parts import parts
from gridrunner.arrays import Ints
from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.base import label_text
from gridrunner.parameters.number import Number
from gridrunner.status import UNSETTLED, Status
from gridrunner.store.schema import STATUS
from gridrunner.study.file import split_list
from gridrunner.tables.headers import tenor_in_years

_ANY_NUMBER = Number(fraction=True)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ADDED_AXES = ("position", "scenario", "sample", "name", "sector", "loss")
_NEAREST_SHOWN = 4
_LABELS_SHOWN = 12
_MANY_LABELS = 10_000  # Beyond this, a loose match is slow.


def short(value: Any) -> str:
    """A coordinate's value for display. Typing it selects that value."""
    value = value.item() if isinstance(value, np.generic) else value
    return f"{value:.6g}" if isinstance(value, float) else label_text(value)


def is_numeric(coordinate: xr.DataArray) -> bool:
    return coordinate.dtype.kind in "fiu"


def is_dated(coordinate: xr.DataArray) -> bool:
    labels = np.atleast_1d(coordinate.values)
    return not is_numeric(coordinate) and all(_DATE.fullmatch(str(label)) for label in labels)


class Caveats(NamedTuple):
    """Counts of the cells that a reader should be told about."""

    unfinished: int = 0
    arbitrage: int = 0

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Caveats":
        if STATUS not in dataset:
            return cls()
        status, unfinished, arbitrage = dataset[STATUS], 0, 0
        measure = next(
            (x for x in dataset.values() if x.dims == status.dims and x.name != STATUS), None
        )
        for part in parts(status.sizes):
            codes = status.isel(part).values
            unsettled = np.isin(codes, list(UNSETTLED))
            if unsettled.any() and measure is not None:  # Arithmetic on datasets garbles statuses.
                unsettled &= measure.isel(part).isnull().values
            unfinished += int(unsettled.sum())
            arbitrage += int((codes == Status.ARBITRAGE).sum())
        return cls(unfinished, arbitrage)

    def notes(self) -> list[str]:
        wording = ("Not complete: {:,} cells are not priced", "{:,} cells admit arbitrage")
        return [text.format(count) for text, count in zip(wording, self, strict=True) if count]


def with_selected_axes(dataset: xr.Dataset) -> xr.Dataset:
    """An axis that `.sel` has made a scalar is one of length 1 again, so that headings name it."""
    grid = json.loads(dataset.attrs.get("study", "{}")).get("grid", {})
    axes = [*(name for name, values in grid.items() if isinstance(values, list)), *_ADDED_AXES]
    return dataset.expand_dims([x for x in axes if x in dataset.coords and not dataset[x].dims])


def pick_measures(dataset: xr.Dataset, names: Sequence[str]) -> list[str]:
    """The named measures, or all of them."""
    known = [str(name) for name in dataset.data_vars]
    for name in names:
        if name not in known:
            with located("--measure"):
                raise unknown("measure in this store", name, known)
    return list(dict.fromkeys(names)) or [name for name in known if name != STATUS]


def select(dataset: xr.Dataset, options: Iterable[str]) -> xr.Dataset:
    """Apply `KEY=VALUE` options. A value may be a list `a,b`, or a range `low:high`."""
    typed: dict[str, list[str]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not (equals and text):
            raise InputError(
                f"--sel {quoted(option)} is not KEY=VALUE. Write --sel correlation=0.3."
            )
        if key not in dataset.coords:
            with located("--sel"):
                raise unknown("axis", key, map(str, dataset.dims))
        typed.setdefault(key, []).append(text)
    for key, texts in typed.items():
        coordinate = dataset[key]
        with located(f"--sel {key}"):
            found = [position for text in texts for position in _positions(coordinate, text)]
        if coordinate.dims:
            dataset = dataset.isel({coordinate.dims[0]: list(dict.fromkeys(found))})
    return dataset


def _positions(coordinate: xr.DataArray, text: str) -> list[int]:
    values = np.atleast_1d(coordinate.values)
    labels = [short(value) for value in values]
    if text in labels and not is_numeric(coordinate):  # A label may itself hold a comma.
        return [position for position, label in enumerate(labels) if label == text]
    match = (
        _match_number
        if is_numeric(coordinate)
        else _match_date
        if is_dated(coordinate)
        else _match_label
    )
    items = split_list(text.removeprefix("[").removesuffix("]"))
    items = [_without_unit(str(coordinate.name), item) for item in items]
    return [position for item in items for position in match(values, labels, item)]


def _without_unit(axis: str, text: str) -> str:
    """As the axis has it: "5Y" is 5, "233bp" is 233, and the tranche "3-7" is in percent."""
    if axis == "maturity":
        return ":".join(
            f"{years!r}" if (years := tenor_in_years(x)) else x for x in text.split(":")
        )
    if axis == "tranche" and re.fullmatch(r"[\d.]+\s*[-–]\s*[\d.]+", text):
        return f"{text}%"
    return re.sub(r"\s*bps?\b", "", text, flags=re.IGNORECASE) if axis.endswith("_bp") else text


def _match_number(values: Any, labels: list[str], text: str) -> list[int]:
    low, colon, high = text.partition(":")
    if colon:
        start = _ANY_NUMBER.convert(low) if low.strip() else -np.inf
        stop = _ANY_NUMBER.convert(high) if high.strip() else np.inf
        found = np.flatnonzero((values >= start) & (values <= stop))
        target = start if low.strip() else stop
    else:
        target = _ANY_NUMBER.convert(text)
        found = np.flatnonzero(values == target)
        if not found.size:
            found = np.flatnonzero(np.array(labels, float) == target)
    if not found.size:
        nearest = sorted(np.argsort(np.abs(values - target))[:_NEAREST_SHOWN])
        raise InputError(
            f"{text} is not in the store. The nearest are {', '.join(labels[i] for i in nearest)}."
        )
    return [int(position) for position in found]


def _match_date(values: Any, labels: list[str], text: str) -> list[int]:
    first, colon, last = (part.strip() for part in text.partition(":"))
    if not (colon and all(_DATE.fullmatch(end) for end in (first, last) if end)):
        return _match_label(values, labels, text)
    if found := [i for i, label in enumerate(labels) if first <= label <= (last or label)]:
        return found
    raise InputError(
        f"{text} is not in the store, whose dates run from {min(labels)} to {max(labels)}."
    )


def _match_label(values: Any, labels: list[str], text: str) -> list[int]:
    if len(labels) > _MANY_LABELS and text in labels:
        return [labels.index(text)]
    numbers = [i for i, label in enumerate(labels) if re.fullmatch(r"[-+.e\d]+", label)]
    if numbers and re.fullmatch(r"[-+.e\d%\s]*:[-+.e\d%\s]*", text):  # Beside a file or a curve.
        among = [labels[i] for i in numbers]
        return [numbers[i] for i in _match_number(np.array(among, float), among, text)]
    wanted = _loose(text)
    found = [position for position, label in enumerate(labels) if _loose(label) == wanted]
    # A model's bare name stands for all its variants.
    found = found or [i for i, label in enumerate(labels) if _loose(label).startswith(f"{wanted}(")]
    if not found:
        raise unknown("value", text, list(dict.fromkeys(labels))[:_LABELS_SHOWN])
    return found


def _loose(label: str) -> str:
    """Without what does not change a label's meaning: case, spaces, `%-` and trailing zeros."""
    label = re.sub(r"\s|%(?=[-–])", "", label.lower()).replace("–", "-")
    return re.sub(r"(?<![\w.])\d*\.?\d+%?$", _as_number, re.sub(r"\.0+(?!\d)", "", label), count=1)


def _as_number(match: re.Match[str]) -> str:
    return short(_ANY_NUMBER.convert(match[0])) if match.start() == 0 else match[0]


def typical_position(coordinate: xr.DataArray) -> int:
    """Where to cut an axis that is not shown: mid-way along numbers, or at the first label."""
    if not is_numeric(coordinate):
        return 0
    return int(np.argsort(coordinate.values)[(coordinate.size - 1) // 2])


def largest_along(values: xr.DataArray, dim: str, count: int) -> Ints:
    """The positions that matter most, in order: by their greatest share of any cell's total."""
    sizes = np.nan_to_num(np.abs(values.transpose(..., dim).values)).reshape(-1, values.sizes[dim])
    totals = sizes.sum(axis=1, keepdims=True)
    shares = (sizes / np.where(totals > 0, totals, 1)).max(axis=0)
    return np.argsort(-shares, kind="stable")[:count]


def with_status(dataset: xr.Dataset, measure: str) -> xr.Dataset:
    """One measure, with a status for each of its values."""
    values, status = dataset[measure], dataset[STATUS]
    if not set(status.dims) <= set(values.dims):  # A value at the mean parameters has no sample.
        status = values.notnull().astype(np.int8)
    return xr.Dataset({measure: values, STATUS: status}, attrs=dataset.attrs)


def cut_to(dataset: xr.Dataset, kept: Iterable[str]) -> tuple[xr.Dataset, str]:
    """Reduce every other axis to its typical value, and say which values those are."""
    return cut_at(dataset, typical_positions(dataset, kept))


def typical_positions(data: xr.Dataset | xr.DataArray, kept: Iterable[str]) -> dict[str, Any]:
    spared = set(kept)
    return {str(dim): typical_position(data[dim]) for dim in data.dims if dim not in spared}


def cut_at(dataset: xr.Dataset, positions: dict[str, Any]) -> tuple[xr.Dataset, str]:
    cut = dataset.isel(positions)
    return cut, ", ".join(f"{dim} = {short(cut[dim].values[()])}" for dim in positions)


def with_units(variable: xr.DataArray) -> str:
    name, units = variable.attrs.get("long_name", variable.name), variable.attrs.get("units", "1")
    return str(name) if units == "1" else f"{name} ({units})"
