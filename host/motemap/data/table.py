"""Delimited text, read into NumPy columns a block of rows at a time."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from motemap.data.blocks import Block, Cells, Splitter
from motemap.data.cells import Numbers, shown
from motemap.data.limits import MAX_LINE_BYTES, MAX_ROWS
from motemap.data.text import count_lines, open_text
from motemap.data.times import Times
from motemap.errors import InputError

# A column's name, with either its other possible headings or the single one that it must have.
Spellings = Mapping[str, Collection[str] | str]
Parser = tuple[Callable[[str], Any], DTypeLike]
Parsers = Mapping[str, Parser]

DELIMITERS = ",;\t| "
LENGTH_UNITS = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
LENGTH_UNITS |= dict.fromkeys(("metres", "meters"), 1.0)
_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[ _](m|cm|mm|ft|s|ms|us|dbm|mw)$")
_TITLE_LINES = 50
_BULK_FROM = 2_000  # distinct cells in a block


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
        """The table under the line with the most known headings, if it has those required."""
        rows = ((*row, _match(row[2], spellings)) for row in leading_rows(path))
        complete = [row for row in rows if all(name in row[3] for name in required)]
        if not complete:
            return None
        line, delimiter, cells, places = max(complete, key=lambda row: len(row[3]))
        for name, found in places.items():
            if len(found) > 1:
                both = " and ".join(shown(cells[index]) for index in found[:2])
                raise InputError(f"columns {both} could both be `{name}`; rename one", path, line)
        return cls(path, line, delimiter, cells, {name: at[0] for name, at in places.items()})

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
            place = self.columns[column]
            return (cell for _, columns in self._blocks() for cell in columns[place].distinct)

        return Times(self.numbers, cells, self.scale(column, _TIME_UNITS)).parse

    def read(self, parsers: Parsers, most: int = MAX_ROWS) -> dict[str, NDArray[Any]]:
        """Parse columns, and add `line`. A column that the file lacks reads as empty cells."""
        present = {name: parser for name, parser in parsers.items() if name in self.columns}
        room = count_lines(self.path, most)
        arrays = {name: np.empty(room, dtype) for name, (_, dtype) in present.items()}
        arrays["line"] = np.empty(room, np.int32)
        size = 0
        for lines, columns in self._blocks():
            rows = slice(size, size := size + len(lines))
            if size > most:
                raise InputError(f"the file is over the limit of {most:,} rows", self.path)
            if size > len(arrays["line"]):  # mixed line endings were undercounted
                arrays = {name: np.resize(array, 2 * size) for name, array in arrays.items()}
            arrays["line"][rows] = lines
            for name, parser in present.items():
                arrays[name][rows] = self._convert(name, parser, columns[self.columns[name]], lines)
        self._refuse_ambiguous_numbers()
        absent = {n: np.full(size, p(""), t) for n, (p, t) in parsers.items() if n not in present}
        return {name: array[:size] for name, array in arrays.items()} | absent

    def _convert(
        self, name: str, parser: Parser, cells: Cells, lines: NDArray[np.intp]
    ) -> NDArray[Any]:
        parse, dtype = parser
        if dtype is float and (plain := _plain_numbers(parse, cells.distinct)) is not None:
            return plain[cells.codes]
        values = []
        for cell in cells.distinct:
            try:
                values.append(parse(cell))
            except ValueError as error:
                line = int(lines[cells.first_row(cell)])
                raise InputError(f"{name} {shown(cell)} {error}", self.path, line) from None
        return np.array(values, dtype)[cells.codes]

    def _refuse_ambiguous_numbers(self) -> None:
        if (cell := self.numbers.ambiguous()) is None:
            return
        found = (
            int(lines[column.first_row(cell)])
            for lines, columns in self._blocks()
            for column in columns
            if cell in column.distinct
        )
        cause = (
            f"{shown(cell)} could be a decimal or thousands; "
            "use one decimal mark throughout, and no thousands separator"
        )
        raise InputError(cause, self.path, next(found, None))

    def _blocks(self) -> Iterator[Block]:
        needed = max(self.columns.values()) + 1
        return Splitter(self.path, self.header_line, self.delimiter, self.header, needed).blocks()


def _plain_numbers(parse: Callable[[str], float], cells: list[str]) -> NDArray[np.float64] | None:
    """Many distinct numbers, such as times, in bulk. `parse` must agree at both extremes."""
    if len(cells) > _BULK_FROM:
        with suppress(ValueError):
            values = np.fromiter(map(float, cells), float, len(cells))
            if all(parse(cells[at]) == values[at] for at in (values.argmin(), values.argmax())):
                return values
    return None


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
