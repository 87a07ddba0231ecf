"""Linear stability: eigenvalues at a steady state, and the growth of a vanishing seed."""

from bsdsym.stability.spectrum import Mode, leading_mode, leading_modes
from bsdsym.stability.subspace import Subspace
from bsdsym.stability.vanishing import invasion, pure_state

__all__ = ["Mode", "Subspace", "invasion", "leading_mode", "leading_modes", "pure_state"]
