"""Networks: degree distributions, concrete graphs, and the readers of both."""

from importlib import import_module
from typing import TYPE_CHECKING

from bsdsym.network.convert import as_degrees, as_graph, as_network
from bsdsym.network.degrees import Degrees
from bsdsym.network.distributions import SymbolicDegrees, poisson, power_law, regular
from bsdsym.network.graph import Graph
from bsdsym.network.layers import Directed, Groups, Layers, Weighted
from bsdsym.network.parts import Blocks, Correlated
from bsdsym.network.random_network import RandomNetwork
from bsdsym.network.well_mixed import WellMixed, well_mixed

if TYPE_CHECKING:
    from bsdsym.network.io.degree_files import read_degrees
    from bsdsym.network.network_files import read_network
    from bsdsym.network.readers import read_graph, read_groups
    from bsdsym.network.structures import structure

__all__ = [
    "Blocks",
    "Correlated",
    "Degrees",
    "Directed",
    "Graph",
    "Groups",
    "Layers",
    "RandomNetwork",
    "SymbolicDegrees",
    "Weighted",
    "WellMixed",
    "as_degrees",
    "as_graph",
    "as_network",
    "poisson",
    "power_law",
    "read_degrees",
    "read_graph",
    "read_groups",
    "read_network",
    "regular",
    "structure",
    "well_mixed",
]

_ON_FIRST_USE = {
    "read_degrees": "io.degree_files",
    "read_graph": "readers",
    "read_groups": "readers",
    "read_network": "network_files",
    "structure": "structures",
}


def __getattr__(name: str) -> object:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)
