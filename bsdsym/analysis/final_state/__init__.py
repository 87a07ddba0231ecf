"""The limit that the dynamics reach from a seed."""

from bsdsym.analysis.final_state.api import final_state, final_state_of
from bsdsym.analysis.final_state.cascade import cascade_limit
from bsdsym.analysis.results import FinalState

__all__ = ["FinalState", "cascade_limit", "final_state", "final_state_of"]
