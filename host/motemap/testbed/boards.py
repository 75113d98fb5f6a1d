"""The boards that Motemap's firmware runs on, as the testbed knows them."""

from __future__ import annotations

from dataclasses import dataclass

DOMAIN = "iot-lab.info"


@dataclass(frozen=True)
class Board:
    name: str  # as in `motemap build --board`
    archi: str  # in IoT-LAB's node listing
    prefix: str  # of its nodes' names
    baud: int
    retired: bool = False
    behind_linux: bool = False  # flashed over SSH, and reached as node-<name>

    def node_name(self, number: int) -> str:
        return f"{self.prefix}-{number}"

    def serial_host(self, node: str) -> str:
        return f"node-{node}" if self.behind_linux else node


BOARDS = {
    board.name: board
    for board in (
        Board("m3", "m3:at86rf231", "m3", 500_000),
        Board("a8-m3", "a8:at86rf231", "a8", 500_000, behind_linux=True),
        Board("wsn430", "wsn430:cc2420", "wsn430", 115_200, retired=True),
    )
}


def front_end(site: str) -> str:
    return f"{site}.{DOMAIN}"


def address(node: str, site: str) -> str:
    return f"{node}.{front_end(site)}"


def short_name(host: str) -> str:
    return host.partition(".")[0]


def node_number(node: str) -> int:
    return int(short_name(node).rpartition("-")[2])
