"""Exact Monte Carlo simulation from the same rates as the theories, and comparison with them."""

from bsdsym.simulation.comparison import Comparison, compare
from bsdsym.simulation.driver import simulate
from bsdsym.simulation.simulation import Simulation
from bsdsym.simulation.states import NodeStates

__all__ = ["Comparison", "NodeStates", "Simulation", "compare", "simulate"]
