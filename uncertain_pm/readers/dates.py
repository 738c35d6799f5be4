"""Dates as people write them."""

import datetime
import re
from collections.abc import Iterable, Sequence

from uncertain_pm.errors import ModelError
from uncertain_pm.readers.sheet import quoted

ORDERS = ("dmy", "mdy")
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_TIME = re.compile(r"[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?\s*(Z|UTC|[AP]M|[+-]\d\d:?\d\d)?$")
_ORDINAL = re.compile(r"(?<=[0-9])(st|nd|rd|th)\b")
_COMPACT = re.compile(r"(1[89][0-9]{2}|20[0-9]{2})(0[1-9]|1[0-2])([0-3][0-9])")  # 20040321


def readings(cell: object) -> dict[str, datetime.date]:
    """The date under each order of day and month that makes sense of it."""
    if isinstance(cell, datetime.date):
        return dict.fromkeys(ORDERS, datetime.date(cell.year, cell.month, cell.day))
    text = f"{cell:.15g}" if isinstance(cell, float) else cell if isinstance(cell, str) else ""
    text = _ORDINAL.sub("", _TIME.sub("", text).casefold())
    if re.search(r"[<>≤≥+?~≈]", text):  # such a date is a bound or a guess
        return {}
    compact = _COMPACT.fullmatch(text)
    parts = list(compact.groups()) if compact else re.findall(r"[0-9]+|[a-z]+", text)
    months = [
        k
        for part in parts
        for k, name in enumerate(_MONTHS, 1)
        if len(part) > 2 and name.startswith(part)
    ]
    numbers = [part for part in parts if part.isdigit() and len(part) < 5]
    years = [k for k, part in enumerate(numbers) if len(part) == 4]
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(years) != 1 or len(months) > 1:
        return {}
    year, rest = int(numbers.pop(years[0])), [*map(int, numbers), *months]
    if months or years == [0]:
        orders = dict.fromkeys(ORDERS, rest if months else rest[::-1])
    else:
        orders = {"dmy": rest, "mdy": rest[::-1]}
    found = {}
    for order, (day, month) in orders.items():
        try:
            found[order] = datetime.date(year, month, day)
        except ValueError:
            continue
    return found


def has_time(cell: object) -> bool:
    """Whether a date comes with a time of day other than midnight."""
    if isinstance(cell, datetime.datetime):
        return cell.time() != datetime.time()
    found = _TIME.search(cell) if isinstance(cell, str) else None
    return bool(found and not re.match(r".0?0:00(:00)?(?![:\d])", found[0]))


def order_of(cells: Iterable[object]) -> str | None:
    """The order that the first date which reads only one way shows."""
    return next((next(iter(found)) for found in map(readings, cells) if len(found) == 1), None)


def half_swapped(cells: Sequence[object]) -> bool:
    """Excel turns into dates only those that fit its own order, and leaves the rest as text."""
    days = [cell.day for cell in cells if isinstance(cell, datetime.date)]
    texts = [found for cell in cells if isinstance(cell, str) and (found := readings(cell))]
    return bool(days and texts) and max(days) <= 12 and all(len(found) == 1 for found in texts)


def read_date(cell: object, order: str | None) -> datetime.date:
    found = readings(cell)
    if not found:
        raise ModelError(
            f"{quoted(cell)} is not a plain date with a day, a month and a four-digit year, "
            "such as 2004-03-21."
        )
    if order is None and len(set(found.values())) > 1:
        raise ModelError(
            f"{quoted(cell)} could be {found['dmy']:%d %B} or {found['mdy']:%d %B}. "
            'Say which with the option dates, "dmy" or "mdy".'
        )
    if order is not None and order not in found:
        raise ModelError(f"{quoted(cell)} is not in the order {order}, as the other dates are.")
    return found[order or "dmy"]
