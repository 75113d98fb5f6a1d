"""The host's side of the default schedule."""

from motemap.schedules.round.setup import set_up

__all__ = ["set_up"]
