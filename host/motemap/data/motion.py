"""Moving nodes, and the shadowing and fading that change as they move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from motemap.data.limits import MAX_RSSI
from motemap.data.model import Nodes, PathLoss
from motemap.data.scene import Layout, Movement, Radio, Scene
from motemap.errors import InputError

Floats = NDArray[np.float64]

_WAYPOINTS = 200  # a walker then starts its tour again
_DIRECTIONS = 720
_WAVES = 8
_MAX_MOVING_ENTRIES = 500_000


@dataclass(frozen=True, eq=False)
class Paths:
    """Where every node is at any time."""

    origin: Floats
    start: float
    tours: dict[int, tuple[Floats, Floats]]  # by walker: times of arrival, and waypoints
    destinations: dict[int, Floats]  # by carried node

    @property
    def moves(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(self.origin)), [*self.tours, *self.destinations])

    def positions(self, time: float) -> Floats:
        positions = self.origin.copy()
        if time >= self.start:
            for node, (times, points) in self.tours.items():
                elapsed = (time - self.start) % times[-1]
                positions[node] = [np.interp(elapsed, times, axis) for axis in points.T]
            for node, destination in self.destinations.items():
                positions[node] = destination
        return positions


def plan_paths(scene: Scene, nodes: Nodes, random: np.random.Generator) -> Paths | None:
    """Choose who moves, never an anchor, and where to: at one height, inside the layout's box."""
    movement = scene.movement
    if movement is None or movement.walkers + movement.carried == 0:
        return None
    low, high = nodes.positions[:, :2].min(axis=0), nodes.positions[:, :2].max(axis=0)
    if isinstance(scene.layout, Layout):
        low, high = np.zeros(2), np.array(scene.layout.size[:2])
    free = random.permutation(np.flatnonzero(~nodes.anchors)).tolist()
    if movement.walkers + movement.carried > len(free) or (low == high).all():
        raise InputError("the layout has too few nodes or too little room to move", scene.path)
    tours = {
        node: _tour(nodes.positions[node], low, high, movement.speed, random)
        for node in free[: movement.walkers]
    }
    destinations: dict[int, Floats] = {}
    for node in free[movement.walkers :]:
        if len(destinations) == movement.carried:
            break
        angles = random.uniform(0, 2 * np.pi, _DIRECTIONS)
        steps = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(_DIRECTIONS)])
        places = nodes.positions[node] + movement.distance * steps
        inside = ((low <= places[:, :2]) & (places[:, :2] <= high)).all(axis=1)
        if inside.any():
            destinations[node] = places[np.argmax(inside)]
    if len(destinations) < movement.carried:
        raise InputError("movement.distance does not fit in the layout; shorten it", scene.path)
    return Paths(nodes.positions, movement.start, tours, destinations)


def _tour(
    home: Floats, low: Floats, high: Floats, speed: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    points = np.tile(home, (_WAYPOINTS + 2, 1))
    points[1:-1, :2] = random.uniform(low, high, (_WAYPOINTS, 2))
    legs = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.concatenate([[0.0], np.cumsum(legs)]) / speed, points


class _Field:
    """For each entry, a random function of how far its two ends have moved, of unit variance.

    A sum of plane waves with Gaussian wave vectors has the correlation exp(-(s / length)^2 / 2)
    over a shift s. It is conditioned to start from the error that the still scene has.
    """

    def __init__(
        self, initial: Floats, groups: NDArray[np.intp], length: float, random: np.random.Generator
    ) -> None:
        size = groups.max() + 1  # entries of one group share their waves
        self._length = length
        self._initial = initial
        self._vectors = (random.standard_normal((size, _WAVES, 4)) / length)[groups]
        self._phases = random.uniform(0, 2 * np.pi, (size, _WAVES))[groups]
        self._excess = initial - self._waves(np.zeros((len(groups), 4)))

    def _waves(self, shifts: Floats) -> Floats:
        angles = np.einsum("ewk,ek->ew", self._vectors, shifts) + self._phases
        total: Floats = np.cos(angles.astype(np.float32)) @ np.full(_WAVES, np.sqrt(2 / _WAVES))
        return total

    def change(self, shifts: Floats) -> Floats:
        correlation = np.exp(-0.5 * np.einsum("ek,ek->e", shifts, shifts) / self._length**2)
        change: Floats = self._waves(shifts) + correlation * self._excess - self._initial
        return change


class Fields:
    """How the level of each link with a moving end differs from its level at the start."""

    def __init__(
        self,
        movement: Movement,
        radio: Radio,
        paths: Paths,
        first: NDArray[np.int32],
        second: NDArray[np.int32],
        errors: Floats,
        random: np.random.Generator,
    ) -> None:
        self.entries = np.flatnonzero(paths.moves[first] | paths.moves[second])
        if len(self.entries) > _MAX_MOVING_ENTRIES:
            limit = f"{_MAX_MOVING_ENTRIES:,} moving links times channels"
            raise InputError(f"the scene is over the limit of {limit}; move fewer nodes")
        ends = np.column_stack([first, second])[self.entries]
        self._pairs, self._pair = np.unique(ends, axis=0, return_inverse=True)
        self._pair = self._pair.ravel()
        self._radio, self._origin = radio, paths.origin
        link, fading = errors[:, self.entries]
        self._shadowing = _Field(link, self._pair, movement.link_correlation, random)
        self._fading = _Field(fading, np.arange(len(ends)), movement.channel_correlation, random)

    def change(self, positions: Floats) -> Floats:
        shifts = (positions - self._origin)[self._pairs, :2].reshape(-1, 4)[self._pair]
        return (
            (self._model_level(positions) - self._model_level(self._origin))[self._pair]
            + self._radio.link_noise * self._shadowing.change(shifts)
            + self._radio.channel_noise * self._fading.change(shifts)
        )

    def _model_level(self, positions: Floats) -> Floats:
        offsets = positions[self._pairs[:, 0]] - positions[self._pairs[:, 1]]
        return PathLoss(self._radio.p0, self._radio.eta).rssi(np.linalg.norm(offsets, axis=1))


@dataclass(frozen=True, eq=False)
class SceneMotion:
    """The `Motion` of a scene."""

    paths: Paths
    fields: Fields
    levels: Floats  # at the start, for each pair and channel
    source: NDArray[np.intp]  # for each row, its place in `levels`
    sensitivity: float

    @property
    def moves(self) -> NDArray[np.bool_]:
        return self.paths.moves

    def positions(self, time: float) -> Floats:
        return self.paths.positions(time)

    def rssi(self, time: float) -> Floats:
        levels = self.levels.copy()
        levels[self.fields.entries] += self.fields.change(self.positions(time))
        levels[levels < self.sensitivity] = np.nan
        return np.minimum(levels, MAX_RSSI)[self.source]
