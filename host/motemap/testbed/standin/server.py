"""Starts and stops the stand-in, and keeps its time running."""

from __future__ import annotations

import asyncio
import contextlib
import resource
import secrets
import tempfile
from collections.abc import Sequence
from pathlib import Path

from aiohttp import web

from motemap.testbed.rest import Account
from motemap.testbed.standin.api import RestApi
from motemap.testbed.standin.clock import VirtualClock
from motemap.testbed.standin.faults import Faults
from motemap.testbed.standin.frontend import SshSide
from motemap.testbed.standin.home import furnish_home
from motemap.testbed.standin.ports import LOOPBACK
from motemap.testbed.standin.rack import MakeNetwork, Rack
from motemap.testbed.standin.scheduler import Scheduler
from motemap.testbed.standin.sites import Item, invented_listing
from motemap.testbed.timing import cancel

LOGIN = "rehearsal"
STEP_SECONDS = 0.05
# Enough turns of the event loop for a line to cross SSH and its answer to come back. A client on
# the same loop therefore sees the same delays in the nodes' time, however busy the machine is.
_TURNS_PER_STEP = 12
_OPEN_FILES = 4096  # a node needs three


class StandIn:
    """An asynchronous context. Time runs up to `speed` times as fast while a port is in use."""

    def __init__(
        self,
        make_network: MakeNetwork,
        *,
        listing: Sequence[Item] | None = None,
        faults: Faults | None = None,
        speed: float = 1.0,
        home: Path | None = None,
    ) -> None:
        self._make_network = make_network
        self._listing = invented_listing() if listing is None else listing
        self._speed = speed
        self._home = home
        self.faults = faults or Faults()
        self.clock = VirtualClock()

    async def __aenter__(self) -> StandIn:
        _allow_open_files()
        async with contextlib.AsyncExitStack() as stack:
            await self._start(stack)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def racks(self) -> list[Rack]:
        return [job.rack for job in self.scheduler.jobs.values() if job.rack]

    async def _start(self, stack: contextlib.AsyncExitStack) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="motemap-")))
        home, files = self._home or folder / "home", folder / "front-end"
        home.mkdir(exist_ok=True)
        files.mkdir()
        password = secrets.token_urlsafe(16)
        self.scheduler = Scheduler(
            self._listing, self._make_network, self.clock, self.faults, folder
        )
        self.api = RestApi(self.scheduler, LOGIN, password)
        runner = web.AppRunner(self.api.application(), access_log=None, shutdown_timeout=0.05)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, LOOPBACK, 0).start()
        url = f"http://{LOOPBACK}:{runner.addresses[0][1]}/api/"
        self.account = Account(url, LOGIN, password, home.resolve())
        self.ssh = SshSide(self.scheduler, LOGIN, files)
        stack.callback(self.ssh.close)
        furnish_home(self.account, await self.ssh.start(), self.ssh.host_key, self.ssh.user_key)
        pump = asyncio.create_task(self._keep_time())
        owner = asyncio.current_task()
        assert owner
        # Without the pump, everything that waits on the clock would wait for ever.
        pump.add_done_callback(lambda _: pump.cancelled() or owner.cancel())
        stack.push_async_callback(lambda: cancel(pump, *self.scheduler.tasks))

    async def _keep_time(self) -> None:
        loop = asyncio.get_running_loop()
        due = loop.time()
        while True:
            self.clock.advance(STEP_SECONDS)
            for rack in self.racks:
                rack.advance(STEP_SECONDS)
            for _ in range(_TURNS_PER_STEP):
                await asyncio.sleep(0)
            speed = self._speed if any(rack.is_watched for rack in self.racks) else 1.0
            due = max(due + STEP_SECONDS / speed, loop.time())
            await asyncio.sleep(due - loop.time())


def _allow_open_files() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:
        most = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
