"""Which variables, close to an absorbing state, can ever make a node change.

The others only keep a record, like the recovered nodes of SIR. Each has a neutral mode, which
would hide the rate at which the activity dies out.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from bsdsym.arrays import Floats
from bsdsym.system import Jacobian, System

SEED = 1e-100
"""A seed so small that the equations are exactly homogeneous in it."""
SECOND_ORDER = 1e-60
"""Beside terms of order one, what is smaller than this is a multiple of the seed."""


def influential(system: System, rest: Floats) -> NDArray[np.bool_]:
    """The variables from which the Jacobian near `rest` leads to a change in some fraction."""
    n_states, layout = system.layout.n_states, system.layout
    random = np.random.default_rng(0)
    if system.layout.on_cells:
        generic = random.uniform(1, 2, system.size)
    else:
        fractions = random.uniform(1, 2, (n_states, len(layout.classes)))
        generic = system.random_state(fractions / fractions.sum(axis=0))
    jacobian = system.jacobian(0.0, rest + SEED * generic)

    blend = layout.fraction_slopes.T @ random.uniform(1, 2, (n_states, len(layout.classes)))
    probe = np.concatenate([*map(layout.spread, blend), np.zeros(system.layout.n_link_variables)])
    return _sources(jacobian, probe, system.fastest) & (rest == 0)


def _sources(jacobian: Jacobian, probe: Floats, scale: float) -> NDArray[np.bool_]:
    """The variables from which a path leads to the rate of change of `probe @ y`."""
    (local, responses, gradients), size = jacobian.split(), len(probe)
    # The two parts are judged apart, since at a threshold they may cancel.
    change = abs(probe @ local) + abs(responses @ probe) @ abs(gradients)
    gross = abs(probe) @ abs(local) + (abs(responses) @ abs(probe)) @ abs(gradients)
    active = change > 1e-12 * gross + SECOND_ORDER * scale

    tops = [abs(rows).max(axis=1, keepdims=True) for rows in (responses, gradients)]
    felt = tops[0] * tops[1] > SECOND_ORDER * scale
    moved = sparse.csr_array(felt & (abs(responses) > SECOND_ORDER * tops[0]))
    read = sparse.csr_array(np.vstack([abs(gradients) > SECOND_ORDER * tops[1], active]))
    # Edges lead from an effect to its causes. The nodes: variables, couplings, and the probe.
    graph = sparse.block_array([[abs(local) > SECOND_ORDER * scale, moved.T], [read, None]]).tocsr()
    graph.resize(graph.shape[0], graph.shape[0])
    reached = np.zeros(graph.shape[0], bool)
    reached[breadth_first_order(graph, len(reached) - 1, return_predecessors=False)] = True
    return reached[:size]
