"""Dates as people and spreadsheets write them."""

import datetime
import re
from contextlib import suppress

from gridrunner.tables.numbers import spell

ORDERS = ("dmy", "mdy")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d.*$")
_SERIAL_EPOCH = datetime.date(1899, 12, 30)
_SERIALS = range(20_000, 80_000)


def is_written_date(cell: str) -> bool:
    """Not a number that might be a spreadsheet's count of days."""
    is_number = "%" in cell or (spell(cell) and not re.fullmatch(r"\d{8}", cell))
    return not is_number and bool(spell_date(cell))


def spell_date(cell: str) -> dict[str, datetime.date]:
    """The date under each order of day and month with which it makes sense."""
    text = _TIME.sub("", cell.lower().strip().removeprefix("'"))
    if re.fullmatch(r"\d{5}(\.0*)?", text) and int(text[:5]) in _SERIALS:
        return dict.fromkeys(ORDERS, _SERIAL_EPOCH + datetime.timedelta(int(text[:5])))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    numbers = re.findall(r"\d+", text)
    months = [
        str(_MONTHS.index(word[:3]) + 1)
        for word in re.findall("[a-z]+", text)
        if word[:3] in _MONTHS
    ]
    if len(numbers) + len(months) != 3 or len(months) > 1 or max(map(len, numbers)) > 4:
        return {}
    if len(numbers[0]) == 4:
        candidates = dict.fromkeys(ORDERS, (numbers[0], *months, *numbers[1:]))
    elif months:
        candidates = dict.fromkeys(ORDERS, (numbers[1], months[0], numbers[0]))
    else:
        first, second, year = numbers
        candidates = {"dmy": (year, second, first), "mdy": (year, first, second)}
    dates = {}
    for order, (year, month, day) in candidates.items():
        century = 0 if len(year) > 2 else 2000 if int(year) < 80 else 1900
        with suppress(ValueError):
            dates[order] = datetime.date(century + int(year), int(month), int(day))
    return dates
