"""Joins measured nodes to their positions, which other files often list under other names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from motemap.data.cells import NameIndex, name_key, shown
from motemap.data.csvfiles import read_nodes
from motemap.data.listing import ListedNode, read_listing
from motemap.data.model import Nodes
from motemap.data.text import open_text
from motemap.errors import InputError

_MAC = re.compile(r"[0-9a-f]{2}(?:[-:][0-9a-f]{2}){2,7}|[0-9a-f]{16}")
_HOST = re.compile(r"(?:node-)?([a-z0-9-]+-\d+)(?:\.[a-z]+(?:\.iot-lab\.info)?)?")
_SITE_WIDE_SHARE = 0.25  # a CSV with more unmeasured nodes than this describes a whole site


def _unplaced(names: Sequence[str]) -> Nodes:
    return Nodes(tuple(names), np.full((len(names), 3), np.nan), np.zeros(len(names), bool))


def join_positions(
    names: Sequence[str], path: Path | None, site: str | None
) -> tuple[Nodes, list[str]]:
    """The nodes, `names` first, with what a CSV or an IoT-LAB listing says of them; and notes."""
    if path is None:
        return _unplaced(names), []
    with open_text(path) as file:
        is_json = re.match(r'\s*(\{\s*["}]|\[\s*[{\]])', file.read(4096))
    if is_json:
        return _join_listing(names, read_listing(path), path, site)
    return _join_table(names, read_nodes(path), path)


def _join_table(names: Sequence[str], listed: Nodes, path: Path) -> tuple[Nodes, list[str]]:
    if np.isnan(listed.positions).all():
        raise InputError("the file gives no positions; it needs the columns node, x and y", path)
    exact = NameIndex(listed.names)
    loose = _match(names, [_spellings(name) for name in listed.names])
    rows = [exact.find(name) for name in names]
    taken = set(rows)
    rows = [b if a is None and b not in taken else a for a, b in zip(rows, loose, strict=True)]
    _require_a_match(rows, names, listed.names, path)
    others = sorted(set(range(len(listed))) - set(rows))
    notes = []
    if len(others) > _SITE_WIDE_SHARE * len(listed):
        notes.append(f"{len(others):,} nodes of {path.name} were never measured, and are left out.")
        others = []
    return _select([*names, *(listed.names[row] for row in others)], listed, rows + others), notes


def _select(names: Sequence[str], listed: Nodes, rows: Sequence[int | None]) -> Nodes:
    nodes = _unplaced(names)
    for node, row in enumerate(rows):
        if row is not None:
            nodes.positions[node], nodes.anchors[node] = listed.positions[row], listed.anchors[row]
    return nodes


def _require_a_match(
    rows: Sequence[int | None], names: Sequence[str], listed: Sequence[str], path: Path
) -> None:
    if all(row is None for row in rows):
        theirs = f"such as {shown(listed[0])}" if listed else "of which it has none"
        cause = f"none of its nodes, {theirs}, is among those measured, such as {shown(names[0])}"
        raise InputError(cause, path)


def _spellings(name: str) -> set[str]:
    """Every key under which a listed name can be found."""
    key = name_key(name)
    if _MAC.fullmatch(key):
        digits = re.sub("[-:]", "", key)
        return {f"mac {digits[start:]}" for start in range(0, len(digits) - 4, 2)}
    host = _HOST.fullmatch(key)
    return {key, host[1]} if host else {key}


def _keys(name: str) -> list[str]:
    """The keys to look a measured name up by, the surest first."""
    key = name_key(name)
    if _MAC.fullmatch(key):
        digits = re.sub("[-:]", "", key)
        return [f"mac {digits}", f"uid {digits[-4:]}"]
    if host := _HOST.fullmatch(key):
        return [key, host[1]]
    return [key, f"m3-{key}", f"uid {key}"]  # IoT-LAB's survey tool calls m3-14 just 14


def _match(names: Sequence[str], spellings: Iterable[set[str]]) -> list[int | None]:
    """For each name, the one entry that it fits. A key or an entry that two share fits neither."""
    entries: dict[str, int | None] = {}
    for row, keys in enumerate(spellings):
        for key in keys:
            entries[key] = None if key in entries else row
    rows = [next((entries[key] for key in _keys(name) if key in entries), None) for name in names]
    claims = np.bincount([row for row in rows if row is not None], minlength=1)
    return [row if row is not None and claims[row] == 1 else None for row in rows]


def _listed_spellings(node: ListedNode, *, by_uid: bool) -> set[str]:
    keys = _spellings(node.address) | (_spellings(node.mac) if node.mac else set())
    return keys | {f"uid {node.uid}"} if by_uid and node.uid and not node.mac else keys


def _join_listing(
    names: Sequence[str], listing: list[ListedNode], path: Path, site: str | None
) -> tuple[Nodes, list[str]]:
    sites = sorted({node.site for node in listing})
    if site is not None and site.lower() not in sites:
        raise InputError(f"the listing has no site {shown(site)}; it has {', '.join(sites)}", path)
    by_uid = not all(name.isdecimal() for name in names)
    matches = []
    for candidate in sites if site is None else [site.lower()]:
        if all(f".{other}." not in names[0] or other == candidate for other in sites):
            members = [node for node in listing if node.site == candidate]
            rows = _match(names, (_listed_spellings(node, by_uid=by_uid) for node in members))
            matches.append((len(rows) - rows.count(None), candidate, members, rows))
    matches.sort(key=lambda match: -match[0])
    _require_a_match(matches[0][3] if matches else [], names, [n.name for n in listing], path)
    found, chosen, members, rows = matches[0]
    # Names such as m3-1 recur at every site, so only a clear lead identifies one.
    if rivals := [match[1] for match in matches[1:] if 2 * match[0] >= found]:
        cause = f"the nodes could be at {' or '.join([chosen, *rivals])}; choose with --site"
        raise InputError(cause, path)
    listed = _unplaced([node.name for node in members])
    listed.positions[:] = [node.position or (np.nan,) * 3 for node in members]
    return _select(names, listed, rows), [f"{found:,} nodes were found in the listing of {chosen}."]
