"""The labels and attributes of a study's dataset, the same in memory and on disk."""

import json
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrunner.parameters.base import Label, label_text
from gridrunner.products.base import Measure
from gridrunner.status import Status
from gridrunner.study.study import ResolvedStudy
from gridrunner.study.uncertainty import DIM as SAMPLE

STATUS = "status"
AT_MEAN = "_at_mean"
# Keys of a dataset's `encoding`, which is never saved. Either leads back to its study's files.
STORE, INPUT_FILES = "gridrunner_store", "gridrunner_input_files"
STATUS_ATTRIBUTES = {
    "long_name": "Outcome of pricing",
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.label for status in Status),
}


class Variable(NamedTuple):
    dims: tuple[str, ...]
    data: NDArray[Any]
    attrs: dict[str, Any]


def coordinates(study: ResolvedStudy) -> dict[str, Variable]:
    units = {parameter.name: parameter.units for parameter in study.product.parameters}
    variables = {}
    for name, setting in study.grid.settings.items():
        if any(label is not None for label in setting.labels):
            data = _labels(setting.labels)
            attrs = {"units": units[name]} if units.get(name) and data.dtype != object else {}
            dims = (setting.dim,) if setting.dim else ()
            variables[name] = Variable(dims, data if dims else data.reshape(()), attrs)
    if study.uncertainty:  # So that a single array still knows how it was sampled.
        variables[SAMPLE].attrs["uncertainty"] = json.dumps(study.uncertainty.section)
    for name, extra in study.product.coordinates(study.grid).items():
        attrs = {"long_name": extra.long_name, "units": extra.units}
        variables[name] = Variable((extra.dim,), extra.values, attrs)
    for axis in (measure.axis for measure in study.measures if measure.axis):
        attrs = {"units": axis.units} if axis.units else {}
        variables[axis.name] = Variable((axis.name,), _labels(list(axis.labels)), attrs)
    return variables


class Array(NamedTuple):
    """One stored array of results."""

    name: str
    measure: Measure
    grid_dims: tuple[str, ...]
    attrs: dict[str, Any]

    @property
    def dims(self) -> tuple[str, ...]:
        return self.grid_dims + ((self.measure.axis.name,) if self.measure.axis else ())


def arrays(study: ResolvedStudy) -> list[Array]:
    dims = tuple(study.grid.sizes)
    found = [Array(measure.name, measure, dims, _attributes(measure)) for measure in study.measures]
    for measure in study.measures if study.uncertainty else ():
        attrs = _attributes(measure) | {"long_name": f"{measure.long_name} at the mean parameters"}
        found.append(
            Array(measure.name + AT_MEAN, measure, tuple(d for d in dims if d != SAMPLE), attrs)
        )
    return found


def _labels(labels: list[Label]) -> NDArray[Any]:
    if any(isinstance(label, str) for label in labels):
        return np.array([x if isinstance(x, str) else label_text(x) for x in labels], object)
    return np.array([np.nan if label is None else label for label in labels])


def _attributes(measure: Measure) -> dict[str, Any]:
    comment = {"comment": measure.if_missing} if measure.if_missing else {}
    meanings = " ".join(rank.replace(" ", "_") for rank in measure.ranks)
    ranks = (
        {"flag_values": list(range(len(measure.ranks))), "flag_meanings": meanings}
        if meanings
        else {}
    )
    return {"long_name": measure.long_name, "units": measure.units, **comment, **ranks}


def study_attributes(study: ResolvedStudy) -> dict[str, Any]:
    return {"title": study.title, "study": json.dumps(study.document())}
