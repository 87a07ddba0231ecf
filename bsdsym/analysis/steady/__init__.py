"""Where the dynamics end: final states, steady states, and their branches as a parameter varies."""

from bsdsym.analysis.steady.branches import continuation
from bsdsym.analysis.steady.diagram import Branch, Diagram, SpecialPoint
from bsdsym.analysis.steady.final import final_state, final_state_of
from bsdsym.analysis.steady.newton import newton, relax
from bsdsym.analysis.steady.results import FinalState, SteadyState
from bsdsym.analysis.steady.space import Space
from bsdsym.analysis.steady.states import steady_states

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
