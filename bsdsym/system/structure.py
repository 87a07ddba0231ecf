"""What a closure declares about its states, as arrays: invariants, the mirror, and the cells."""

from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.system.system import System
from bsdsym.theory.ansatz import multinomial


def invariants(system: System) -> Any:
    """A sparse matrix C such that C y is the same on all physical states.

    The physical states lie in that affine subspace, and J maps the null space of C into itself.
    Eigenvalues of J outside it say nothing about stability. Rows may repeat one another.
    """
    closure, layout = system.closure, system.layout
    program = closure.program("invariants", *closure.conserved, *closure.identities)
    even = np.full((layout.n_states, len(layout.classes)), 1 / layout.n_states)
    matrix = system.interpreter.gradient(program, system.random_state(even))
    return matrix[np.flatnonzero(abs(matrix).sum(axis=1))]


def mirror(system: System) -> tuple[Any, Floats]:
    """The sparse matrix M and the vector b such that M y + b is y with S and I swapped."""
    closure, layout = system.closure, system.layout
    if not layout.has_mirror:
        raise InputError(f"theory={closure.theory!r} cannot swap the states of this process.")
    order = np.arange(layout.size)
    if layout.on_cells:
        layout.by_field(order)[:] += layout.cells.counts[0] - layout.cells.counts[1]
    program, origin = closure.program("mirror", *closure.mirror), np.zeros(layout.size)
    matrix = system.interpreter.gradient(program, origin)
    return matrix[order], system.interpreter.run(program, origin)[order]


def cell_fractions(system: System, y: Floats) -> Floats:
    """For each state and cell, the fraction of the cell's class that is there."""
    closure, layout, cells = system.closure, system.layout, system.layout.cells
    if layout.on_cells:
        return np.asarray(layout.by_field(y))
    if not closure.chances:
        raise InputError(f"{closure.title} do not follow m. For keep_states, use theory='ame'.")
    chances = system.interpreter.run(closure.program("chances", *closure.chances), y)
    by_state = chances.reshape(layout.n_states, -1, len(layout.classes))
    spreads = [multinomial(cells, own) for own in by_state]
    return np.asarray(system.observe(y[None])[0][0][:, cells.owner] * spreads)
