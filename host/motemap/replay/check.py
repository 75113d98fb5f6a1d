"""Replays a whole network's log, in the order of the turns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from motemap.errors import InputError
from motemap.nodes import protocol
from motemap.nodes.grid import Grid
from motemap.nodes.log import GAP, Log, NetworkRun, Session
from motemap.replay.core import Beacons, Core, arithmetic_version
from motemap.replay.follower import DisagreesError, Ending, Follower, Network
from motemap.replay.verdict import Disagreement, Gap, Verdict
from motemap.schedules import schedule_named

# The free run may end this far from the nodes' map: the median distance between the two, as a share
# of the map's root mean square radius.
FREE_RUN_SHARE = 0.1
_FREE_RUN_FLOOR = 4  # units, for a map that has not yet spread out
_ROUNDS_KEPT = 3

Progress = Callable[[int, int], None]


def check_log(log: Log, progress: Progress | None = None) -> Verdict:
    located = log.localization()
    runs = [located] if located else log.surveys()
    sessions = [session for run in runs for session in run.sessions]
    verdict = Verdict("survey" if runs and not located else "localization")
    verdict.nodes = len({session.name for session in sessions})
    verdict.turns = sum(event.kind == "B" for session in sessions for event in session.events)
    verdict.gaps = [gap for run in runs for gap in _gaps(log, run)]
    verdict.gaps += [
        Gap(each.name, "the lines that hold its settings are lost", None, each.events[0].line)
        for each in log.sessions
        if each.job is None and each.events
    ]
    if located:
        try:
            _replay(located, verdict, progress)
        except DisagreesError as error:
            verdict.disagreement = error.disagreement
    return verdict


def _gaps(log: Log, run: NetworkRun) -> Iterator[Gap]:
    for session in run.sessions:
        round_ = None
        for event in session.events:
            if event.kind == "B":
                round_ = protocol.TURN_HEADER.unpack_from(event.record)[0]
            elif event.kind == GAP:
                yield Gap(session.name, event.record.decode(), round_, event.line)
    unknown = {each.name for each in log.sessions if each.job is None}
    present = {session.settings["id"] for session in run.sessions}
    if (absent := run.settings["nodes"] - len(present | unknown)) > 0:
        ids = [str(id_) for id_ in range(1, len(present) + absent + 1) if id_ not in present]
        yield Gap(f"id {', '.join(ids[:10])}{', ...' * (len(ids) > 10)}", "not in the log at all")


def _replay(run: NetworkRun, verdict: Verdict, progress: Progress | None) -> None:
    network = Network(schedule_named(run.job), Beacons(run.sessions), verdict)
    followers = [each for session in run.sessions if (each := _follower(session, network))]
    turns = sorted(
        (
            *protocol.RECEPTIONS_HEADER.unpack_from(event.record),
            each.session.settings["slot"],
            place,
            index,
        )
        for place, each in enumerate(followers)
        for index, event in enumerate(each.session.events)
        if event.kind == "B"
    )
    verdict.stretches = _stretches(sorted({turn[0] for turn in turns}))
    previous = None
    for done, (round_, _, _, place, index) in enumerate(turns):
        if round_ != previous:
            previous = round_
            for old in [when for when in network.messages if when[0] < round_ - _ROUNDS_KEPT]:
                del network.messages[old]
            if progress:
                progress(done, len(turns))
        followers[place].advance(index + 1)
    for follower in followers:
        follower.finish()
    if not verdict.gaps:  # otherwise these follow from the senders' own gaps
        verdict.gaps += network.unlogged_senders.values()
    _compare_maps(network.endings, run, verdict)


def _follower(session: Session, network: Network) -> Follower | None:
    identity, line = session.identity, session.events[0].line if session.events else None
    if identity and identity.arithmetic != arithmetic_version():
        raise InputError(
            f"node {session.name} computed with arithmetic {identity.arithmetic}, and this release "
            f"knows arithmetic {arithmetic_version()}; replay it with a newer Motemap",
            line=line,
        )
    try:
        core = Core(session.settings, min(identity.capacity, 65535) if identity else 0)
    except ValueError:
        cause = "the lines that hold its settings or its identity are lost"
        network.verdict.gaps.append(Gap(session.name, cause, None, line))
        return None
    return Follower(session, core, network)


def _stretches(rounds: Sequence[int]) -> list[tuple[int, int]]:
    stretches: list[tuple[int, int]] = []
    for round_ in rounds:
        first = stretches.pop()[0] if stretches and stretches[-1][1] == round_ - 1 else round_
        stretches.append((first, round_))
    return stretches


def _compare_maps(endings: Sequence[Ending], run: NetworkRun, verdict: Verdict) -> None:
    unit = Grid.from_settings(run.settings).unit
    anchors = {each.name for each in run.sessions if each.settings["anchor"]}
    for first, last in verdict.stretches:
        placed = [
            each for each in endings if first <= each.round <= last and each.fixed is not None
        ]
        free = [each for each in placed if each.node not in anchors]
        if not free:
            continue
        points = np.array([each.fixed for each in placed])
        radius = float(np.sqrt(points.var(axis=0).sum()))
        distances = [_distance(each) * unit for each in free]
        distance = float(np.median(distances))
        bound = max(FREE_RUN_SHARE * radius, _FREE_RUN_FLOOR) * unit
        verdict.free_distance, verdict.free_bound = distance, bound
        if not distance <= bound:
            worst = free[int(np.argmax(distances))]
            detail = (
                f"the float reference, run freely, ends {max(distances):.3g} m from it; "
                f"the median is {distance:.3g} m, over the bound of {bound:.3g} m"
            )
            found = Disagreement(
                "free run", worst.node, worst.round, "position", detail, worst.line
            )
            raise DisagreesError(found)


def _distance(ending: Ending) -> float:
    if ending.free is None or ending.fixed is None:
        return np.inf
    return float(np.linalg.norm(ending.free - ending.fixed))
