"""The text of `gridrunner list`, made from the declarations themselves."""

import inspect

from gridrunner.errors import InputError
from gridrunner.parameters.base import label_text
from gridrunner.parameters.model import ModelChoice, signature
from gridrunner.products import PRODUCTS
from gridrunner.report.tables import aligned
from gridrunner.starters import cluster_files, starter_titles


def _model_row(choice: ModelChoice, name: str) -> list[str]:
    try:
        model = choice.find(name)
    except InputError as error:
        return [name, str(error)]
    return [signature(name, model), (inspect.getdoc(model) or "").partition("\n")[0]]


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
