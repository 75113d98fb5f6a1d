"""nodes.csv, positions.csv and rssi.csv."""

from __future__ import annotations

import gzip
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from motemap.data.cells import NameIndex, name_cell, parse_flag, parse_name, shown
from motemap.data.limits import MAX_COORDINATE, MAX_NODES
from motemap.data.model import ANY_CHANNEL, Nodes, Readings
from motemap.data.table import LENGTH_UNITS, Spellings, Table
from motemap.errors import InputError

NODE_COLUMNS: Spellings = {
    "node": (
        *("name", "id", "nodeid", "nodename", "mote", "sensor", "device", "label"),
        *("mac", "eui64", "address", "networkaddress"),
    ),
    "x": ("posx", "xpos", "xcoord", "easting"),
    "y": ("posy", "ypos", "ycoord", "northing"),
    "z": ("posz", "zpos", "zcoord", "height"),
    "anchor": ("isanchor", "anchors"),
}
READING_COLUMNS: Spellings = dict.fromkeys(("time", "tx", "rx", "channel", "rssi", "count"), ())
RSSI_UNITS = {"": 1.0, "dbm": 1.0}
_WRITTEN_ROWS = 65_536


def read_nodes(path: str | Path) -> Nodes:
    """Read nodes.csv or positions.csv. Heights are 0 if the file gives none."""
    table = Table.open(Path(path), NODE_COLUMNS, ["node"])
    axes = {
        axis: (partial(_coordinate, table, table.scale(axis, LENGTH_UNITS)), float)
        for axis in "xyz"
    }
    cells = table.read(
        {"node": (parse_name, object), **axes, "anchor": (parse_flag, bool)}, MAX_NODES
    )
    positions = np.column_stack([cells[axis] for axis in "xyz"])
    if np.isnan(cells["z"]).all():
        positions[~np.isnan(cells["x"]), 2] = 0.0
    nodes = Nodes(tuple(cells["node"]), positions, cells["anchor"])
    _check_nodes(nodes, table.path, cells["line"].tolist())
    return nodes


def _coordinate(table: Table, scale: float, cell: str) -> float:
    value = table.numbers.parse(cell, "m" if scale == 1 else "") * scale
    if abs(value) > MAX_COORDINATE:
        raise ValueError(f"is over the limit of {MAX_COORDINATE:g} metres")
    return value


def _check_nodes(nodes: Nodes, path: Path, lines: list[int]) -> None:
    if not lines:
        raise InputError("the file lists no nodes", path)
    first_lines: dict[str, int] = {}
    rows = zip(nodes.names, np.isnan(nodes.positions).tolist(), nodes.anchors, lines, strict=True)
    for name, (no_x, no_y, no_z), is_anchor, line in rows:
        if (first := first_lines.setdefault(name, line)) != line:
            cause = f"duplicate node {shown(name)}, first listed on line {first}; keep one row"
        elif is_anchor and (no_x or no_y):
            cause = f"anchor {shown(name)} has no coordinates; give x and y, or set anchor to 0"
        elif is_anchor and no_z:
            cause = f"anchor {shown(name)} has no z, though other nodes do; give its height"
        elif no_x != no_y:
            cause = f"node {shown(name)} has only one of x and y; give both or neither"
        else:
            continue
        raise InputError(cause, path, line)


def read_readings(path: Path, nodes: Nodes) -> Readings:
    """Read rssi.csv, whose names must all be among `nodes`."""
    table = Table.open(path, READING_COLUMNS, ["tx", "rx", "rssi"])
    table.scale("rssi", RSSI_UNITS)
    index = NameIndex(nodes.names)

    def node(cell: str) -> int:
        found = index.find(parse_name(cell))
        if found is None:
            raise ValueError("is not in nodes.csv; add it there, or correct the name")
        return found

    cells = table.read(
        {
            "tx": (node, np.int32),
            "rx": (node, np.int32),
            "channel": (table.numbers.channel, np.int16),
            "rssi": (table.numbers.rssi, float),
            "count": (table.numbers.count, np.int32),
            "time": (table.times("time"), float),
        }
    )
    lines = cells.pop("line")
    readings = Readings(**cells)
    for row in np.flatnonzero(readings.tx == readings.rx)[:1]:
        cause = f"node {shown(nodes.names[readings.tx[row]])} cannot hear itself; delete the row"
        raise InputError(cause, path, int(lines[row]))
    return readings


def number_cell(value: float) -> str:
    """A number to six decimals, without trailing zeros; empty for NaN."""
    return "" if math.isnan(value) else f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")


def write_nodes(nodes: Nodes, path: str | Path) -> None:
    """Write nodes.csv or positions.csv."""
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(NODE_COLUMNS) + "\n")
        rows = zip(nodes.names, nodes.positions.tolist(), nodes.anchors, strict=True)
        for name, position, is_anchor in rows:
            cells = [name_cell(name), *map(number_cell, position), "1" if is_anchor else "0"]
            file.write(",".join(cells) + "\n")


def csv_blocks(*columns: tuple[NDArray[Any], Callable[[Any], str]]) -> Iterator[bytes]:
    """Rows of CSV from columns, each with the function that turns a value into a cell."""
    for start in range(0, len(columns[0][0]), _WRITTEN_ROWS):
        block = []
        for values, to_cell in columns:
            distinct, places = np.unique(values[start : start + _WRITTEN_ROWS], return_inverse=True)
            block.append(np.array([*map(to_cell, distinct.tolist())], object)[places].tolist())
        yield ("\n".join(map(",".join, zip(*block, strict=True))) + "\n").encode()


def channel_cell(channel: int) -> str:
    return "" if channel == ANY_CHANNEL else str(channel)


def write_readings(readings: Readings, nodes: Nodes, path: Path) -> None:
    """Write rssi.csv, gzipped if the path ends in .gz."""
    name = [*map(name_cell, nodes.names)].__getitem__
    blocks = csv_blocks(
        (readings.time, number_cell),
        (readings.tx, name),
        (readings.rx, name),
        (readings.channel, channel_cell),
        (readings.rssi, number_cell),
        (readings.count, str),
    )
    with gzip.GzipFile(path, "wb", 4, mtime=0) if path.suffix == ".gz" else path.open("wb") as file:
        file.write(",".join(READING_COLUMNS).encode() + b"\n")
        file.writelines(blocks)
