"""The text of `gridrunner list`, made from the declarations themselves."""

import inspect
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from gridrunner.cli.subjects import Declaration, by_subject
from gridrunner.errors import InputError, unknown
from gridrunner.parameters.base import Parameter, label_text
from gridrunner.parameters.fit import fit_bounds
from gridrunner.parameters.model import ModelChoice, argument_limits, signature
from gridrunner.parameters.number import Number
from gridrunner.products import PRODUCTS, find_product
from gridrunner.products.base import Measure, Product
from gridrunner.starters import cluster_files, starter_titles

_TOPICS = ("parameters", "models", "measures", "fit", "products", "starters")
_WIDEST_NAME = 28  # A longer one has its line to itself.
_NARROWEST = 60
_HINT = (
    f"For one part, add a topic ({', '.join(_TOPICS)}), a product, or any word: "
    "gridrunner list stress"
)

Row = tuple[str, str]


class _Section(NamedTuple):
    topics: tuple[str, ...]
    heading: str
    rows: list[Row]
    in_overview: bool = True


def model_rows(choice: ModelChoice, names: list[str]) -> Iterator[Row]:
    for name in names:
        try:
            model = choice.find(name)
        except InputError as error:
            yield name, str(error)
        else:
            yield signature(name, model), (inspect.getdoc(model) or "").partition("\n")[0]


def fit_limits(parameter: Parameter) -> dict[tuple[str, str], Number]:
    """What may be `fit`: by model and argument, or by the parameter's own name and nothing."""
    kind, limits = parameter.kind, dict[tuple[str, str], Number]()
    if isinstance(kind, ModelChoice):
        for name in kind.names() if kind.fits else ():
            with suppress(InputError):
                limits |= {(name, x): y for x, y in argument_limits(kind.find(name)).items()}
    elif (own := getattr(kind, "limits", None)) and own.fit:
        limits[parameter.name, ""] = own
    return {key: x for key, x in limits.items() if not x.whole}


def fit_ranges(parameter: Parameter) -> dict[str, str]:
    """The bounds of a bare `fit` in words, for the parameter or for each of its models."""
    found: dict[str, list[str]] = {}
    for (name, argument), limits in fit_limits(parameter).items():
        bounds = fit_bounds(limits)
        text = f"{bounds[0]:g} to {bounds[1]:g}" if bounds else "none: write fit(low, high)"
        found.setdefault(name, []).append(f"{argument} {text}".strip())
    return {name: "; ".join(texts) for name, texts in found.items()}


def _parameter_row(parameter: Parameter) -> Row:
    default = label_text(parameter.default)
    return parameter.name + (default and f" = {default}"), parameter.meaning


def measure_meaning(measure: Measure) -> str:
    return measure.long_name + ("" if measure.units == "1" else f" ({measure.units})")


def _measure_row(measure: Measure) -> Row:
    return measure.name, measure_meaning(measure)


def _product_sections(product: Product) -> Iterator[_Section]:
    """The default product's names are many, so they are grouped. The others' are on request."""
    main = product is find_product(None)

    def grouped(
        topic: str, declarations: tuple[Declaration, ...], row: Callable[[Declaration], Row]
    ) -> Iterator[_Section]:
        groups = {f" of {product.name}": list(declarations)}
        if main:
            groups = {f": {x.title.lower()}": y for x, y in by_subject(declarations).items()}
        for ending, group in groups.items():
            heading = topic.capitalize() + ending
            yield _Section((topic, product.name), heading, list(map(row, group)), main)

    yield from grouped("parameters", product.parameters, _parameter_row)
    for parameter in product.parameters:
        if isinstance(kind := parameter.kind, ModelChoice):
            heading = f"Values of {parameter.name}" + ("" if main else f", in {product.name}")
            yield _Section(("models", product.name), heading, list(model_rows(kind, kind.names())))
    ranges = [row for parameter in product.parameters for row in fit_ranges(parameter).items()]
    yield _Section(("fit", product.name), "Bounds of a bare `fit`", ranges, main)
    yield from grouped("measures", product.measures, _measure_row)


def _sections() -> Iterator[_Section]:
    for product in PRODUCTS.values():
        yield from _product_sections(product)
    others = [
        (x.name, f"Takes {_names(x.parameters)}. Gives {_names(x.measures)}.")
        for x in PRODUCTS.values()
        if x is not find_product(None)
    ]
    yield _Section(("products",), "Other products, explained by `gridrunner list NAME`", others)
    starters = list(starter_titles().items())
    yield _Section(("starters",), "Starter studies, for `gridrunner init NAME`", starters)
    yield _Section(("starters",), "Cluster files, likewise", [(", ".join(cluster_files()), "")])


def _names(declarations: tuple[Parameter, ...] | tuple[Measure, ...]) -> str:
    return ", ".join(declaration.name for declaration in declarations)


def _chosen(word: str) -> list[_Section]:
    """A topic's sections, or else whatever mentions the word."""
    sections = list(_sections())
    if found := [section for section in sections if word in section.topics]:
        return found
    found = [
        x._replace(rows=[row for row in x.rows if word in " ".join([x.heading, *row]).lower()])
        for x in sections
        if "products" not in x.topics
    ]
    if not any(section.rows for section in found):
        names = (name.partition("(")[0].split()[0] for x in sections for name, _ in x.rows)
        known = dict.fromkeys([*_TOPICS, *PRODUCTS, *names])
        raise unknown("topic or name", word, known, "gridrunner list")
    return found


def _lines(section: _Section, width: int) -> Iterator[str]:
    yield section.heading
    column = max((len(name) for name, _ in section.rows if len(name) <= _WIDEST_NAME), default=0)
    for name, text in section.rows:
        first, indent = f"  {name:{column}}  ", " " * (column + 4)
        if len(name) > column:
            yield f"  {name}"
            first = indent
        yield from textwrap.wrap(
            text, width, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False
        )
        if not text and len(name) <= column:
            yield f"  {name}"


def catalogue(word: str | None = None) -> str:
    """Lines are wrapped only on a terminal, so that `grep` finds whole entries."""
    width = max(shutil.get_terminal_size().columns, _NARROWEST) if sys.stdout.isatty() else 10_000
    sections = _chosen(word.strip().lower()) if word else [x for x in _sections() if x.in_overview]
    parts = ["\n".join(_lines(section, width)) for section in sections if section.rows]
    return "\n\n".join(parts if word else [*parts, textwrap.fill(_HINT, width)])
