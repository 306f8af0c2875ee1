"""Numbers as spreadsheets write them."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

_MISSING = {"", "-", "--", "---", "–", "—", ".", "nan", "null", "none", "<na>", "nd", "n.m."}
_MISSING |= {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#n.a.", "n/a n/a", "#nv"}
_CURRENCY = "[$€£¥]|usd|eur|gbp|jpy|chf"
# A lone "m" is left out, since "6M" is a tenor.
_POWERS = {"k": "e3", "mm": "e6", "mn": "e6", "bn": "e9"}
_CELL = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>{_CURRENCY}|) ?(?P<digits>[.,]?\d[\d.,'\u2019 ]*?)"
    rf"(?P<power>e[-+]?\d{{1,3}}| ?(?:{'|'.join(_POWERS)})|) ?(?P<unit>%|bps?|{_CURRENCY}|)"
)
_ACCOUNTING_ZERO = re.compile(r"(?<=^[$€£¥]) *-$|^- *(?=[$€£¥]$)")

# The commonest kind of cell. With exactly three decimals, the point might mark thousands.
_PLAIN = re.compile(r"[0-9]{1,20}\.(?![0-9]{3}$)[0-9]{1,20}")


def _spelling(point: str, groups: str) -> re.Pattern[str]:
    whole = (
        rf"\d*|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|[1-9]\d?(?:[{groups}]\d\d)+[{groups}]\d{{3}}"
    )
    return re.compile(rf"({whole})(?:[{point}](\d*))?")


_SPELLINGS = {".": _spelling(".", ",'\u2019 "), ",": _spelling(",", ".'\u2019 ")}


class Spelled(NamedTuple):
    """A cell's number under each decimal mark with which it makes sense."""

    by_mark: dict[str, Decimal]
    unit: str  # "%", "bp", some kind of money, or nothing.


def is_missing(cell: str) -> bool:
    """Bloomberg gives its reason after "#N/A"."""
    return cell.lower() in _MISSING or cell.startswith(("#N/A", "#n/a"))


def spell(cell: str) -> Spelled | None:
    """None if the cell is not a number."""
    if _PLAIN.fullmatch(cell):
        return Spelled({".": Decimal(cell)}, "")
    text = (
        unicodedata.normalize("NFKC", cell)
        .lower()
        .replace("−", "-")
        .replace("–", "-")
        .removeprefix("'")
    )
    text = _ACCOUNTING_ZERO.sub("0", text)
    if text.endswith("-"):  # As SAP writes a minus.
        text = f"-{text[:-1]}"
    if text.startswith("(") and text.endswith(")"):  # An accountant's minus.
        text = f"-{text[1:-1]}"
    if len(text) > 64 or (match := _CELL.fullmatch(text)) is None:
        return None
    by_mark, power = {}, match["power"].strip()
    for mark, spelling in _SPELLINGS.items():
        if parts := spelling.fullmatch(match["digits"]):
            whole = re.sub(r"\D", "", parts[1])
            by_mark[mark] = Decimal(
                f"{match['sign']}0{whole}.{parts[2] or 0}{_POWERS.get(power, power)}"
            )
    unit = (
        match["unit"].removesuffix("s") or match["before"] or ("money" if power in _POWERS else "")
    )
    return Spelled(by_mark, unit) if by_mark else None
