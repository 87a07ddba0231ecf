"""Exact Monte Carlo simulation from the same rates as the theories, and comparison with them."""

from bsdsym.montecarlo.comparison import Comparison, compare
from bsdsym.montecarlo.driver import simulate
from bsdsym.montecarlo.simulation import Simulation
from bsdsym.montecarlo.states import NodeStates

__all__ = ["Comparison", "NodeStates", "Simulation", "compare", "simulate"]
