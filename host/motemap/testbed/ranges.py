"""Lists of numbers as IoT-LAB writes them: `1-20+31`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import groupby

LARGEST = 9999

_PART = re.compile(r"([0-9]{1,9})(?:\s*[-\u2010-\u2015\u2212]\s*([0-9]{1,9}))?")


def parse_ranges(text: str) -> list[range]:
    """The parts of a list. Commas may stand for `+`. Raises ValueError with the cause."""
    parts = []
    for part in re.split(r"[+,]", text):
        match = _PART.fullmatch(part.strip())
        if not match:
            raise ValueError(f"{part.strip()[:40]!r} is not a number or a range such as 1-20")
        first, last = int(match[1]), int(match[2] or match[1])
        if first > last:
            raise ValueError(f"the range {first}-{last} runs backwards")
        if last > LARGEST:
            raise ValueError(f"{last} is above the limit of {LARGEST}")
        parts.append(range(first, last + 1))
    return parts


def format_ranges(numbers: Iterable[int]) -> str:
    parts = []
    for _, run in groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in run)
        parts.append(f"{first}-{rest[-1]}" if rest else str(first))
    return "+".join(parts)
