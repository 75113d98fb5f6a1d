"""Serial links to many nodes: kept open, and cut into lines."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Awaitable, Callable, Sequence
from typing import Protocol

from motemap.testbed.timing import Clock, cancel

LINE_BYTES_MAX = 4096
RETRY_SECONDS = (0.25, 0.5, 0.5, 1.0, 2.0)  # a gateway needs 0.5 s before it listens again

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]")


class Port(Protocol):
    """An open serial line."""

    async def read(self) -> bytes:
        """Wait for bytes. Once the line has closed, return none or raise OSError."""

    def write(self, data: bytes) -> None:
        """Send without waiting. Bytes may be lost, as on any serial line."""

    def close(self) -> None: ...


OpenPort = Callable[[str], Awaitable[Port]]
"""Opens a node's line, or raises OSError with the cause."""


class LineCutter:
    """Turns a stream of bytes into lines of text that are safe to store one to a line."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, self._rest = (self._rest + data).split(b"\n")
        if len(self._rest) > LINE_BYTES_MAX:
            lines.append(self._rest)
            self._rest = b""
        return [
            _CONTROL.sub("\ufffd", line.rstrip(b"\r").decode(errors="replace")) for line in lines
        ]

    def finish(self) -> list[str]:
        """The line that a closed link left open, so that it is never joined to the next."""
        return self.feed(b"\n") if self._rest else []


class Links:
    """One link to each node, reopened whenever it drops."""

    def __init__(
        self,
        nodes: Sequence[str],
        open_port: OpenPort,
        on_lines: Callable[[str, list[str]], None],
        clock: Clock,
    ) -> None:
        self._nodes = nodes
        self._open_port = open_port
        self._on_lines = on_lines
        self._clock = clock
        self._ports: dict[str, Port] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self.down = dict.fromkeys(nodes, "no answer")  # why, for each link that is not open
        self.drops = dict.fromkeys(nodes, 0)

    async def __aenter__(self) -> Links:
        self._tasks = [asyncio.create_task(self._keep_open(node)) for node in self._nodes]
        return self

    async def __aexit__(self, *_: object) -> None:
        await cancel(*self._tasks)

    @property
    def all_down(self) -> bool:
        return not self._ports

    async def wait_until_open(self, limit: float) -> None:
        """Return once every link is open, or after `limit` seconds."""
        deadline = self._clock.now() + limit
        while self.down and self._clock.now() < deadline:
            await self._clock.sleep(0.05)

    def check(self) -> None:
        """Raise what `on_lines` raised, if it did."""
        for task in self._tasks:
            if task.done():
                task.result()

    def write(self, node: str, data: bytes) -> None:
        """Bytes for a link that is down are dropped; the protocol repeats what matters."""
        if port := self._ports.get(node):
            port.write(data)

    async def _keep_open(self, node: str) -> None:
        failures = 0
        while True:
            try:
                self._ports[node] = await self._open_port(node)
            except OSError as error:
                self.down[node] = error.strerror or str(error)
                failures += 1
            else:
                del self.down[node]
                await self._read_until_closed(node)
                self.down[node] = "the link closed"
                self.drops[node] += 1
                failures = 0
            await self._clock.sleep(RETRY_SECONDS[min(failures, len(RETRY_SECONDS) - 1)])

    async def _read_until_closed(self, node: str) -> None:
        cutter = LineCutter()
        try:
            while data := await _read(self._ports[node]):
                if lines := cutter.feed(data):
                    self._on_lines(node, lines)
            if lines := cutter.finish():
                self._on_lines(node, lines)
        finally:
            self._ports.pop(node).close()


async def _read(port: Port) -> bytes:
    try:
        return await port.read()
    except OSError:
        return b""
