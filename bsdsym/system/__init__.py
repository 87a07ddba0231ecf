"""Closures bound to numbers: right-hand sides, structured Jacobians and states."""

from bsdsym.system.backends import load_backend
from bsdsym.system.factorisation import Solver
from bsdsym.system.jacobian import Jacobian
from bsdsym.system.model import Model
from bsdsym.system.state import State, starting_point, state_of
from bsdsym.system.system import System, closure_of, equation_count, system_for

__all__ = [
    "Jacobian",
    "Model",
    "Solver",
    "State",
    "System",
    "closure_of",
    "equation_count",
    "load_backend",
    "starting_point",
    "state_of",
    "system_for",
]
