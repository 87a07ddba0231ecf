"""Closures bound to numbers: right-hand sides, structured Jacobians and states."""

from bsdsym.system.jacobian import Factorisation, Jacobian
from bsdsym.system.model import Model
from bsdsym.system.state import State, starting_point, state_of
from bsdsym.system.system import System, system_for

__all__ = [
    "Factorisation",
    "Jacobian",
    "Model",
    "State",
    "System",
    "starting_point",
    "state_of",
    "system_for",
]
