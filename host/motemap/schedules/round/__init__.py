"""The host's side of the default schedule."""

from motemap.schedules.round.check import check_turn, reference_node
from motemap.schedules.round.codec import describe_body, describe_memory, reference_message
from motemap.schedules.round.setup import set_up

__all__ = [
    "check_turn",
    "describe_body",
    "describe_memory",
    "reference_message",
    "reference_node",
    "set_up",
]
