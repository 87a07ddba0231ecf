"""The classes of a simulation, which are only as fine as its parameters and its seed need.

Nodes of one *sort* have the same total degree, the same block and the same value of each parameter
that is given by node. A class is a sort and a type. So on a graph whose nodes take a few values,
the tables of rates stay small.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.network.ensemble import PLAIN, Ensemble
from bsdsym.network.nodes import Nodes
from bsdsym.problem import Problem
from bsdsym.process import ByNode


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SortedNodes(Problem):
    """A problem on one graph, with a degree vector for each sort of its nodes.

    Attributes:
        sort: The sort of each node.
        examples: A node of each sort.
    """

    sort: NDArray[np.int32]
    examples: Ints

    @classmethod
    def of(cls, problem: Problem, sort: Ints, examples: Ints) -> "SortedNodes":
        """Sort the nodes of a problem's graph."""
        graph = problem.graph
        assert graph is not None
        k, p = graph.node_degrees[examples], np.bincount(sort) / len(sort)
        own = {field.name: getattr(problem, field.name) for field in fields(Problem)}
        own |= {"network": graph.degrees, "stand_in": Ensemble(PLAIN, k[None], p, np.zeros_like(k))}
        return cls(**own, sort=sort.astype(np.int32), examples=examples)

    @property
    def node_of_class(self) -> Ints:
        """A node of each class."""
        return self.examples[self.classes.degree_index]


def simulated(problem: Problem) -> Problem:
    """The problem as the simulator takes it: the structure "nodes" is the bare graph."""
    if not isinstance(network := problem.network, Nodes):
        return problem
    return replace(problem, network=network.graph.random_network, graph=network.graph)


def sorted_problem(problem: Problem) -> Problem:
    """The problem with one channel, and a degree vector for each sort."""
    if values := by_node(problem).values():
        assert problem.graph is not None
        return SortedNodes.of(problem, *_distinct_rows([problem.graph.node_degrees, *values]))
    if problem.blocks:
        return problem.with_network(problem.network, replace(problem.ensemble, links=None))
    return problem.with_network(problem.degrees) if problem.structured else problem


def node_by_node(problem: Problem) -> SortedNodes:
    """The problem on a graph, with each node a sort of its own."""
    assert problem.graph is not None
    nodes = np.arange(problem.graph.n_nodes)
    return SortedNodes.of(problem, nodes, nodes)


def by_node(problem: Problem) -> dict[str, Floats]:
    """The number of each node, for the parameters that are given by node."""
    given = problem.params.items()
    return {name: x.on(problem.graph) for name, x in given if isinstance(x, ByNode)}


def sorts_by_block(problem: Problem) -> NDArray[np.int32] | None:
    """On blocks, the sort of a node by its block and the position of its degree."""
    if not problem.blocks:
        return None
    ensemble, k = problem.ensemble, problem.degrees.k
    table = np.zeros((len(problem.blocks), len(k)), np.int32)
    table[ensemble.part, np.searchsorted(k, ensemble.k)] = np.arange(len(ensemble.p))
    return table


def _distinct_rows(columns: Iterable[Any]) -> tuple[Ints, Ints]:
    """The number of each row among the distinct ones, and the first row with each number."""
    number: Any = 0
    for column in columns:
        distinct, position = np.unique(column, return_inverse=True)
        _, first, number = np.unique(
            number * len(distinct) + position, return_index=True, return_inverse=True
        )
    return number, first
