"""Means of a data set's rows over links, and over pairs of nodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from motemap.data.model import Readings

_NODE_BITS = 16
_CHANNEL_BITS = 5


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of nodes with their mean RSSI, in order of `first` and then `second`."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    rssi: NDArray[np.float64]  # dBm

    @classmethod
    def from_keys(cls, keys: NDArray[np.int64], rssi: NDArray[np.float64]) -> Pairs:
        """The inverse of `pair_keys`."""
        return cls(keys >> _NODE_BITS, keys & (1 << _NODE_BITS) - 1, rssi)

    def __len__(self) -> int:
        return len(self.rssi)

    def take(self, mask: NDArray[np.bool_]) -> Pairs:
        return Pairs(self.first[mask], self.second[mask], self.rssi[mask])

    def matrix(self, nodes: int) -> NDArray[np.float64]:
        """A symmetric matrix of the levels; NaN for pairs not heard."""
        matrix = np.full((nodes, nodes), np.nan)
        matrix[self.second, self.first] = self.rssi
        matrix[self.first, self.second] = self.rssi
        return matrix


def group_means(
    keys: NDArray[np.int64], values: NDArray[np.float64], weights: NDArray[np.int32] | None = None
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.intp]]:
    """The distinct keys in order, the mean of the values for each, and each value's group."""
    distinct, group = np.unique(keys, return_inverse=True)
    totals = np.bincount(group, values if weights is None else values * weights)
    return distinct, totals / np.bincount(group, weights), group


def pair_keys(first: NDArray[np.integer], second: NDArray[np.integer]) -> NDArray[np.int64]:
    return first.astype(np.int64) << _NODE_BITS | second


def channel_means(readings: Readings) -> tuple[Pairs, NDArray[np.int64], NDArray[np.intp]]:
    """The mean for each sender, receiver and channel; its channel; and each row's place in it."""
    keys = pair_keys(readings.tx, readings.rx) << _CHANNEL_BITS | readings.channel
    keys, means, group = group_means(keys, readings.rssi, readings.count)
    return Pairs.from_keys(keys >> _CHANNEL_BITS, means), keys & (1 << _CHANNEL_BITS) - 1, group


def link_means(readings: Readings) -> Pairs:
    """From `first` to `second`, the mean in dB over channels, which all count alike."""
    cells = channel_means(readings)[0]
    return Pairs.from_keys(*group_means(pair_keys(cells.first, cells.second), cells.rssi)[:2])


def pair_means(readings: Readings) -> Pairs:
    """The mean of the directions heard, for each pair with `first` below `second`."""
    links = link_means(readings)
    keys = pair_keys(np.minimum(links.first, links.second), np.maximum(links.first, links.second))
    return Pairs.from_keys(*group_means(keys, links.rssi)[:2])
