"""Splits the rows of delimited text into columns of cells, a block at a time."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from motemap.data.text import open_text
from motemap.errors import InputError

Rows = list[tuple[int, list[str]]]  # each with its line number

_BLOCK = 2_000_000  # characters
_ARROW_FROM = 1_000_000  # characters; below this, importing Arrow takes longer than it saves


@dataclass(frozen=True, eq=False)
class Cells:
    """A column of a block. Names, channels and levels repeat endlessly, so each is held once."""

    distinct: list[str]
    codes: NDArray[np.intp]  # for each row, its place in `distinct`

    @classmethod
    def of(cls, cells: Sequence[str]) -> Cells:
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        return cls([*places], np.fromiter(map(places.__getitem__, cells), np.intp, len(cells)))

    def equals(self, text: str) -> NDArray[np.bool_]:
        return np.array([_bare(cell) == text for cell in self.distinct])[self.codes]

    def take(self, rows: NDArray[np.bool_]) -> Cells:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Cells([self.distinct[place] for place in used.tolist()], codes)

    def first_row(self, cell: str) -> int:
        return int(np.argmax(self.codes == self.distinct.index(cell)))


Block = tuple[NDArray[np.intp], list[Cells]]  # line numbers, and columns


@dataclass(frozen=True)
class Splitter:
    path: Path
    header_line: int
    delimiter: str
    header: Sequence[str]
    needed: int  # cells that a row must have; later ones are never read

    def blocks(self) -> Iterator[Block]:
        """Successive blocks of the rows that hold data."""
        with open_text(self.path) as file:
            for _ in range(self.header_line):
                file.readline()
            line = self.header_line + 1
            while text := file.read(_BLOCK) + file.readline():
                text = text.removesuffix("\n") + "\n"
                if len(text) >= _ARROW_FROM and (columns := self._split_regular(text)):
                    lines = np.arange(line, line := line + len(columns[0].codes))
                else:
                    rows, line = self._parse(text, file, line)
                    lines, columns = self._columns(rows)
                if len(lines):
                    yield self._without_fillers(lines, columns)

    def _split_regular(self, text: str) -> list[Cells] | None:
        """What the csv module would give, far faster; None unless each line is one full row."""
        import pyarrow as arrow
        import pyarrow.csv

        mark = self.delimiter
        if mark == " " or ('"' in text and (' "' in text or text.count('"') % 2)):
            return None
        names = [str(place) for place in range(len(self.header))]
        types = dict.fromkeys(names, arrow.dictionary(arrow.int32(), arrow.string()))
        data = text.encode()
        try:
            table = pyarrow.csv.read_csv(
                arrow.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=mark, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=types),
            )
        except arrow.ArrowInvalid:
            return None
        if len(table.column(0).chunk(0)) != text.count("\n"):
            return None
        arrays = [column.chunk(0) for column in table.columns[: self.needed]]
        # Arrow's own to_numpy would import pandas, where that is installed.
        codes = [np.from_dlpack(array.indices).astype(np.intp) for array in arrays]
        return [Cells(a.dictionary.to_pylist(), c) for a, c in zip(arrays, codes, strict=True)]

    def _parse(self, text: str, rest: IO[str], first: int) -> tuple[Rows, int]:
        """The rows that start in `text`, and the number of the line after them."""
        lines = chain(io.StringIO(text), iter(rest.readline, ""))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        rows, line, end = [], first, first + text.count("\n")
        try:
            while line < end:
                rows.append((line, next(reader)))
                line = first + reader.line_num
        except csv.Error:
            raise InputError("a cell never ends; is a quote left open?", self.path, line) from None
        return rows, line

    def _columns(self, rows: Rows) -> Block:
        rows = [(line, row) for line, row in rows if len(row) >= self.needed or _holds_data(row)]
        columns = [*zip(*(self._fit(row, line) for line, row in rows), strict=True)]
        return np.array([line for line, _ in rows]), [*map(Cells.of, columns[: self.needed])]

    def _without_fillers(self, lines: NDArray[np.intp], columns: list[Cells]) -> Block:
        """Drop blank rows, and the header where it recurs because files were joined."""
        blank, repeated = np.ones((2, len(lines)), bool)
        pairs = sorted(zip(columns, self.header, strict=False), key=lambda p: len(p[0].distinct))
        for column, heading in pairs:
            blank &= column.equals("")
            repeated &= column.equals(_bare(heading))
            if not (blank | repeated).any():
                return lines, columns
        kept = ~(blank | repeated)
        return lines[kept], [column.take(kept) for column in columns]

    def _fit(self, row: list[str], line: int) -> list[str]:
        width = len(self.header)
        if len(row) == width:
            return row
        cause = f"the row has {len(row)} cells but the header has {width}"
        if any("\n" in cell for cell in row):
            cause = "a quote is left open"
        elif "".join(row[width:]).strip():
            cause += "; put quotes round cells that hold the delimiter, such as decimal commas"
        elif len(row) < self.needed:
            cause += "; keep the delimiters of empty cells, and check that the file is whole"
        else:
            return (row + [""] * width)[:width]
        raise InputError(cause, self.path, line)


def _bare(cell: str) -> str:
    return cell.strip().strip("\x1a\ufeff")


def _holds_data(row: list[str]) -> bool:
    text = _bare("".join(row))
    return bool(text) and not text.startswith("# ")
