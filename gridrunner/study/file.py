"""Study files, and the `--set` options that change them."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridrunner.errors import InputError, located, quoted, unknown
from gridrunner.parameters.inputs import read_file
from gridrunner.products import PRODUCTS
from gridrunner.text import decode, is_utf8

_TOP_LEVEL = ("title", "product", "measures", "positions", "scenarios")
_SECTIONS = ("grid", "uncertainty")
# What word processors and web pages put in place of quotation marks and spaces.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„", '"') | dict.fromkeys("\u2018\u2019", "'") | {"\xa0": " "}
)
_CODE_FENCE = re.compile(r"^```.*", re.MULTILINE)
_CALL_WITH_TEXT = re.compile(r"""(\w+)\s*=\s*"?(\w+\(\w+\s*=\s*"[^']{1,500}?\))"?\s*(#.*)?""")
_DOUBLE_BYTE_CODE_PAGES = ("cp932", "gbk", "cp950")


def read_study_file(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    content = read_file(path)
    with located(str(path)):
        document = parse_toml(content)
        for key in document:
            if any(key == p.name for product in PRODUCTS.values() for p in product.parameters):
                raise InputError(f"{key} is outside any section. Move it under [grid].")
            if key not in _TOP_LEVEL + _SECTIONS:
                raise unknown("key or section", key, _TOP_LEVEL + _SECTIONS)
        grid = document.setdefault("grid", {})
        if not isinstance(grid, dict):
            raise InputError("grid is not a table. Start it with one line that reads [grid].")
        for key in _TOP_LEVEL:
            if key in grid:
                raise InputError(f"{key} is under [grid]. Move it above, to the top of the file.")
    return overridden(document, overrides)


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    top = {key: value for key, value in overrides.items() if key in _TOP_LEVEL}
    changed = {**document, **top}
    for key, value in overrides.items():
        section, _, inner = key.partition(".")
        if section != "uncertainty" or not inner:
            section, inner = "grid", key
        if key not in top:
            changed[section] = {**changed.get(section, {}), inner: value}
    return changed


def parse_toml(content: bytes) -> dict[str, Any]:
    try:
        return _parse_text(decode(content))
    except InputError:
        # In these code pages, half of a character may look like a backslash.
        for code_page in () if is_utf8(content) else _DOUBLE_BYTE_CODE_PAGES:
            with suppress(InputError):
                return _parse_text(decode(content, code_page))
        raise


def _parse_text(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists are nested too deeply. Write flat lists.") from None
    except ValueError as error:
        if (plain := _CODE_FENCE.sub("", text).translate(_TYPOGRAPHY)) != text:
            return _parse_text(plain)
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip() if where else ""
        shown = f": {quoted(line)}" if line else ""
        raise InputError(f"this is not valid TOML. {error}{shown}. {_remedy(line)}") from None


def _remedy(line: str) -> str:
    if "\\" in line:
        return "Write paths with / in place of \\."
    # Other messages propose such a value, and its own quotation marks end a pair around it.
    if (call := _CALL_WITH_TEXT.fullmatch(line)) and call[0].isprintable():
        return f"Put single quotation marks around the whole value: {call[1]} = '{call[2]}'"
    return "Give each key once, put text in quotation marks, and write decimals as 0.3."


def parse_override(option: str) -> tuple[str, Any]:
    """`KEY=VALUE`, with the value as in a study file. Quotes and a list's brackets are optional."""
    key, equals, text = (part.strip() for part in option.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set {quoted(option)} is not KEY=VALUE. Write --set correlation=0.3.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    if key == "title":
        return key, text
    bracketed = text.startswith("[") and text.endswith("]")
    items = split_list(text[1:-1] if bracketed else text)
    return key, items if bracketed or len(items) > 1 else items[0]


def split_list(text: str) -> list[str]:
    """The parts between the commas that are outside any parentheses."""
    return [item.strip().strip("\"'") for item in re.split(r",(?![^(]*\))", text)]
