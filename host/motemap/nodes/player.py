"""Conducts a network that runs in virtual time."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator

from motemap.nodes.conductor import Conductor, Patience
from motemap.nodes.network import VirtualNetwork
from motemap.nodes.protocol import log_name

# These serial lines lose nothing, and only the lines below reach the conductor.
PATIENCE = Patience(reply=0.5, tries=3, start_delay=0.1, quiet=math.inf)
_ANSWER = re.compile(rb";([HIGSEXF][0-9A-F]{3} [^;\n]*)\n")
_SHORTEST_STEP = 0.04


def play(
    network: VirtualNetwork,
    conductor: Conductor,
    *,
    longest_step: float = 2.0,
    before_step: Callable[[], None] | None = None,
) -> Iterator[bytes]:
    """Run until the conductor has finished, and yield the log piece by piece."""
    nodes = {log_name(name).encode(): node for node, name in enumerate(conductor.plan.names)}
    while not conductor.finished:
        if before_step:
            before_step()
        step = min(max(conductor.idle_until() - network.time, _SHORTEST_STEP), longest_step)
        log = network.advance(step)
        for answer in _ANSWER.finditer(log):
            name = log[log.rfind(b";", 0, answer.start()) + 1 : answer.start()]
            if name in nodes:
                conductor.feed(nodes[name], answer[1], network.time)
        for node, data in conductor.poll(network.time):
            network.write(node, data)
        yield log
