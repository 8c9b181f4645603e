"""Dates as people spell them, read with the day first and with the month first."""

import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

DAY_FIRST, MONTH_FIRST = ORDERS = "day first", "month first"
# Every mark between the parts is first made a hyphen.
EITHER = "%Y-%m-%d %Y-%m %m-%Y %d-%b-%Y %d-%B-%Y %b-%d-%Y %B-%d-%Y %d-%b-%y %b-%y %b-%Y %B-%Y"
FORMATS = {
    DAY_FIRST: ["%d-%m-%Y", "%d-%m-%y", *EITHER.split()],
    MONTH_FIRST: ["%m-%d-%Y", "%m-%d-%y", *EITHER.split()],
}
QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])", re.IGNORECASE)
TIME = re.compile(r"(.+?)[ T,]+(\d{1,2}):(\d\d)(?::(\d\d))?")
VERSION = re.compile(r"[+-]?\d*\.\d+|\d+\.\d+\.\d\d?")  # a number, or such as 1.2.10


class Date(NamedTuple):
    """A moment, and the count of its spelled parts: 2 for a month, 3 for a day, 6 for a time."""

    moment: datetime
    parts: int

    def to(self, parts: int) -> tuple[int, ...]:
        """The leading parts, for comparing."""
        return self.moment.timetuple()[:parts]


@lru_cache(maxsize=1 << 14)
def read_date(text: str, order: str) -> Date | None:
    """None unless it is a date in this `order`. A quarter is its last month."""
    if quarter := QUARTER.fullmatch(text):
        text = f"{quarter[1]}-{3 * int(quarter[2]):02}"
    with suppress(ValueError):
        return Date(datetime.fromisoformat(text).replace(tzinfo=None), 6 if ":" in text else 3)
    if VERSION.fullmatch(text):
        return None
    timed = TIME.fullmatch(text)
    day = re.sub(r"[ ,/.-]+", "-", timed[1] if timed else text)
    for form in FORMATS[order if "." not in text else DAY_FIRST]:
        with suppress(ValueError):
            moment = datetime.strptime(day, form)
            if not timed:
                return Date(moment, 3 if "%d" in form else 2)
            hour, minute, second = (int(part or 0) for part in timed.groups()[1:])
            return Date(moment.replace(hour=hour, minute=minute, second=second), 6)
    return None


def all_dates(texts: list[str]) -> dict[str, list[datetime]]:
    """The moments, under each order in which every text is a date."""
    readings = {}
    for order in ORDERS:
        if texts and all(read_date(text, order) for text in texts):
            readings[order] = [date.moment for text in texts if (date := read_date(text, order))]
    return readings
