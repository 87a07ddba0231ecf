"""The states of all nodes: where a simulation ended, and where another may start."""

import reprlib
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.network import Graph
from bsdsym.problem import Problem
from bsdsym.problem.chosen import chosen_states, lists_nodes
from bsdsym.results import record
from bsdsym.simulation.seeding import Small, small_type


@record("node_states")
class NodeStates:
    """The state of every node at the end of each run. `simulate` takes it as `initial=`.

    Attributes:
        names: The names of the states.
        nodes: Positions in `names`, by run and node. On a `Graph`, the nodes are in the order
            of its `labels`.
        types: The type of each node, in the same shape, or None if nodes have no types.
    """

    names: tuple[str, ...]
    nodes: Small
    types: Small | None = None
    # Random graphs are not kept. They are drawn again from their seed, and checked.
    _graph_seed: int | None = None
    _graphs: tuple[int, ...] = ()
    _checksums: tuple[int, ...] = ()
    _type_fractions: tuple[float, ...] = ()
    # How many simulations led here, so that a continuation never repeats their random numbers.
    _generation: int = 0
    # With durations, how long each node has been in its state, so that its clock goes on.
    _ages: Floats | None = None

    def __repr__(self) -> str:
        runs, n = self.nodes.shape
        return f"<NodeStates: {', '.join(self.names)} on {n:,} nodes, runs: {runs:,}>"


def starting_states(initial: Any, problem: Problem, graph: Graph | None) -> NodeStates:
    """What `initial=` means, checked against the problem and the graph, if there is one."""
    if isinstance(initial, NodeStates):
        _check_fit(initial, problem, graph)
        return initial
    names = problem.process.states
    nodes = np.maximum(chosen_nodes(initial, names, graph), 0).astype(small_type(len(names)))
    return NodeStates(names=names, nodes=nodes[None])


def chosen_nodes(initial: Any, names: tuple[str, ...], graph: Graph | None) -> Ints:
    """The state that labels in `initial=` choose for each node, or -1."""
    if not lists_nodes(initial):
        raise InputError(
            "initial must be a list of node labels or the .state of an earlier simulation, not "
            f"{reprlib.repr(initial)}. The state of a theory has no nodes: use rho0 instead."
        )
    if graph is None:
        raise InputError(
            "Seed nodes need a graph. On a degree distribution or ensemble, give rho0."
        )
    return chosen_states(initial, names, graph)


def _check_fit(state: NodeStates, problem: Problem, graph: Graph | None) -> None:
    if state.names != problem.process.states:
        raise InputError(
            f"initial has the states {', '.join(state.names)}, "
            f"but this process has {', '.join(problem.process.states)}."
        )
    if state.nodes.ndim != 2 or not _all_below(state.nodes, len(state.names)):
        raise InputError("initial is damaged: its nodes are not states, by run and node.")
    ages = state._ages
    if ages is not None and not (ages.shape == state.nodes.shape and (ages >= 0).all()):
        raise InputError("initial is damaged: its clocks do not match its nodes.")
    if (graph is None) == (state._graph_seed is None) or (
        graph is not None and graph.n_nodes != state.nodes.shape[1]
    ):
        raise other_network()
    if state.types is None or len(problem.classes.types) == 1:
        return
    fractions = problem.classes.type_weight
    same = len(fractions) == len(state._type_fractions)
    if not (same and np.allclose(fractions, state._type_fractions, rtol=1e-9, atol=0)):
        raise other_types()
    if state.types.shape != state.nodes.shape or not _all_below(state.types, len(fractions)):
        raise InputError("initial is damaged: its types do not match its nodes.")


def _all_below(values: Small, limit: int) -> bool:
    return values.dtype.kind == "u" and values.size > 0 and int(values.max()) < limit


def other_types() -> InputError:
    """The error for a state whose types came from other mixtures."""
    return InputError(
        "Nodes keep their types from initial, so each Mixture must have the same fractions, "
        "in the same order. Only its values may change."
    )


def other_network() -> InputError:
    """The error for a state that belongs elsewhere."""
    return InputError(
        "initial is the state of a simulation on another network. Give the same graph, or the "
        "same degree distribution and n, as that simulation had."
    )
