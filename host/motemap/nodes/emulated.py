"""Emulated boards, each running a firmware image."""

from __future__ import annotations

from pathlib import Path

from motemap.nodes.medium import Medium
from motemap.nodes.network import VirtualNetwork


def emulated_network(medium: Medium, board: str, image: Path) -> VirtualNetwork:
    if board == "wsn430":
        from motemap.nodes.wsn430 import Wsn430Network

        return Wsn430Network(medium, image)
    from motemap.nodes.m3 import M3Network

    return M3Network(medium, image, board)
