"""Delimited text, read into NumPy columns a block of rows at a time."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from motemap.data.cells import Numbers, shown
from motemap.data.limits import MAX_LINE_BYTES, MAX_ROWS
from motemap.data.text import count_lines, open_text
from motemap.data.times import Times
from motemap.errors import InputError

# A column's name, with either its other possible headings or the single one that it must have.
Spellings = Mapping[str, Collection[str] | str]
Parsers = Mapping[str, tuple[Callable[[str], Any], DTypeLike]]

DELIMITERS = ",;\t| "
LENGTH_UNITS = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
LENGTH_UNITS |= dict.fromkeys(("metres", "meters"), 1.0)
_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[ _](m|cm|mm|ft|s|ms|us|dbm|mw)$")
_TITLE_LINES = 50
_BLOCK_ROWS = 512  # small enough to stay in the processor's cache
_REMEMBERED_CELLS = 50_000


def split_heading(cell: str) -> tuple[str, str]:
    """A heading's name and unit: `Mean RSSI (dBm)` gives `meanrssi` and `dbm`."""
    text = cell.strip().casefold()
    unit = ""
    if found := _UNIT.search(text):
        text, unit = text[: found.start()], (found[1] or found[2] or "").strip()
    return re.sub(r"[\W_]", "", text), unit


def leading_rows(path: Path) -> Iterator[tuple[int, str, list[str]]]:
    """Candidates for a header: each of the first lines, split by each delimiter in turn."""
    with open_text(path) as file:
        lines = [file.readline(MAX_LINE_BYTES) for _ in range(_TITLE_LINES)]
    for number, line in enumerate(lines, 1):
        for delimiter in DELIMITERS if line.strip() else "":
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            yield number, delimiter, cells


class _Remembered(dict[str, Any]):
    """Parses each distinct cell once: names, channels and levels repeat endlessly."""

    def __init__(self, parse: Callable[[str], Any]) -> None:
        self.parse = parse
        self.latest = ""

    def __missing__(self, cell: str) -> Any:
        if len(self) > _REMEMBERED_CELLS:
            self.clear()
        self.latest = cell
        value = self[cell] = self.parse(cell)
        return value


@dataclass
class Table:
    """A file whose header has been found."""

    path: Path
    header_line: int
    delimiter: str
    header: Sequence[str]
    columns: Mapping[str, int]

    def __post_init__(self) -> None:
        self.numbers = Numbers(self.delimiter)

    @classmethod
    def find(cls, path: Path, spellings: Spellings, required: Collection[str]) -> Table | None:
        """The table under the first line that has all the required headings, if any does."""
        for line, delimiter, cells in leading_rows(path):
            places = _match(cells, spellings)
            if all(name in places for name in required):
                for name, found in places.items():
                    if len(found) > 1:
                        both = " and ".join(shown(cells[index]) for index in found[:2])
                        cause = f"columns {both} could both be `{name}`; rename one"
                        raise InputError(cause, path, line)
                return cls(path, line, delimiter, cells, {n: at[0] for n, at in places.items()})
        return None

    @classmethod
    def open(cls, path: Path, spellings: Spellings, required: Collection[str]) -> Table:
        if table := cls.find(path, spellings, required):
            return table
        rows = [(line, _match(cells, spellings)) for line, _, cells in leading_rows(path)]
        if not rows:
            raise InputError(f"the file is empty; it needs the header {','.join(spellings)}", path)
        line, places = max(rows, key=lambda row: len(row[1]))
        fixed = {name: others for name, others in spellings.items() if isinstance(others, str)}
        absent = " or ".join(f"`{fixed.get(n, n)}`" for n in required if n not in places)
        cause = f"the header has no column {absent}; expected {','.join(spellings)}"
        raise InputError(cause, path, line)

    def scale(self, column: str, units: Mapping[str, float]) -> float:
        """The factor for the unit that a column's heading names."""
        heading = self.header[self.columns[column]] if column in self.columns else ""
        unit = split_heading(heading)[1]
        if unit not in units:
            known = ", ".join(filter(None, units))
            cause = f"the unit of column {shown(heading)} is not one of: {known}"
            raise InputError(cause, self.path, self.header_line)
        return units[unit]

    def times(self, column: str) -> Callable[[str], float]:
        def cells() -> Iterator[str]:
            return (cell for _, block in self.blocks() for cell in block[self.columns[column]])

        return Times(self.numbers, cells, self.scale(column, _TIME_UNITS)).parse

    def read(self, parsers: Parsers, most: int = MAX_ROWS) -> dict[str, NDArray[Any]]:
        """Parse columns, and add `line`. A column that the file lacks reads as empty cells."""
        present = {name: _Remembered(parsers[name][0]) for name in parsers if name in self.columns}
        room = count_lines(self.path, most)
        arrays = {name: np.empty(room, parsers[name][1]) for name in present}
        arrays["line"] = np.empty(room, np.int32)
        size = 0
        for lines, block in self.blocks():
            rows = slice(size, size := size + len(lines))
            if size > most:
                raise InputError(f"the file is over the limit of {most:,} rows", self.path)
            if size > len(arrays["line"]):  # mixed line endings were undercounted
                arrays = {name: np.resize(array, 2 * size) for name, array in arrays.items()}
            arrays["line"][rows] = lines
            for name, memory in present.items():
                cells = block[self.columns[name]]
                try:
                    values = map(memory.__getitem__, cells)
                    arrays[name][rows] = np.fromiter(values, parsers[name][1], len(cells))
                except ValueError as error:
                    cause = f"{name} {shown(memory.latest)} {error}"
                    raise InputError(cause, self.path, lines[cells.index(memory.latest)]) from None
        self.refuse_ambiguous_numbers()
        absent = {n: np.full(size, p(""), t) for n, (p, t) in parsers.items() if n not in present}
        return {name: array[:size] for name, array in arrays.items()} | absent

    def refuse_ambiguous_numbers(self) -> None:
        if (cell := self.numbers.ambiguous()) is None:
            return
        found = (at[c.index(cell)] for at, block in self.blocks() for c in block if cell in c)
        cause = (
            f"{shown(cell)} could be a decimal or thousands; "
            "use one decimal mark throughout, and no thousands separator"
        )
        raise InputError(cause, self.path, next(found, None))

    def blocks(self) -> Iterator[tuple[Sequence[int], list[tuple[str, ...]]]]:
        """Line numbers and columns of cells, for successive blocks of the rows that hold data."""
        with open_text(self.path) as file:
            for _ in range(self.header_line):
                file.readline()
            reader = csv.reader(file, delimiter=self.delimiter, skipinitialspace=True)
            while True:
                first = self.header_line + reader.line_num + 1
                try:
                    rows = list(islice(reader, _BLOCK_ROWS))
                except csv.Error:
                    cause = (
                        "a cell that starts here or soon after never ends; is a quote left open?"
                    )
                    raise InputError(cause, self.path, first) from None
                if not rows:
                    return
                lines: Sequence[int] = range(first, self.header_line + reader.line_num + 1)
                columns = self._regular_columns(rows) if len(lines) == len(rows) else None
                if columns is None:
                    lines, rows = self._tidy(rows, first)
                    columns = list(zip(*rows, strict=True))
                if rows:
                    yield lines, columns

    def _regular_columns(self, rows: list[list[str]]) -> list[tuple[str, ...]] | None:
        """The columns of a block that certainly needs no tidying."""
        if set(map(len, rows)) != {len(self.header)}:
            return None
        columns = list(zip(*rows, strict=True))
        for heading, cells in zip(self.header, columns, strict=True):
            if heading and cells[0] and all(map(str.strip, cells)):
                return None if heading in cells else columns
        return None

    def _tidy(self, rows: list[list[str]], line: int) -> tuple[list[int], list[list[str]]]:
        """Drop blank rows, comments and repeats of the header; give the rest the header's width."""
        lines, kept = [], []
        width = len(self.header)
        for row in rows:
            text = "".join(row)
            is_comment = text.startswith("# ") and len(row) != width
            is_header = row[1:] == self.header[1:] and text.endswith("".join(self.header))
            if text.strip().strip("\x1a") and not is_comment and not is_header:
                if len(row) != width:
                    self._check_width(row, line)
                lines.append(line)
                kept.append((row + [""] * width)[:width])
            line += 1 + text.count("\n")
        return lines, kept

    def _check_width(self, row: list[str], line: int) -> None:
        if any("\n" in cell for cell in row):
            raise InputError("a quote is left open", self.path, line)
        cause = f"the row has {len(row)} cells but the header has {len(self.header)}"
        if "".join(row[len(self.header) :]).strip():
            hint = "put quotes round cells that hold the delimiter, such as decimal commas"
            raise InputError(f"{cause}; {hint}", self.path, line)
        if len(row) <= max(self.columns.values()):
            hint = "keep the delimiters of empty cells, and check that the file is not cut short"
            raise InputError(f"{cause}; {hint}", self.path, line)


def _match(cells: Sequence[str], spellings: Spellings) -> dict[str, list[int]]:
    """Where each column could be. Its own name beats any other spelling."""
    headings = [split_heading(cell)[0] for cell in cells]
    places = {}
    for name, others in spellings.items():
        for accepted in [[others]] if isinstance(others, str) else [[name], others]:
            if found := [index for index, heading in enumerate(headings) if heading in accepted]:
                places[name] = found
                break
    return places
