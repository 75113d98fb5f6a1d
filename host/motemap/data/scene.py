"""Scene files: a layout, a radio model and movement, from which data sets are drawn."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from motemap.data.csvfiles import read_nodes
from motemap.data.limits import MAX_NODES, MAX_RSSI, MIN_RSSI
from motemap.data.model import Nodes
from motemap.data.sections import Section, is_vector
from motemap.data.text import parse_toml, read_text
from motemap.errors import InputError
from motemap.paths import SCENES

FORMAT = 1
_MAX_SIZE = 10_000.0  # metres
_MAX_NOISE = 30.0  # dB


@dataclass(frozen=True)
class Layout:
    """Nodes in a box with one corner at the origin: on a grid, or else at random."""

    size: tuple[float, ...]  # metres, 2 or 3 axes
    nodes: int
    grid: tuple[int, ...] | None
    anchors: int | tuple[tuple[float, ...], ...]  # how many to pick at random, or their places


@dataclass(frozen=True)
class Radio:
    """Log-distance path loss, and the deviations in dB of four independent Gaussian errors."""

    p0: float
    eta: float
    channels: int = 1
    link_noise: float = 0.0
    channel_noise: float = 0.0
    gain_noise: float = 0.0
    packet_noise: float = 1.0
    sensitivity: float = MIN_RSSI


@dataclass(frozen=True)
class Movement:
    """Nodes that walk, and nodes that are carried elsewhere; metres and seconds."""

    start: float
    walkers: int
    speed: float
    carried: int
    distance: float
    link_correlation: float
    channel_correlation: float


@dataclass(frozen=True)
class Scene:
    path: Path
    layout: Layout | Nodes
    radio: Radio
    movement: Movement | None = None


def scene_names() -> list[str]:
    return sorted(path.stem for path in SCENES.glob("*.toml"))


def find_scene(source: str | Path) -> Path | None:
    """The file of a scene that is given by its path or by a bundled scene's name."""
    path = Path(source)
    if path.suffix.lower() == ".toml" and path.is_file():
        return path
    return SCENES / f"{source}.toml" if str(source) in scene_names() else None


def missing_scene(source: str | Path) -> InputError:
    scenes = ", ".join(scene_names())
    return InputError(
        f"there is no such folder, scene file or scene; the scenes are {scenes}", source
    )


def read_scene(path: Path) -> Scene:
    text = read_text(path)
    top = Section(parse_toml(text, path), path, text)
    top.check_format(FORMAT)
    top.allow("format", "layout", "radio", "movement")
    layout = top.section("layout")
    return Scene(
        path,
        _layout_file(layout, path) if "file" in layout else _layout(layout),
        _radio(top.section("radio")),
        _movement(top.section("movement")) if "movement" in top else None,
    )


def read_layout(path: Path) -> Nodes:
    """A nodes.csv in which every node has a position."""
    nodes = read_nodes(path)
    for name, position in zip(nodes.names, nodes.positions, strict=True):
        if math.isnan(position.sum()):
            raise InputError(f"node {name!r} has no position; a layout needs them all", path)
    return nodes


def _layout_file(section: Section, scene: Path) -> Nodes:
    section.allow("file")
    name = section.value("file")
    if not isinstance(name, str) or "\0" in name:
        raise section.error("file", "must be the path of a nodes.csv, in quotes")
    return read_layout(scene.parent / name)


def _layout(section: Section) -> Layout:
    section.allow("size", "grid", "nodes", "anchors", "file")
    size = section.vector("size", 0.1, _MAX_SIZE)
    if ("grid" in section) == ("nodes" in section):
        raise section.error("", "needs either `grid` or `nodes`")
    if "nodes" in section:
        nodes = section.integer("nodes", 2, MAX_NODES)
        return Layout(size, nodes, None, _anchors(section, size, nodes))
    counts = section.vector("grid", 1, MAX_NODES)
    grid = tuple(map(int, counts))
    if grid != counts or len(grid) != len(size):
        raise section.error("grid", "must give a whole number of nodes for each axis of `size`")
    if not 2 <= math.prod(grid) <= MAX_NODES:
        raise section.error("grid", f"must hold from 2 to {MAX_NODES:,} nodes")
    return Layout(size, math.prod(grid), grid, _anchors(section, size, math.prod(grid)))


def _anchors(
    section: Section, size: tuple[float, ...], nodes: int
) -> int | tuple[tuple[float, ...], ...]:
    places = section.value("anchors", 0)
    if not isinstance(places, list):
        return section.integer("anchors", 0, nodes, 0)
    if len(places) > nodes:
        raise section.error("anchors", f"has more places than the {nodes} nodes")
    for place in places:
        if not is_vector(place, -_MAX_SIZE, _MAX_SIZE) or len(place) != len(size):
            raise section.error("anchors", f"must be a count, or places of {len(size)} numbers")
    return tuple(tuple(map(float, place)) for place in places)


def change_radio(radio: Radio, changes: Mapping[str, float]) -> Radio:
    """The model with some settings replaced, checked as those of a file are."""
    return _radio(Section(asdict(radio) | dict(changes), None))


def _radio(section: Section) -> Radio:
    section.allow(*Radio.__dataclass_fields__)
    return Radio(
        p0=section.number("p0", MIN_RSSI, MAX_RSSI),
        eta=section.number("eta", 0.1, 10),
        channels=section.integer("channels", 1, 16, 1),
        link_noise=section.number("link_noise", 0, _MAX_NOISE, 0),
        channel_noise=section.number("channel_noise", 0, _MAX_NOISE, 0),
        gain_noise=section.number("gain_noise", 0, _MAX_NOISE, 0),
        packet_noise=section.number("packet_noise", 0, _MAX_NOISE, 1),
        sensitivity=section.number("sensitivity", MIN_RSSI, MAX_RSSI, MIN_RSSI),
    )


def _movement(section: Section) -> Movement:
    section.allow(*Movement.__dataclass_fields__)
    return Movement(
        start=section.number("start", 0, 1e9, 0),
        walkers=section.integer("walkers", 0, MAX_NODES, 0),
        speed=section.number("speed", 0.001, 100, 0.5),
        carried=section.integer("carried", 0, MAX_NODES, 0),
        distance=section.number("distance", 0.001, _MAX_SIZE, 5),
        link_correlation=section.number("link_correlation", 0.001, _MAX_SIZE, 2),
        channel_correlation=section.number("channel_correlation", 0.001, _MAX_SIZE, 0.06),
    )
