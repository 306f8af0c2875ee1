"""The syntax `name(key=value, ...)`. It is parsed, never evaluated."""

import re
from typing import NamedTuple

from gridrunner.errors import InputError, quoted
from gridrunner.parameters.base import Label, label_text

_CALL = re.compile(r"([A-Za-z_][\w-]*)\s*(?:\((.*)\))?", re.DOTALL)
_ITEM = r"""(?:"[^"]*"|(?i:fit)\s*\([^()]*\)|'[^']*'|[^\s,=()\[\]"']+)"""
_LIST = rf"\[\s*{_ITEM}(?:\s*,\s*{_ITEM})*(?:\s*,)?\s*\]"
_ARGUMENT = re.compile(rf"\s*(\w+)\s*=\s*({_ITEM}|{_LIST})\s*(?:,|$)")


class Call(NamedTuple):
    name: str
    arguments: dict[str, str | list[str]]


def parse_call(raw: object) -> Call:
    malformed = InputError(
        f"cannot read {quoted(raw)}. Write name, or name(key=value, ...) with every value named, "
        "such as student_t(df=4) or student_t(df=[4, 8])."
    )
    call = _CALL.fullmatch(raw.strip()) if isinstance(raw, str) else None
    if call is None:
        raise malformed
    arguments: dict[str, str | list[str]] = {}
    text, position = (call[2] or "").strip(), 0
    while position < len(text):
        argument = _ARGUMENT.match(text, position)
        if argument is None:
            raise malformed
        key, value = argument[1].lower(), argument[2]
        if key in arguments:
            raise InputError(f"{quoted(raw)} gives {key} twice. Keep one.")
        items = [_unquoted(item) for item in re.findall(_ITEM, value)]
        arguments[key] = items if value.startswith("[") else items[0]
        position = argument.end()
    return Call(call[1].lower(), arguments)


def _unquoted(item: str) -> str:
    return item[1:-1] if item[0] in "\"'" else item


def quote(text: str) -> str:
    """Text as an argument's value in a label."""
    return f"'{text}'" if '"' in text else f'"{text}"'


def argument(label: Label) -> str:
    return quote(label) if isinstance(label, str) else label_text(label)
