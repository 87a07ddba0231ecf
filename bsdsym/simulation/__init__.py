"""Exact Monte Carlo simulation from the same rates as the theories, and comparison with them."""

from bsdsym.simulation.averaging import stationary
from bsdsym.simulation.comparison import Comparison, compare
from bsdsym.simulation.driver import simulate
from bsdsym.simulation.events import Events
from bsdsym.simulation.simulation import Simulation
from bsdsym.simulation.states import NodeStates
from bsdsym.simulation.stationary_state import Stationary

__all__ = [
    "Comparison",
    "Events",
    "NodeStates",
    "Simulation",
    "Stationary",
    "compare",
    "simulate",
    "stationary",
]
