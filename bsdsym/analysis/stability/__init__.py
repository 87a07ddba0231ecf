"""Linear stability: eigenvalues at a steady state, and the growth of a vanishing seed."""

from bsdsym.analysis.stability.spectrum import Mode, leading_mode, leading_modes
from bsdsym.analysis.stability.subspace import Subspace
from bsdsym.analysis.stability.vanishing import invasion, pure_state

__all__ = ["Mode", "Subspace", "invasion", "leading_mode", "leading_modes", "pure_state"]
