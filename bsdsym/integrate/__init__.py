"""Integration in time."""

from bsdsym.integrate.scipy_methods import BDF, Radau
from bsdsym.integrate.solution import Solution
from bsdsym.integrate.solve import solve

__all__ = ["BDF", "Radau", "Solution", "solve"]
