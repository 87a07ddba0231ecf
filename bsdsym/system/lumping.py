"""What follows from which states can turn into which: conserved sums, and absent variables."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bsdsym.arrays import Ints, frozen
from bsdsym.system.constraints import Lumped
from bsdsym.system.layout import Layout
from bsdsym.system.structure import own_states, relabelled

Mask = NDArray[np.bool_]

_KEPT = 32
_known: dict[Any, Any] = {}


def components(layout: Layout, live: Any, strong: bool = False) -> Ints:
    """For each state, the first one that some transitions join it to: if `strong`, both ways."""
    joined = np.array(layout.scheme.transitions)[live]
    return _components(layout.n_states, tuple(map(tuple, joined.tolist())), strong)


@lru_cache(maxsize=256)
def _components(n_states: int, transitions: tuple[tuple[int, int], ...], strong: bool) -> Ints:
    ends = np.array(transitions, int).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (n_states,) * 2)
    labels = connected_components(graph, connection="strong" if strong else "weak")[1]
    return frozen(np.unique(labels, return_index=True)[1][labels])


def absent_variables(layout: Layout, present: frozenset[int]) -> Mask:
    """The variables that are 0 if all linked nodes are in some states."""
    order = tuple(a if a in present else min(present) for a in range(layout.n_states))
    absent = _relabelled(layout, order) != np.arange(layout.size)
    layout.by_field(absent)[:] &= layout.spread(layout.classes.contacts > 0)
    return np.asarray(absent)


def lumped_conservation(layout: Layout, moving: Mask, present: frozenset[int]) -> Lumped:
    """All that is conserved, given whether each transition (rows) can happen in each class."""
    key = layout.key, moving.tobytes(), present
    if (parts := _known.get(key)) is None:
        parts = _keep(key, (_lumps(layout, moving), absent_variables(layout, present)))
    return Lumped(layout, np.asarray(~moving.any(axis=0)), *parts)


def _lumps(layout: Layout, moving: Mask) -> Ints:
    """Neighbours are lumped alike in every class, and a node itself by its own transitions."""
    linked, n = layout.classes.contacts > 0, layout.n_states
    shared = components(layout, moving[:, linked].any(axis=1))
    patterns, pattern = np.unique(moving, axis=1, return_inverse=True)
    own = np.array([components(layout, live) for live in patterns.T])[pattern.ravel()].T
    by_neighbours, as_one = (_relabelled(layout, tuple(x)) for x in (shared.tolist(), [0] * n))
    lumps = n * by_neighbours
    fields = layout.by_field(lumps)
    fields[:] = np.where(layout.spread(linked), fields, n * layout.by_field(as_one))
    fields += layout.spread(own[own_states(layout)])
    return np.asarray(np.unique(lumps, return_inverse=True)[1])


def _relabelled(layout: Layout, order: tuple[int, ...]) -> Ints:
    key = layout.key, order
    return np.asarray(
        _known[key] if key in _known else _keep(key, frozen(relabelled(layout, order)))
    )


def _keep(key: Any, value: Any) -> Any:
    if len(_known) >= _KEPT:
        _known.clear()
    return _known.setdefault(key, value)
