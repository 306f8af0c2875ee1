"""The text of `gridrunner list`, made from the declarations themselves."""

import inspect
from contextlib import suppress

from gridrunner.errors import InputError
from gridrunner.parameters.base import Parameter, label_text
from gridrunner.parameters.fit import fit_bounds
from gridrunner.parameters.model import ModelChoice, argument_limits, signature
from gridrunner.parameters.number import Number
from gridrunner.products import PRODUCTS
from gridrunner.report.tables import aligned
from gridrunner.starters import cluster_files, starter_titles


def _model_row(choice: ModelChoice, name: str) -> list[str]:
    try:
        model = choice.find(name)
    except InputError as error:
        return [name, str(error)]
    return [signature(name, model), (inspect.getdoc(model) or "").partition("\n")[0]]


def _fit_rows(parameter: Parameter) -> list[list[str]]:
    kind, limits = parameter.kind, dict[str, Number]()
    if isinstance(kind, ModelChoice):
        for name in kind.names() if kind.fits else ():
            with suppress(InputError):
                limits |= {f"{name}({x})": y for x, y in argument_limits(kind.find(name)).items()}
    elif (own := getattr(kind, "limits", None)) and own.fit:
        limits[parameter.name] = own
    bounds = {name: fit_bounds(x) for name, x in limits.items() if not x.whole}
    return [
        [name, f"{x[0]:g} to {x[1]:g}" if x else "none: write fit(low, high)"]
        for name, x in bounds.items()
    ]


def catalogue() -> str:
    sections: dict[str, list[list[str]]] = {}
    for product in PRODUCTS.values():
        sections[
            f"Parameters of {product.name}, with defaults. A list or a range makes an axis"
        ] = [
            [parameter.name, label_text(parameter.default), parameter.meaning]
            for parameter in product.parameters
        ]
        for parameter in product.parameters:
            if isinstance(parameter.kind, ModelChoice):
                sections[f"Values of {parameter.name}"] = [
                    _model_row(parameter.kind, name) for name in parameter.kind.names()
                ]
        if rows := [row for parameter in product.parameters for row in _fit_rows(parameter)]:
            sections["Bounds of a bare `fit`"] = rows
        sections[f"Measures of {product.name}"] = [
            [
                measure.name,
                measure.long_name + ("" if measure.units == "1" else f" ({measure.units})"),
            ]
            for measure in product.measures
        ]
    sections["Starter studies, for `gridrunner init NAME`"] = list(
        map(list, starter_titles().items())
    )
    sections["Cluster files, likewise"] = [[", ".join(cluster_files())]]
    return "\n\n".join(
        f"{heading}\n{aligned([['', *row] for row in rows], len(rows[0]) + 1)}"
        for heading, rows in sections.items()
    )
