"""What every importer returns, and the sieve that all their rows pass through."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from motemap.data.cells import name_key, parse_name
from motemap.data.limits import MAX_NAME_LENGTH, MAX_NODES, MAX_RSSI, MIN_RSSI
from motemap.data.model import Readings
from motemap.errors import InputError

NO_NODE = -1


@dataclass(frozen=True)
class Dropped:
    """Rows left out for one reason."""

    reason: str
    rows: int
    first_line: int | None


@dataclass(frozen=True, eq=False)
class Measurements:
    format: str
    names: tuple[str, ...]
    readings: Readings
    dropped: tuple[Dropped, ...]
    notes: tuple[str, ...]


class Names:
    """Numbers nodes as their names appear."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def number(self, cell: str) -> int:
        if not cell.strip():
            return NO_NODE
        number = self.numbers.setdefault(parse_name(cell), len(self.numbers))
        if number >= MAX_NODES:
            raise ValueError(f"is past the limit of {MAX_NODES:,} nodes")
        return number

    def in_order(self) -> tuple[tuple[str, ...], NDArray[np.int32]]:
        """The names sorted, so that a file's row order is irrelevant, and each number's place."""
        ordered = tuple(sorted(self.numbers, key=_natural_order))
        return ordered, np.argsort([self.numbers[name] for name in ordered]).astype(np.int32)


@dataclass
class Sieve:
    """Columns of rows, with an account of those dropped. A row counts under its first reason."""

    path: Path
    cells: dict[str, NDArray[Any]]  # the fields of Readings and `line`, which is 0 if there is none
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.cells["rssi"]), bool)
        self._dropped: list[Dropped] = []

    def drop(self, rows: NDArray[np.bool_], reason: str) -> None:
        rows = rows & self.kept
        if rows.any():
            line = int(self.cells["line"][np.argmax(rows)])
            self._dropped.append(Dropped(reason, int(rows.sum()), line or None))
            self.kept &= ~rows

    def drop_unusable(self) -> None:
        tx, rx, rssi = (self.cells[name] for name in ("tx", "rx", "rssi"))
        self.drop((tx == NO_NODE) | (rx == NO_NODE), "no sender or no receiver")
        self.drop(tx == rx, "the sender is the receiver")
        self.drop(np.isnan(rssi), "no RSSI")
        self.drop(rssi == 0, "RSSI 0, which stands for not heard")
        wrong = self.kept & ((rssi < MIN_RSSI) | (rssi > MAX_RSSI))
        if 2 * wrong.sum() > self.kept.sum():
            row = np.argmax(wrong)
            cause = f"rssi {rssi[row]:g} and most others are not in dBm, usually -100 to -20"
            raise InputError(cause, self.path, int(self.cells["line"][row]) or None)
        self.drop(wrong, "RSSI that cannot be dBm")

    def finish(self, form: str, names: Names) -> Measurements:
        self.drop_unusable()
        if not self.kept.any():
            reasons = "".join(f"; {item.rows:,} with {item.reason}" for item in self._dropped)
            line = self._dropped[0].first_line if self._dropped else None
            raise InputError(f"there is no usable row in this {form}{reasons}", self.path, line)
        if len(set(map(name_key, names.numbers))) < len(names.numbers):
            self.notes.append("Some names differ only in letter case; they are separate nodes.")
        readings = Readings(
            **{name: self.cells.pop(name)[self.kept] for name in Readings.__dataclass_fields__}
        )
        ordered, places = names.in_order()
        readings = readings.renumbered(places)
        return Measurements(form, ordered, readings, tuple(self._dropped), tuple(self.notes))


def _natural_order(name: str) -> tuple[list[str], str]:
    """Puts m3-2 before m3-10."""
    parts = re.split("([0-9]+)", name)
    parts[1::2] = [digits.zfill(MAX_NAME_LENGTH) for digits in parts[1::2]]
    return parts, name
