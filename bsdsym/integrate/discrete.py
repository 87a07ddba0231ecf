"""Synchronous updates: all nodes flip at once, and the rates are probabilities."""

from collections.abc import Iterator

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.integrate.monitors import Symmetry
from bsdsym.integrate.transport import transport
from bsdsym.system import System


def iterate(system: System, y: Floats, n_steps: int) -> Iterator[Floats]:
    """The state after each step. The step from time n uses the probabilities at t = n."""
    symmetry = Symmetry.of(system, y)
    for step in range(n_steps):
        if step == 0 or system.time_dependent:
            system.problem.rates.require_probabilities(step)
        system.set_time(step)
        y = _move_cells(system, y) if system.layout.on_cells else _add_change(system, step, y)
        y = symmetry.restored(y) if symmetry else y
        yield y


def _add_change(system: System, step: int, y: Floats) -> Floats:
    """On classes, the synchronous form of a closure gives the change in one step."""
    return np.maximum(y + system.rhs(step, y), 0.0)


def _move_cells(system: System, y: Floats) -> Floats:
    """Flip the nodes, then move their neighbours by the edge rates of their state before."""
    scheme, layout = system.layout.scheme, system.layout
    flows, edge_rates = system.flips(y)
    before, after = y.reshape(scheme.n_states, -1), np.zeros((scheme.n_states, layout.n_sites))
    sources, targets = np.array(scheme.transitions).T
    for state in range(scheme.n_states):
        chances = np.zeros((len(scheme.slots),) * 2)
        chances[scheme.tables["from_slot"], scheme.tables["to_slot"]] = edge_rates[state]
        np.fill_diagonal(chances, np.maximum(1 - chances.sum(axis=1), 0.0))
        leaving = flows[sources == state]
        rows = np.vstack([np.maximum(before[state] - leaving.sum(axis=0), 0.0), leaving])
        if layout.core and scheme.chains:
            layout.core.transport(rows, chances, layout.cells.start, layout.chunks)
        else:
            transport(rows, chances, layout.cells)
        after[[state, *targets[sources == state]]] += rows
    return after.ravel()
