"""A data set in memory."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

ANY_CHANNEL = 0
CHANNELS = range(11, 27)
NEAREST = 0.1  # metres; the model takes nodes that are closer to be this far apart


@dataclass(frozen=True)
class PathLoss:
    """RSSI = p0 - 10 eta log10(d / 1 m), with noise of deviation sigma; dBm and dB."""

    p0: float
    eta: float
    sigma: float = 0.0

    def rssi(self, distance: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mean level at distances in metres."""
        return self.p0 - 10 * self.eta * np.log10(np.maximum(distance, NEAREST))


@dataclass(frozen=True, eq=False)
class Nodes:
    """The rows of nodes.csv or positions.csv."""

    names: tuple[str, ...]
    positions: NDArray[np.float64]  # N x 3, metres; NaN where unknown
    anchors: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Readings:
    """The rows of rssi.csv, as columns."""

    tx: NDArray[np.int32]  # index into the nodes
    rx: NDArray[np.int32]
    channel: NDArray[np.int16]  # 11 to 26, or ANY_CHANNEL
    rssi: NDArray[np.float64]  # dBm
    count: NDArray[np.int32]  # packets averaged in the row
    time: NDArray[np.float64]  # seconds; NaN where unknown

    def __len__(self) -> int:
        return len(self.rssi)

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> Readings:
        """The rows that an array of indices or a mask selects."""
        return Readings(**{name: column[rows] for name, column in vars(self).items()})

    def renumbered(self, numbers: NDArray[np.int32]) -> Readings:
        """The same rows, once node i has become node numbers[i]."""
        return replace(self, tx=numbers[self.tx], rx=numbers[self.rx])


class Motion(Protocol):
    """How a scene changes; times are seconds. Its nodes and readings are those at the start."""

    @property
    def moves(self) -> NDArray[np.bool_]:
        """Whether each node ever moves."""

    def positions(self, time: float) -> NDArray[np.float64]:
        """N x 3 true positions."""

    def rssi(self, time: float) -> NDArray[np.float64]:
        """The mean level of each row of the readings; NaN while it is too weak to be heard."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """Nodes and the signal strengths between them, measured or drawn from a scene."""

    name: str
    nodes: Nodes
    readings: Readings
    path_loss: PathLoss | None = None  # known for scenes alone; sigma is that of one packet
    packet_noise: float = 1.0  # dB that playback adds to a row that is a mean
    link_noise: float | None = None  # dB that a pair's mean is off the model; for scenes alone
    motion: Motion | None = None
    source: Path | None = None  # the file that gives the nodes, for messages
