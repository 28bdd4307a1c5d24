"""Dates as people write them. `dateutil` says which day each one is."""

import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np

from cpsp.runtime.arrays import Floats
from cpsp.tables.hours import DATE_ORDERS

#: A spreadsheet counts its days from 30 December 1899, and this one is 1 January 1970.
SPREADSHEET_1970 = 25_569
_EPOCH = datetime.date(1970, 1, 1)
_LONGEST = 60
_CLOCK = re.compile(r"\d\d?:\d\d.*")
_DOTTED = re.compile(r"\d\. ?\d\d?\. ?\d")


def days_of(dates: Sequence[str], order: str | None) -> Floats:
    """The days since 1970, or nan: one row for each way in which the column can be read.

    An order of day, month and year is out if it fails on a date that another can read.
    """
    days = np.array([_readings(one[:_LONGEST]) for one in dates]).reshape(-1, len(DATE_ORDERS)).T
    if order is not None:
        return days[[DATE_ORDERS.index(order)]]
    days[1:, ~np.isnan(days[0]) & np.array([bool(_DOTTED.search(one)) for one in dates], bool)] = (
        np.nan  # Between full stops, the day comes first.
    )
    somehow = np.fmax.reduce(days)
    if (fits := (np.isnan(days) == np.isnan(somehow)).all(axis=1)).any():
        days = days[fits]
    distinct = {one.tobytes(): one for one in np.where(np.isnan(days), somehow, days)}
    return np.array(list(distinct.values()))


@functools.lru_cache(1 << 14)
def _readings(date: str) -> tuple[float, ...]:
    """In each of DATE_ORDERS. A weekday, a clock and words such as "at" are passed over."""
    from dateutil import parser

    date = _CLOCK.sub("", date).strip()
    if re.fullmatch(r"[2-6][0-9]{4}(\.0*)?", date):
        return (float(date) - SPREADSHEET_1970,) * len(DATE_ORDERS)
    if packed := re.fullmatch(r"([0-9]{4}|[0-9]{2})([0-9]{2})([0-9]{2})[Tt_ ]?", date):
        date = "/".join(packed.groups())
    numbers, words = re.findall("[0-9]+", date), re.findall(r"([A-Za-z]{3})[A-Za-z]*", date)
    month = [one for one in words if parser.parserinfo().month(one)][-1:]
    if len(numbers) + len(month) != 3 or max(map(len, numbers)) > 4:
        return (np.nan,) * len(DATE_ORDERS)
    text = "/".join([numbers[0], *month, *numbers[1:]])

    def read(order: str) -> float:
        order = "ymd" if len(numbers[0]) == 4 else "dmy" if month else order
        try:
            day = parser.parse(text, dayfirst=order == "dmy", yearfirst=order == "ymd").date()
        except (ValueError, OverflowError):
            return np.nan
        # To dateutil an order is a mere hint, so see whether it was followed.
        written = dict(zip(order.replace("m", "") if month else order, numbers, strict=True))
        followed = int(written["d"]) == day.day and written["y"] in (f"{day.year}", f"{day:%y}")
        return float((day - _EPOCH).days) if followed else np.nan

    return tuple(map(read, DATE_ORDERS))
