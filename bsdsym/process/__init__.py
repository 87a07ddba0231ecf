"""Describing a process: its states, its rates and the values of its parameters."""

from bsdsym.process.binary import Process
from bsdsym.process.durations import Duration
from bsdsym.process.dynamics import Dynamics
from bsdsym.process.files import read_process
from bsdsym.process.mixture import Mixture
from bsdsym.process.multistate import MultiState
from bsdsym.process.placed import ByBlock, ByNode, Placed
from bsdsym.process.symbols import k, m, t, z

__all__ = [
    "ByBlock",
    "ByNode",
    "Duration",
    "Dynamics",
    "Mixture",
    "MultiState",
    "Placed",
    "Process",
    "k",
    "m",
    "read_process",
    "t",
    "z",
]
