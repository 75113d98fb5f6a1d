"""A data set in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

ANY_CHANNEL = 0
CHANNELS = range(11, 27)


@dataclass(frozen=True)
class PathLoss:
    """RSSI = p0 - 10 eta log10(d / 1 m), with noise of deviation sigma; dBm and dB."""

    p0: float
    eta: float
    sigma: float = 0.0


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


@dataclass(frozen=True, eq=False)
class Dataset:
    """Nodes and the signal strengths between them, measured or drawn from a scene."""

    name: str
    nodes: Nodes
    readings: Readings
    path_loss: PathLoss | None = None  # known for scenes alone; sigma is that of one packet
    packet_noise: float = 1.0  # dB that playback adds to a row that is a mean
