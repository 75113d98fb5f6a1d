"""Times in a table: seconds, dates with or without a clock time, or clock times alone."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime

from motemap.data.cells import Numbers
from motemap.data.text import plain_signs

_CLOCK = re.compile(
    r"(?:^|(?<=[ t_]))(\d\d?)(?::|\.(?=\d\d\.\d\d(?!\d)))(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?"
    r" ?([ap]m)? ?(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)\b", re.ASCII)
_DOTTED = re.compile(r"\d\d?\.\d\d?\.\d\d(\d\d)?", re.ASCII)
_DATE_FORMATS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%Y", "%d-%b-%y"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%a %d %b %Y", "%A %B %d %Y"),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LOCAL_EPOCH = _EPOCH.replace(tzinfo=None)
_NOT_A_TIME = "is neither seconds nor a date such as 2024-03-25 14:30:05"


class Times:
    """Reads one column as seconds. Dates count from 1970, in UTC unless they name a zone."""

    def __init__(self, numbers: Numbers, column: Callable[[], Iterable[str]], scale: float) -> None:
        self._numbers = numbers
        self._column = column  # read again only to tell day/month from month/day
        self._scale = scale
        self._midnights = {"": 0.0}
        self._slashed: set[tuple[int, ...]] = set()

    def parse(self, cell: str) -> float:
        if cell[4:5] == "-":
            with suppress(ValueError, OverflowError):
                moment = datetime.fromisoformat(cell)
                return (moment - (_EPOCH if moment.tzinfo else _LOCAL_EPOCH)).total_seconds()
        text = plain_signs(cell).strip().casefold()
        if ":" not in text and not _DOTTED.fullmatch(text):
            with suppress(ValueError):
                return self._numbers.parse(cell, "s") * self._scale
        clock = None if _DOTTED.fullmatch(text) else _CLOCK.search(text)
        date = text[: clock.start()].rstrip(" t_,") if clock else text
        if date not in self._midnights:
            self._midnights[date] = self._midnight(date)
        return self._midnights[date] + (_seconds(clock) if clock else 0.0)

    def _midnight(self, date: str) -> float:
        formats: Iterable[str] = _DATE_FORMATS
        if slashed := _SLASHED.fullmatch(date):
            order = self._order()
            if order is None:
                return 0.0
            date = "/".join(slashed.groups())
            formats = (f"{order}/%Y", f"{order}/%y")
        for form in formats:
            try:
                return (
                    datetime.strptime(date.replace(",", ""), form).replace(tzinfo=UTC).timestamp()
                )
            except ValueError:
                continue
        raise ValueError(_NOT_A_TIME)

    def _order(self) -> str | None:
        """Which of day and month comes first; None if unknown, but all rows share one day."""
        if not self._slashed:
            found = (_SLASHED.match(plain_signs(cell).strip()) for cell in self._column())
            self._slashed = {tuple(map(int, date.groups())) for date in found if date}
        if any(date[1] > 12 for date in self._slashed):
            return "%m/%d"
        if any(date[0] > 12 for date in self._slashed):
            return "%d/%m"
        if all(date[0] == date[1] for date in self._slashed):
            return "%d/%m"
        if len(self._slashed) == 1:
            return None
        raise ValueError("could be day/month or month/day; write dates as 2024-03-25")


def _seconds(clock: re.Match[str]) -> float:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61:
        raise ValueError(_NOT_A_TIME)
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "pm" else 0)
    zone = int(clock[6] or 0) * 60 + int(clock[7] or 0)
    return 60 * (60 * hour + minute + (zone if clock[5] == "-" else -zone)) + second
