"""Repeats the core's updates with the float reference."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from motemap.reference.round import state as s
from motemap.reference.round.node import Node
from motemap.reference.round.state import Beacon, Floats, Stage, State
from motemap.schedules.interface import Deviation, Heard, Settings, Snapshot, Turn
from motemap.schedules.round import codec
from motemap.schedules.round.hops_codec import compare_hops, compare_offers

# How far a value may lie from the reference's: this much, plus this share of its own size. For a
# position, it is a share of a typical link's length. docs/algorithms.md gives the causes.
BOUNDS = {
    "row": (0.01, 0.0),
    "position": (2.0, 0.005),
    "product": (0.002, 0.0),
    "mean loss": (0.5, 0.002),
    "strongest link": (0.02, 0.0),
    "gain": (0.05, 0.0),
    "pattern": (0.05, 0.0),
    "strain": (0.5, 0.05),
    "mean log": (0.01, 0.0),
    "mean level": (0.05, 0.0),
    "log variance": (0.01, 0.01),
    "covariance": (0.05, 0.01),
    "variance": (0.05, 0.02),
    "pattern power": (0.2, 0.05),
    "gain power": (0.3, 0.05),
}
ERROR_BOUND = (2.0, 0.05)


class ReferenceNode(Node):
    """The reference behind the interface that replay drives."""

    def hear(self, heard: Heard) -> None:
        valid = np.array([message is not None for message in heard.messages], dtype=bool)
        if valid.any():
            beacons = [message for message in heard.messages if message is not None]
            self.receive(heard.senders[valid], heard.rssi[valid], beacons, heard.frozen)

    def take_turn(self, round: int, turn: int) -> Beacon:
        return self.update(round)


def reference_node(settings: Settings, memory: Snapshot | None) -> ReferenceNode:
    return ReferenceNode(codec.read_config(settings), codec.read_state(memory) if memory else None)


def check_turn(settings: Settings, turn: Turn) -> Iterator[Deviation]:
    node = reference_node(settings, turn.before)
    beacon = node.update(turn.round)
    exact, fixed = node.state, codec.read_state(turn.after)
    sent = codec.reference_message(settings, turn.body)
    yield Deviation("stage", abs(exact.stage - fixed.stage), 0)
    if not np.array_equal(exact.table["id"], fixed.table["id"]):
        yield Deviation("neighbours kept", 1, 0)
        return
    yield Deviation("link reports", _report_error(beacon, sent), 0.26)
    if not node.was_close_call:
        yield Deviation("flags", float(_verdicts(exact) != _verdicts(fixed)), 0)
    elif exact.stage == Stage.PLACE or exact.flags != fixed.flags:
        return  # both outcomes are right, and they lead to different positions
    yield from compare_hops(exact.hops, fixed.hops)
    yield compare_offers(beacon.route, sent.route if sent else None)
    errors, sizes = np.abs(exact.values - fixed.values).tolist(), np.abs(exact.values)
    sizes[s.POSITION] = _typical_length(exact)
    for name, (place, _) in codec.QUANTITIES.items():
        error, size = errors[place], sizes[place]
        if isinstance(place, slice):
            error, size = max(error), size.max()
        yield Deviation(name, error, BOUNDS[name][0] + BOUNDS[name][1] * size)
    bound = ERROR_BOUND[0] + ERROR_BOUND[1] * exact.error
    yield Deviation("error estimate", abs(exact.error - fixed.error), bound)


def _verdicts(state: State) -> tuple[int, bool, bool]:
    return state.flags, state.suspect_gain, state.suspect_anchor


def _typical_length(state: State) -> float:
    """Before its first step, a node knows only how far it lies from the origin."""
    position: Floats = state.values[s.POSITION]
    log = state.values[s.MEAN_LOG]
    return float(2 ** (log / 2) if log else max(np.abs(position).max(), 1024))


def _report_error(exact: Beacon, sent: Beacon | None) -> float:
    if sent is None or sent.reports.keys() - exact.reports.keys():
        return np.inf
    errors = (abs(sent.reports.get(id_, 0) - mean) for id_, mean in exact.reports.items())
    return max(errors, default=0.0)
