"""Where the dynamics end: final states, steady states, and their branches as a parameter varies."""

from bsdsym.steady.branches import continuation
from bsdsym.steady.diagram import Branch, Diagram, SpecialPoint
from bsdsym.steady.final import final_state, final_state_of
from bsdsym.steady.newton import newton, relax
from bsdsym.steady.results import FinalState, SteadyState
from bsdsym.steady.space import Space
from bsdsym.steady.states import steady_states

__all__ = [
    "Branch",
    "Diagram",
    "FinalState",
    "Space",
    "SpecialPoint",
    "SteadyState",
    "continuation",
    "final_state",
    "final_state_of",
    "newton",
    "relax",
    "steady_states",
]
