"""movement.csv of a run: `time,node,x,y,z`, the true paths of a scene's moving nodes."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from motemap.data.cells import parse_name
from motemap.data.model import Nodes
from motemap.data.run import write_columns
from motemap.data.text import open_text
from motemap.errors import InputError

Floats = NDArray[np.float64]


def write_movement(
    path: Path, names: Sequence[str], times: Floats, positions: Floats, moves: NDArray[np.bool_]
) -> None:
    """`positions` is T x N x 3."""
    movers = np.flatnonzero(moves)
    x, y, z = positions[:, movers].reshape(-1, 3).T
    table = {"time": np.repeat(times, len(movers)), "node": np.tile(movers, len(times))}
    write_columns(path, [{**table, "x": x, "y": y, "z": z}], names)


def read_movement(path: Path, nodes: Nodes, times: Floats) -> Floats:
    """T x N x 3 positions at `times`. Without the file, nodes stand still."""
    positions = np.tile(nodes.positions, (len(times), 1, 1))
    if not path.exists():
        return positions
    tracks: dict[int, list[list[float]]] = {}
    with open_text(path) as file:
        rows = csv.reader(file)
        next(rows, None)
        for row in filter(None, rows):
            try:
                time, name, x, y, z = row
                sample = [float(time), float(x), float(y), float(z)]
                tracks.setdefault(nodes.names.index(parse_name(name)), []).append(sample)
            except ValueError:
                cause = "expected time,node,x,y,z with a node of nodes.csv"
                raise InputError(cause, path, rows.line_num) from None
    for node, samples in tracks.items():
        sampled, *axes = np.array(samples).T
        positions[:, node] = np.column_stack([np.interp(times, sampled, axis) for axis in axes])
    return positions
