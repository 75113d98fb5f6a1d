"""The methods that Morral and Bianchi compare doMDS with, and a central maximum-likelihood fit.

Each has one set of settings for all data. docs/compare.md gives them, with the reasons.
"""

from motemap.reference.baselines.dwmds import dwmds
from motemap.reference.baselines.lateration import min_max, multilateration
from motemap.reference.baselines.likelihood import maximum_likelihood
from motemap.reference.baselines.mds import mds_map, oja
from motemap.reference.baselines.packets import Packets
from motemap.reference.baselines.problem import History, Problem

__all__ = [
    "History",
    "Packets",
    "Problem",
    "dwmds",
    "maximum_likelihood",
    "mds_map",
    "min_max",
    "multilateration",
    "oja",
]
