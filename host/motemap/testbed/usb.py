"""Serial lines of boards on a desk, through pyserial."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os

import serial

from motemap.testbed.links import Port

_CAUSES = {
    errno.ENOENT: "there is no such device",
    errno.EACCES: "permission denied; join the group that owns it, often dialout",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
}


async def open_device(device: str, baud: int) -> Port:
    try:
        return _Device(serial.Serial(device, baud, timeout=0, exclusive=True))
    except (OSError, ValueError) as error:
        cause = _CAUSES.get(getattr(error, "errno", 0), f"not a usable serial port ({error})")
        raise OSError(f"{device}: {cause}") from None


class _Device:
    def __init__(self, line: serial.Serial) -> None:
        self._line = line
        self._loop = asyncio.get_running_loop()
        self._readable = asyncio.Event()
        self._loop.add_reader(line.fileno(), self._readable.set)

    async def read(self) -> bytes:
        while True:
            await self._readable.wait()
            self._readable.clear()
            if data := self._line.read(1 << 16):
                return bytes(data)

    def write(self, data: bytes) -> None:
        # pyserial's own write() spins for as long as the device's buffer is full.
        with contextlib.suppress(OSError):
            os.write(self._line.fileno(), data)

    def close(self) -> None:
        self._loop.remove_reader(self._line.fileno())
        self._line.close()
