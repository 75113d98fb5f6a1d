"""Clocks and time limits."""

from __future__ import annotations

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Clock(Protocol):
    """The time that the nodes live in."""

    def now(self) -> float:
        """Seconds since 1970."""

    async def sleep(self, seconds: float) -> None: ...


class WallClock:
    """The host's time, which does not jump when someone sets the system's."""

    def __init__(self) -> None:
        self._epoch = time.time() - time.monotonic()

    def now(self) -> float:
        return self._epoch + time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


@dataclass(frozen=True, kw_only=True)
class Patience:
    """How long to wait for the testbed, in seconds."""

    reply: float = 30.0  # for a query or an SSH login
    action: float = 300.0  # for a submit or a flash
    attempts: int = 4
    pause: float = 2.0  # before the second attempt; it doubles after each
    poll: float = 5.0  # between looks at a job's state
    boot: float = 180.0  # for Linux on A8 nodes
    port: float = 10.0  # of the nodes' time, for a serial port to open

    def pauses(self) -> list[float]:
        """The wait before each attempt."""
        return [0.0, *(self.pause * 2**attempt for attempt in range(self.attempts - 1))]


async def in_thread(work: Callable[[], T]) -> T:
    """Like asyncio.to_thread(), but work that hangs cannot keep the process from ending."""
    outcome: Future[T] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(outcome)


async def cancel(*tasks: asyncio.Future[Any]) -> None:
    """End tasks, and raise what any of them had already failed with."""
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks)
    for task in tasks:
        with contextlib.suppress(asyncio.CancelledError):
            task.result()
