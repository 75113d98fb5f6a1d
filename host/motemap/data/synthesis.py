"""Draws a data set from a scene and a seed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from motemap.data.limits import MAX_ROWS, MAX_RSSI, MIN_RSSI
from motemap.data.model import ANY_CHANNEL, CHANNELS, Dataset, Nodes, PathLoss, Readings
from motemap.data.motion import Fields, Paths, SceneMotion, plan_paths
from motemap.data.scene import Layout, Radio, Scene
from motemap.errors import InputError

_NOMINAL_COUNT = 10  # any count above 1 marks a row as a mean


@dataclass(frozen=True)
class _Links:
    """One entry for each pair and channel that is kept. Both directions share it."""

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    channel: NDArray[np.int16]  # from 0
    rssi: NDArray[np.float64]


def draw_scene(scene: Scene, seed: int) -> Dataset:
    """The same seed gives the same layout and links whether or not the scene has movement."""
    if seed < 0:
        raise InputError(f"the seed is {seed}; it must be 0 or more")
    layout_random, radio_random, motion_random = np.random.default_rng(seed).spawn(3)
    nodes, radio = scene.layout, scene.radio
    if isinstance(nodes, Layout):
        nodes = _place(nodes, layout_random, scene.path)
    paths = plan_paths(scene, nodes, motion_random)
    links, errors = _draw_links(scene, nodes, paths, radio_random)
    readings, source = _both_directions(links, radio)
    motion = None
    if paths and scene.movement:
        fields = Fields(
            scene.movement, radio, paths, links.first, links.second, errors, motion_random
        )
        motion = SceneMotion(paths, fields, links.rssi, source, radio.sensitivity)
    fixed = radio.link_noise**2 + 2 * radio.gain_noise**2
    sigma = math.sqrt(fixed + radio.channel_noise**2 + radio.packet_noise**2)
    return Dataset(
        scene.path.stem,
        nodes,
        readings,
        PathLoss(radio.p0, radio.eta, sigma),
        radio.packet_noise,
        link_noise=math.sqrt(fixed + radio.channel_noise**2 / radio.channels),
        motion=motion,
        source=scene.path,
    )


def _place(layout: Layout, random: np.random.Generator, path: Path) -> Nodes:
    axes = len(layout.size)
    positions = np.zeros((layout.nodes, 3))
    if layout.grid:
        steps = np.divide(layout.size, np.maximum(np.subtract(layout.grid, 1), 1))
        positions[:, :axes] = np.indices(layout.grid[::-1]).reshape(axes, -1)[::-1].T * steps
    else:
        positions[:, :axes] = random.uniform(0, layout.size, (layout.nodes, axes))
    anchors = np.zeros(layout.nodes, bool)
    if isinstance(layout.anchors, int):
        anchors[random.choice(layout.nodes, layout.anchors, replace=False)] = True
    elif layout.grid:
        for place in layout.anchors:
            anchors[np.argmin(np.linalg.norm(positions[:, :axes] - place, axis=1))] = True
        if anchors.sum() < len(layout.anchors):
            raise InputError("two of the anchors' places are nearest to the same grid node", path)
    elif layout.anchors:
        chosen = random.choice(layout.nodes, len(layout.anchors), replace=False)
        positions[chosen, :axes], anchors[chosen] = layout.anchors, True
    return Nodes(tuple(map(str, range(1, layout.nodes + 1))), positions.round(3), anchors)


def _draw_links(
    scene: Scene, nodes: Nodes, paths: Paths | None, random: np.random.Generator
) -> tuple[_Links, NDArray[np.float64]]:
    """The links, and each entry's link and channel errors in deviations."""
    radio, size = scene.radio, len(nodes)
    model = PathLoss(radio.p0, radio.eta)
    gains = radio.gain_noise * random.standard_normal(size)
    moves = paths.moves if paths else np.zeros(size, bool)
    parts, rows = [], 0
    for node in range(size):  # a node at a time, so that sparse scenes need little memory
        others = slice(node + 1, size)
        distance = np.linalg.norm(nodes.positions[others] - nodes.positions[node], axis=1)
        link = random.standard_normal(len(distance))
        fading = random.standard_normal((len(distance), radio.channels))
        mean = model.rssi(distance) + gains[node] + gains[others] + radio.link_noise * link
        rssi = mean[:, None] + radio.channel_noise * fading
        may_change = moves[others, None] | moves[node]
        other, channel = kept = np.nonzero((rssi >= radio.sensitivity) | may_change)
        ends = np.full(len(other), node), node + 1 + other
        parts.append((*ends, channel, rssi[kept], link[other], fading[kept]))
        if (rows := rows + 2 * len(other)) > MAX_ROWS:
            cause = f"the scene is over the limit of {MAX_ROWS:,} rows; raise radio.sensitivity"
            raise InputError(cause, scene.path)
    first, second, channels, levels, *errors = map(np.concatenate, zip(*parts, strict=True))
    links = _Links(
        first.astype(np.int32),
        second.astype(np.int32),
        channels.astype(np.int16),
        levels.clip(MIN_RSSI, MAX_RSSI).round(2),
    )
    return links, np.array(errors)


def _both_directions(links: _Links, radio: Radio) -> tuple[Readings, NDArray[np.intp]]:
    """Rows in order of sender, receiver and channel, and the entry that each comes from."""
    tx = np.concatenate([links.second, links.first])
    rx = np.concatenate([links.first, links.second])
    order = np.argsort(tx, kind="stable")
    source = order % max(len(links.rssi), 1)
    numbers = np.linspace(CHANNELS[0], CHANNELS[-1], radio.channels).round().astype(np.int16)
    if radio.channels == 1:
        numbers[0] = ANY_CHANNEL
    readings = Readings(
        tx=tx[order],
        rx=rx[order],
        channel=numbers[links.channel[source]],
        rssi=links.rssi[source],
        count=np.full(len(order), _NOMINAL_COUNT, np.int32),
        time=np.full(len(order), np.nan),
    )
    return readings, source
