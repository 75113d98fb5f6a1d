"""A node's serial port on TCP, with a gateway's habits."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Callable
from typing import cast

from motemap.testbed.timing import Clock

LOOPBACK = "127.0.0.1"
RELISTEN_SECONDS = 0.5


class SerialPort:
    """Serves one client, keeps nothing for a late one, and is deaf for a while after each."""

    def __init__(self, clock: Clock, on_bytes: Callable[[bytes], None]) -> None:
        self._clock = clock
        self._on_bytes = on_bytes
        self._client: asyncio.Transport | None = None
        self._free_at = 0.0
        # asyncio turns Nagle's delay off only where the protocol is named.
        self._socket = socket.socket(proto=socket.IPPROTO_TCP)
        self._socket.bind((LOOPBACK, 0))
        self._server: asyncio.Server | None = None
        self.number: int = self._socket.getsockname()[1]

    @property
    def is_connected(self) -> bool:
        return self._client is not None

    @property
    def is_free(self) -> bool:
        return self._client is None and self._clock.now() >= self._free_at

    async def listen(self) -> None:
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Connection(self), sock=self._socket)

    def send(self, data: bytes) -> None:
        if self._client:
            self._client.write(data)

    def hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client, self._free_at = None, self._clock.now() + RELISTEN_SECONDS

    def close(self) -> None:
        self.hang_up()
        (self._server or self._socket).close()


class _Connection(asyncio.Protocol):
    def __init__(self, port: SerialPort) -> None:
        self._port = port

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast("asyncio.Transport", transport)
        if self._port.is_free:
            self._port._client = self._transport
        else:
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        self._port._on_bytes(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._port._client is self._transport:
            self._port.hang_up()
