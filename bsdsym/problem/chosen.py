"""`initial=` as the labels of the nodes that start in each state."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bsdsym.arrays import Ints
from bsdsym.errors import InputError
from bsdsym.network import Graph
from bsdsym.process.checks import shown
from bsdsym.process.placed import node_positions


def chosen_states(initial: Any, names: tuple[str, ...], graph: Graph) -> Ints:
    """For each node, the position in `names` of the state that it is chosen for, or else -1."""
    states = np.full(graph.n_nodes, -1)
    for name, labels in _labels_by_state(initial, names).items():
        chosen = node_positions(labels, graph.labels, "initial")
        for node in chosen[states[chosen] >= 0][:1]:
            raise InputError(f"initial puts the node {graph.labels[node]!r} in two states.")
        states[chosen] = names.index(name)
    return states


def lists_nodes(initial: Any) -> bool:
    """Whether something has the form of labels, or of a dict of them."""
    return isinstance(initial, Iterable) and not isinstance(initial, str | bytes)


def _labels_by_state(initial: Any, names: tuple[str, ...]) -> Mapping[str, Any]:
    if not isinstance(initial, Mapping):
        if len(names) == 2 or "I" in names[1:]:
            return {names[1] if len(names) == 2 else "I": initial}
        raise InputError(f"Name the state of the seed nodes: initial={{{names[1]!r}: [...]}}.")
    for name, labels in initial.items():
        if name not in names or not lists_nodes(labels):
            raise InputError(
                f"As a dict, initial maps states ({', '.join(names)}) to lists of node labels, "
                f"but it has {shown(name)}: {shown(labels)}."
            )
    return initial
