"""Where the dynamics end: final states, steady states, and their branches as a parameter varies."""

from bsdsym.steady.final import final_state, final_state_of
from bsdsym.steady.newton import newton, relax
from bsdsym.steady.results import FinalState, SteadyState
from bsdsym.steady.space import Space

__all__ = ["FinalState", "Space", "SteadyState", "final_state", "final_state_of", "newton", "relax"]
