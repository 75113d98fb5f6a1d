"""Faults that the stand-in commits on request. They may be changed while it runs."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field

Filter = Callable[[str, bytes], bytes]  # from a node's name and bytes to the bytes that arrive


def _unchanged(node: str, data: bytes) -> bytes:
    return data


@dataclass
class BadReply:
    """What to answer in place of the truth."""

    request: str  # a regular expression for, say, `GET experiments/1`
    status: int | None = None  # None never answers
    body: str = ""
    times: int = 1
    takes_effect: bool = False  # the request is carried out all the same


@dataclass
class Faults:
    """Nodes go by their short names."""

    replies: list[BadReply] = field(default_factory=list)
    queue_ends_in: str = "Running"  # or Waiting, Stopped, Error
    seconds_per_minute: float = 60.0  # fewer make a job run out of time early
    undeployable: set[str] = field(default_factory=set)  # listed as failed
    unreported: set[str] = field(default_factory=set)  # in neither list, and not flashed at launch
    refused_ports: set[str] = field(default_factory=set)
    from_node: Filter = _unchanged  # gets one line at a time
    to_node: Filter = _unchanged

    def take_reply(self, request: str) -> BadReply | None:
        for reply in self.replies:
            if reply.times > 0 and re.fullmatch(reply.request, request):
                reply.times -= 1
                return reply
        return None
