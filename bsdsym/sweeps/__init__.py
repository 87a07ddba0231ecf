"""Measure one quantity over a grid of parameters, seeds or networks."""

from bsdsym.sweeps.result import Failure, Sweep
from bsdsym.sweeps.sweep import sweep

__all__ = ["Failure", "Sweep", "sweep"]
