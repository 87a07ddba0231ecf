"""The states of all nodes: where a simulation ended, and where another may start."""

import reprlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.network import Graph
from bsdsym.problem import Problem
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

    def __repr__(self) -> str:
        runs, n = self.nodes.shape
        return f"<NodeStates: {', '.join(self.names)} on {n:,} nodes, runs: {runs:,}>"


def starting_states(initial: Any, problem: Problem, graph: Graph | None) -> NodeStates:
    """What `initial=` means, checked against the problem and the graph, if there is one."""
    if isinstance(initial, NodeStates):
        _check_fit(initial, problem, graph)
        return initial
    if isinstance(initial, str | bytes) or not isinstance(initial, Iterable):
        raise InputError(
            "initial must be a list of node labels or the .state of an earlier simulation, not "
            f"{reprlib.repr(initial)}. The state of a theory has no nodes: use rho0 instead."
        )
    if graph is None:
        raise InputError(
            "Seed nodes need a graph. On a degree distribution or ensemble, give rho0."
        )
    names = problem.process.states
    nodes = np.zeros((1, graph.n_nodes), dtype=small_type(len(names)))
    taken = np.zeros(graph.n_nodes, dtype=bool)
    for name, labels in _labels_by_state(initial, names).items():
        chosen = _positions(labels, graph)
        if taken[chosen].any():
            label = graph.labels[chosen[int(np.argmax(taken[chosen]))]]
            raise InputError(f"initial puts the node {label!r} in two states.")
        nodes[0, chosen], taken[chosen] = names.index(name), True
    return NodeStates(names=names, nodes=nodes)


def _labels_by_state(initial: Any, names: tuple[str, ...]) -> Mapping[str, Any]:
    if not isinstance(initial, Mapping):
        if len(names) == 2 or "I" in names[1:]:
            return {names[1] if len(names) == 2 else "I": initial}
        raise InputError(f"Name the state of the seed nodes: initial={{{names[1]!r}: [...]}}.")
    for name, labels in initial.items():
        if name not in names or isinstance(labels, str) or not isinstance(labels, Iterable):
            raise InputError(
                f"As a dict, initial maps states ({', '.join(names)}) to lists of node labels, "
                f"but it has {reprlib.repr(name)}: {reprlib.repr(labels)}."
            )
    return initial


def _positions(labels: Iterable[Any], graph: Graph) -> list[int]:
    """Where the nodes with these labels stand, in one pass over the graph."""
    wanted = list(labels)
    for label in wanted:
        if not isinstance(label, Hashable) or isinstance(label, bool | np.bool_):
            raise InputError(f"initial takes node labels, and {reprlib.repr(label)} is not one.")
    missing = set(wanted)
    positions = [i for i, label in enumerate(graph.labels) if label in missing]
    missing.difference_update(graph.labels[i] for i in positions)
    for label in wanted:
        if label in missing:
            examples = ", ".join(map(repr, graph.labels[:3]))
            raise InputError(f"The graph has no node {label!r}. Its labels begin {examples}.")
    return positions


def _check_fit(state: NodeStates, problem: Problem, graph: Graph | None) -> None:
    if state.names != problem.process.states:
        raise InputError(
            f"initial has the states {', '.join(state.names)}, "
            f"but this process has {', '.join(problem.process.states)}."
        )
    if state.nodes.ndim != 2 or not _all_below(state.nodes, len(state.names)):
        raise InputError("initial is damaged: its nodes are not states, by run and node.")
    if (graph is None) == (state._graph_seed is None) or (
        graph is not None and graph.n_nodes != state.nodes.shape[1]
    ):
        raise other_network()
    if state.types is None or len(problem.classes.types) == 1:
        return
    fractions = problem.classes.type_weight
    same = len(fractions) == len(state._type_fractions)
    if not (same and np.allclose(fractions, state._type_fractions, rtol=1e-9, atol=0)):
        raise InputError(
            "Nodes keep their types from initial, so each Mixture must have the same fractions, "
            "in the same order. Only its values may change."
        )
    if state.types.shape != state.nodes.shape or not _all_below(state.types, len(fractions)):
        raise InputError("initial is damaged: its types do not match its nodes.")


def _all_below(values: Small, limit: int) -> bool:
    return values.dtype.kind == "u" and values.size > 0 and int(values.max()) < limit


def other_network() -> InputError:
    """The error for a state that belongs elsewhere."""
    return InputError(
        "initial is the state of a simulation on another network. Give the same graph, or the "
        "same degree distribution and n, as that simulation had."
    )
