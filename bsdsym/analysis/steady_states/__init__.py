"""Every steady state at one set of parameters, with its stability."""

from bsdsym.analysis.results import SteadyState
from bsdsym.analysis.steady_states.api import steady_states

__all__ = ["SteadyState", "steady_states"]
