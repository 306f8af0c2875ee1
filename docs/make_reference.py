"""Write the parts of the manual that follow from the declarations: python docs/make_reference.py"""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

import gridrunner
from gridrunner.cli.app import app
from gridrunner.cli.catalogue import fit_ranges, model_rows
from gridrunner.cli.subjects import by_subject
from gridrunner.parameters.base import Parameter, label_text
from gridrunner.parameters.model import ModelChoice, argument_limits
from gridrunner.parameters.number import Number
from gridrunner.products import PRODUCTS, find_product
from gridrunner.products.base import Product
from gridrunner.starters import cluster_files, starter_titles

DOCS = Path(__file__).parent
_MARKED_TABLE = re.compile(r"(?<=<!-- parameters of )(\w+) -->.*?(?=<!-- end -->)", re.DOTALL)
_MODEL_PAGES = {"capital": "loan-books.md"}
_INTRODUCTION = """\
# Reference

<!-- Written by `python docs/make_reference.py`. Edit the declarations, not this page. -->

[Commands](#commands) · [Python](#python) · [Parameters](#parameters) · [Models](#models) ·
[Measures](#measures) · [Other products](#other-products) · [Starter studies](#starter-studies)

In a terminal, `gridrunner COMMAND --help` and `gridrunner list` give the same. Add a word to see
only what mentions it, as in `gridrunner list stress`."""
_EXIT_CODES = {
    "0": "Complete. For a part, its own share is; for `submit`, what is missing is queued",
    "1": "Failed, pending or damaged cells, or a cluster or storage failure",
    "2": "Bad input; nothing was started or changed",
    "130": "Interrupted; finished cells are kept",
}


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        f"| {' | '.join(x.replace('|', '&#124;') for x in row)} |" for row in (headings, *rows)
    ]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def _code(text: str) -> str:
    return text and f"`{text}`"


def _codes(names: Iterable[str]) -> str:
    return ", ".join(map(_code, names))


def _explained_in(page: str) -> str:
    title = (DOCS / page).read_text("utf-8").partition("\n")[0].removeprefix("# ")
    return f"Explained in: [{title}]({page})"


def _written(option: Any) -> str:
    if option.param_type_name == "argument":
        return str(option.metavar or f"[{option.name.upper()}]")
    return str(option.opts[0]) if option.is_flag else f"{option.opts[0]} {option.metavar}"


def _commands() -> Iterator[str]:
    yield "## Commands"
    yield "Results go to standard output, and progress and messages to standard error."
    yield _table(["Exit code", "Meaning"], _EXIT_CODES.items())
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        options = [x for x in command.params if not getattr(x, "hidden", False)]
        needed = [_written(x) for x in options if x.required or x.param_type_name == "argument"]
        yield f"### {name}"
        yield f"`{' '.join(['gridrunner', name, *needed])}`: {command.help}"
        rows = [(_code(_written(x)), (x.help or "").replace("<", "&lt;")) for x in options]
        yield _table(["Takes", "Meaning"], rows)


def _call(name: str, function: Any) -> str:
    empty = inspect.Signature.empty
    bare = [x.replace(annotation=empty) for x in inspect.signature(function).parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def _python() -> Iterator[str]:
    public = {name: getattr(gridrunner, name) for name in gridrunner.__all__ if name[0] != "_"}
    public["Study.from_file"] = gridrunner.Study.from_file
    rows = [
        (
            _code(name if name.endswith("Error") else _call(name, member)),
            (inspect.getdoc(member) or "").partition("\n\n")[0].replace("\n", " "),
        )
        for name, member in sorted(public.items())
    ]
    yield from ("## Python", _explained_in("python.md"), _table(["Name", "Meaning"], rows))


def _parameter_row(parameter: Parameter) -> list[str]:
    return [_code(parameter.name), parameter.meaning, _code(label_text(parameter.default))]


def _range(parameter: Parameter) -> str:
    limits = getattr(parameter.kind, "limits", parameter.kind)
    return (
        str(limits).removeprefix("a ").removeprefix("number ") if isinstance(limits, Number) else ""
    )


def _parameters(product: Product) -> Iterator[str]:
    yield "## Parameters"
    yield "These go under `[grid]` in a [study](studies.md) of tranches. Any may be an axis."
    for subject, parameters in by_subject(product.parameters).items():
        yield from (f"### Parameters: {subject.title.lower()}", _explained_in(subject.page))
        rows = ([*_parameter_row(x), _range(x)] for x in parameters)
        yield _table(["Parameter", "Meaning", "Default", "As a number"], rows)


def _models(product: Product) -> Iterator[str]:
    yield "## Models"
    yield "Write arguments by name, as in `student_t(df=4)`. Those in brackets are optional."
    for parameter in product.parameters:
        if not isinstance(choice := parameter.kind, ModelChoice):
            continue
        yield f"### Values of `{parameter.name}`"
        yield _explained_in(_MODEL_PAGES.get(parameter.name, "models.md"))
        described = model_rows(choice, list(choice.built_in))
        ranges = (
            "; ".join(f"`{key}`: {x}" for key, x in argument_limits(model).items())
            for model in choice.built_in.values()
        )
        rows = ((_code(name), text, x) for (name, text), x in zip(described, ranges, strict=True))
        yield _table(["Model", "Meaning", "Arguments"], rows)
    yield from ("### Bounds of a bare `fit`", _explained_in("fitting.md"))
    installed = {
        name
        for x in product.parameters
        if isinstance(x.kind, ModelChoice)
        for name in set(x.kind.names()) - set(x.kind.built_in)
    }
    bounds = (row for x in product.parameters for row in fit_ranges(x).items())
    yield _table(["Of", "Bounds"], ((_code(x), y) for x, y in bounds if x not in installed))


def _measures(product: Product) -> Iterator[str]:
    defaults = _codes(x.name for x in product.measures if x.by_default)
    yield from ("## Measures", f"Name these in `measures`. The default is {defaults}.")
    for subject, measures in by_subject(product.measures).items():
        yield from (f"### Measures: {subject.title.lower()}", _explained_in(subject.page))
        rows = ((_code(x.name), x.long_name, "" if x.units == "1" else x.units) for x in measures)
        yield _table(["Measure", "Meaning", "Units"], rows)


def _other_products(main: Product) -> Iterator[str]:
    rows = (
        (
            f"[`{x.name}`](products.md)",
            *(_codes(y.name for y in z) for z in (x.parameters, x.measures)),
        )
        for x in PRODUCTS.values()
        if x is not main
    )
    yield from ("## Other products", _table(["`product`", "Parameters", "Measures"], rows))


def _starters() -> Iterator[str]:
    yield "## Starter studies"
    yield (
        "`gridrunner init NAME` writes `NAME.toml` and its data. A new name gets a copy of "
        f"`quickstart`. The names {_codes(cluster_files())} write [cluster files](clusters.md)."
    )
    yield _table(["Name", "Study"], ((_code(x), title) for x, title in starter_titles().items()))


def _filled(marked: re.Match[str]) -> str:
    rows = map(_parameter_row, PRODUCTS[marked[1]].parameters)
    return f"{marked[1]} -->\n\n{_table(['Parameter', 'Meaning', 'Default'], rows)}\n\n"


def generated_pages() -> dict[Path, str]:
    """The reference, and the page of other products with its marked tables filled in."""
    main, products = find_product(None), DOCS / "products.md"
    parts = [
        *(_INTRODUCTION, *_commands(), *_python(), *_parameters(main), *_models(main)),
        *(*_measures(main), *_other_products(main), *_starters()),
    ]
    return {
        DOCS / "reference.md": "\n\n".join(parts) + "\n",
        products: _MARKED_TABLE.sub(_filled, products.read_text("utf-8")),
    }


if __name__ == "__main__":
    for path, text in generated_pages().items():
        path.write_text(text, "utf-8")
