"""Emulated boards, each running the image that `motemap build` writes."""

from __future__ import annotations

from motemap.images import build_image
from motemap.nodes.medium import Medium
from motemap.nodes.network import VirtualNetwork


def emulated_network(medium: Medium, board: str, schedule: str = "round") -> VirtualNetwork:
    image = build_image(board, schedule=schedule).elf
    if board == "wsn430":
        from motemap.nodes.wsn430 import Wsn430Network

        return Wsn430Network(medium, image)
    from motemap.nodes.m3 import M3Network

    return M3Network(medium, image, board)
