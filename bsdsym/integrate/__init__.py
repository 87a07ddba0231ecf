"""Integration in time."""

from bsdsym.integrate.scipy_methods import BDF, Radau
from bsdsym.integrate.solution import Solution

__all__ = ["BDF", "Radau", "Solution"]
