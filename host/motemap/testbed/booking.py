"""The life of one IoT-LAB job: submit, wait, watch and release."""

from __future__ import annotations

import asyncio
import contextlib
import secrets
from datetime import datetime
from pathlib import Path
from typing import Any

from motemap.errors import InputError, MotemapError
from motemap.testbed.rest import Service, ServiceError

_ENDINGS = {
    "Finishing": "ran out of time or was stopped",
    "Terminated": "ran out of time",
    "Stopped": "was stopped by someone else",
    "toError": "ended in the state Error",
    "Error": "ended in the state Error",
}


class Booking:
    """A job. One that Motemap submitted is stopped by release(); an attached one never is."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._patience = service.patience
        self._submission: asyncio.Task[None] | None = None
        # A fresh name finds the job again if the answer to the submit is lost.
        self.name = f"motemap_{secrets.token_hex(4)}"
        self.id: int | None = None
        self.state = ""
        self.attached = False
        self.released = False
        self.ends_at: float | None = None  # seconds since 1970

    @property
    def stop_command(self) -> str:
        return f"iotlab-experiment stop -i {self.id or 'ID'}"

    @property
    def ending(self) -> str | None:
        """Why the job is over, if it was seen to end by itself."""
        return f"job {self.id} {_ENDINGS[self.state]}" if self.state in _ENDINGS else None

    async def attach(self, job: int) -> None:
        self.id, self.attached = job, True
        try:
            self.name = str((await self._refresh()).get("name") or "")
        except ServiceError as error:
            if error.status is None or error.status == 401:
                raise
            raise InputError(f"{error}; `iotlab-experiment get -e` lists your jobs") from None
        if self.state != "Running":
            raise InputError(f"job {job} is {self.state}; --attach needs one that is Running")

    async def submit(self, minutes: int, hosts: list[str], image: Path | None) -> None:
        """Submit once and only once. If cancelled, it goes on so that release() learns the id."""
        self._submission = asyncio.create_task(self._submit(minutes, hosts, image))
        await asyncio.shield(self._submission)

    async def wait_until_running(self, limit: float) -> None:
        """`limit` is in seconds, and applies to the queue; launching gets more time."""
        loop = asyncio.get_running_loop()
        start = loop.time()
        while True:
            await self._refresh()
            if self.state == "Running":
                return
            if self.ending:
                raise MotemapError(self.ending)
            grace = self._patience.action if self.state in ("toLaunch", "Launching") else 0
            if loop.time() - start > limit + grace:
                raise MotemapError(
                    f"job {self.id} was still {self.state} after {limit / 60:g} minutes; "
                    "choose free nodes with `motemap nodes`, or raise `wait`"
                )
            await asyncio.sleep(min(self._patience.poll, 0.3 + (loop.time() - start) / 2))

    async def watch(self) -> str:
        """Wait for the job to end, and say why it did."""
        while True:
            await asyncio.sleep(self._patience.poll)
            await self.look()
            if self.ending:
                return self.ending

    async def look(self) -> None:
        """Bring the state up to date, if the service will say."""
        with contextlib.suppress(ServiceError):
            await self._refresh()

    async def release(self) -> None:
        if self._submission is None:
            return
        if not self._submission.done():
            await self._submission
        if self.id is None:
            return
        for pause in self._patience.pauses():
            await asyncio.sleep(pause)
            try:
                if not self.ending:
                    await self._service.stop(self.id)
            except ServiceError as error:
                failure = error
                await self.look()  # a job that is over cannot be stopped
                if not self.ending:
                    continue
            self.released = True
            return
        raise MotemapError(f"{failure}. The nodes are still booked; run: {self.stop_command}")

    async def _submit(self, minutes: int, hosts: list[str], image: Path | None) -> None:
        try:
            self.id = await self._service.submit(self.name, minutes, hosts, image)
        except ServiceError as error:
            if error.is_refusal:
                raise
            self.id = await self._find()
            if self.id is None:
                raise MotemapError(
                    f"{error}. No job named {self.name} was found; if one appears in "
                    f"`iotlab-experiment get -l`, run: {self.stop_command}"
                ) from None

    async def _find(self) -> int | None:
        for pause in self._patience.pauses():
            await asyncio.sleep(self._patience.pause + pause)
            with contextlib.suppress(ServiceError):
                if job := await self._service.active_job_named(self.name):
                    return job
        return None

    async def _refresh(self) -> Any:
        assert self.id is not None
        job = await self._service.job(self.id)
        self.state = job["state"]
        if self.state == "Running":
            with contextlib.suppress(KeyError, TypeError, ValueError):
                start = datetime.fromisoformat(job["start_date"]).timestamp()
                self.ends_at = start + 60 * float(job["submitted_duration"]) if start else None
        return job
