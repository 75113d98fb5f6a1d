"""How a node finds that its gain, or the position it was given, is wrong."""

from __future__ import annotations

import numpy as np

from motemap.reference.round import state as s
from motemap.reference.round import tuning
from motemap.reference.round.state import Turn


def judge_gain(turn: Turn, imbalance: float) -> None:
    """`imbalance` is how much louder or softer the node hears its neighbours than they hear it."""
    is_far = turn.exceeds(abs(turn.state.values[s.GAIN]), tuning.GAIN_SUSPECT, 0.1)
    turn.state.suspect_gain = is_far or turn.exceeds(imbalance, tuning.IMBALANCE_SUSPECT, 0.02)


def audit_anchor(turn: Turn, strain: float, others: float) -> None:
    """The most strained anchor lets go. If it settles near its given position, it returns."""
    config, state = turn.config, turn.state
    assert config.given is not None
    if state.flags & s.ANCHOR:
        state.values[s.STRAIN] = strain = 0 if state.flags & s.CLEARED else min(strain, 1024)
        is_spare = config.anchors > config.dims + 1
        is_time = turn.heat < tuning.AUDIT_HEAT and turn.rounds_left > tuning.AUDIT_ROUNDS
        threshold = max(tuning.STRAIN, others * 4 / 3)
        if is_spare and is_time and turn.exceeds(strain, threshold, 0.1 * threshold):
            state.flags &= ~s.ANCHOR
            state.values[s.STRAIN] = 0
            state.heat = 1.0
    elif state.heat == 0:
        distance = float(np.linalg.norm(state.values[s.POSITION] - config.given))
        threshold = tuning.ERRORS_AWAY * state.error
        state.suspect_anchor = turn.exceeds(distance, threshold, 0.05 * threshold + 10)
        if not state.suspect_anchor:
            state.flags |= s.ANCHOR | s.CLEARED
            state.values[s.POSITION] = config.given
