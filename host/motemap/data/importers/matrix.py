"""A square matrix of RSSI: a row for each sender and a column for each receiver."""

from __future__ import annotations

import csv
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from motemap.data.cells import NameIndex, Numbers, is_missing, name_key, shown
from motemap.data.importers.measurements import NO_NODE, Measurements, Names, Sieve
from motemap.data.limits import MAX_MATRIX_NODES, MAX_ROWS
from motemap.data.model import ANY_CHANNEL
from motemap.data.table import leading_rows
from motemap.data.text import count_lines, open_text
from motemap.errors import InputError

Row = tuple[int, list[str]]  # a line number and its cells

_DELIMITERS = "\t;|, "  # the comma comes late, as it may be a decimal mark
_SPARE_ROWS = 60


def read_matrix(path: Path) -> Measurements | None:
    """None if the file is no square matrix, with names along the top, both edges or neither."""
    split = [(line, mark) for line, mark, cells in leading_rows(path) if len(cells) > 1]
    delimiter = next((mark for mark in _DELIMITERS if split and (split[-1][0], mark) in split), "")
    rows = _rows(path, delimiter) if delimiter else []
    for start in range(min(len(rows) - 1, _SPARE_ROWS)):  # titles may come first
        if found := _edges(path, rows[start:]):
            return _measurements(path, Numbers(delimiter), *found)
    return None


def _rows(path: Path, delimiter: str) -> list[Row]:
    count_lines(path, MAX_ROWS)
    rows: list[Row] = []
    width = 0
    with open_text(path) as file:
        lines = (line.strip(" \n") for line in file)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in islice(reader, 3 * MAX_MATRIX_NODES):
                if (width := max(width, len(cells))) > MAX_MATRIX_NODES + 1:
                    cause = f"a matrix is limited to {MAX_MATRIX_NODES:,} nodes; use a table"
                    raise InputError(cause, path, reader.line_num)
                if len(rows) > width + _SPARE_ROWS:
                    return []
                if "".join(cells).strip().strip("\x1a"):
                    rows.append((reader.line_num, [cell.strip() for cell in cells]))
        except csv.Error:
            return []
    return rows


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(place for place, cell in enumerate(cells, 1) if cell)]


def _is_level(cell: str) -> bool:
    try:
        return _is_unheard(cell) or Numbers().level(cell) <= 0
    except ValueError:
        return False


def _is_unheard(cell: str) -> bool:
    return is_missing(cell) or cell.lower() in ("inf", "-inf", "x")


def _edges(path: Path, rows: list[Row]) -> tuple[list[str], list[str], list[Row]] | None:
    """The senders, the receivers and the rows of levels, if the matrix starts at the first row."""
    top, body = _trimmed(rows[0][1]), rows[1:]
    labels = [cells[0] for _, cells in body]
    if len(rows[0][1]) > 1 and all(map(_is_level, top)):
        if not len(top) <= len(rows) <= len(rows[0][1]):
            cause = f"the matrix is not square: it has {len(rows)} rows of {len(top)} levels"
            raise InputError(cause, path, rows[0][0])
        numbers = [str(number) for number in range(1, len(rows) + 1)]
        return numbers, numbers, rows
    shared = set(map(name_key, labels)) & set(map(name_key, top)) - {""}
    if len(shared) > 1 and 2 * len(shared) > len(top) - 1:
        has_corner = len(top) > len(shared)
        return labels, top[has_corner:], [(line, cells[1:]) for line, cells in body]
    if len(top) == len(body) > 1 and all(top) and all(map(_is_level, labels)):
        return top, top, body
    return None


def _number_edge(path: Path, names: Names, edge: list[str], lines: list[int]) -> list[int]:
    numbers: dict[int, None] = {}
    for cell, line in zip(edge, lines, strict=True):
        try:
            number = names.number(cell)
        except ValueError as error:
            raise InputError(f"node {shown(cell)} {error}", path, line) from None
        if number == NO_NODE or number in numbers:
            raise InputError(f"the matrix has an empty or duplicate node {shown(cell)}", path, line)
        numbers[number] = None
    return list(numbers)


def _measurements(
    path: Path, numbers: Numbers, senders: list[str], receivers: list[str], rows: list[Row]
) -> Measurements:
    names, size, lines = Names(), len(rows), [line for line, _ in rows]
    top_line = max(lines[0] - 1, 1)
    rx = _number_edge(path, names, receivers, [top_line] * len(receivers))
    index = NameIndex(receivers)
    places = [index.find(name) for name in senders]
    for name, place, line in zip(senders, places, lines, strict=True):
        if place is None:
            raise InputError(f"row {shown(name)} has no column of that name", path, line)
    tx = _number_edge(path, names, [receivers[place or 0] for place in places], lines)
    for place in sorted(set(rx) - set(tx)):
        raise InputError(
            f"column {shown(receivers[place])} has no row of that name", path, top_line
        )

    @cache
    def level(cell: str) -> float:
        try:
            return np.nan if _is_unheard(cell) else numbers.level(cell)
        except ValueError as error:
            raise InputError(f"rssi {shown(cell)} {error}", path, line) from None

    rssi = np.empty((size, size))
    for row, (line, cells) in enumerate(rows):
        if len(cells) < size or any(cells[size:]):
            raise InputError(f"the row has {len(cells)} levels for {size} nodes", path, line)
        rssi[row] = [*map(level, cells[:size])]
    columns: dict[str, NDArray[Any]] = {
        "tx": np.repeat(tx, size).astype(np.int32),
        "rx": np.tile(rx, size).astype(np.int32),
        "channel": np.full(size**2, ANY_CHANNEL, np.int16),
        "rssi": rssi.ravel(),
        "count": np.ones(size**2, np.int32),
        "time": np.full(size**2, np.nan),
        "line": np.repeat(lines, size),
    }
    sieve = Sieve(path, columns, ["Rows are taken as senders, and columns as receivers."])
    _mirror_triangle(sieve, size)
    return sieve.finish("RSSI matrix", names)


def _mirror_triangle(sieve: Sieve, size: int) -> None:
    """A matrix filled on one side of its diagonal alone gives one level for each pair."""
    order = np.argsort(sieve.cells["tx"][::size])
    rssi = sieve.cells["rssi"].reshape(size, size)
    square = rssi[order]
    heard = np.nan_to_num(square) != 0
    if np.triu(heard, 1).any() != np.tril(heard, -1).any():
        rssi[order] = np.where(heard, square, square.T)
        sieve.notes[:] = ["The matrix is triangular, so each level is used in both directions."]
