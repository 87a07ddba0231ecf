"""What a closure declares about its states, as arrays: invariants, the mirror, and the cells."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.problem.cells import relabelled_slots
from bsdsym.system.layout import Layout
from bsdsym.system.system import System
from bsdsym.theory.ansatz import coin_spread, spread
from bsdsym.theory.indexed import Family, Site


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
    if closure.scheme is None:
        swap = sparse.eye_array(layout.size, format="csr")[relabelled(layout, (1, 0))]
        return swap, np.zeros(layout.size)
    order = np.arange(layout.size)
    if layout.on_cells:
        layout.by_field(order)[:] += layout.cells.counts[0] - layout.cells.counts[1]
    program, origin = closure.program("mirror", *closure.mirror), np.zeros(layout.size)
    matrix = system.interpreter.gradient(program, origin)
    return matrix[order], system.interpreter.run(program, origin)[order]


def relabelled(layout: Layout, order: tuple[int, ...]) -> Ints:
    """Where each variable of an indexed closure goes when state a is called `order[a]`.

    Several states may get one name. Their variables are then lumped.
    """
    scheme, cells = layout.scheme, layout.cells
    slots = relabelled_slots(scheme.wiring, order)
    unlinked = layout.classes.degrees[scheme.tables["channel_of"]] == 0
    found, first = [], 0
    for family, shape, places in _places(layout):
        for at, axis in enumerate(family.axes):
            own, names = places[at], {"state": np.array(order), "slot": slots}
            places[at] = names[axis][own] if axis in names else own
            if axis == "slot" and family.site is Site.CLASS:
                places[at] = np.where(unlinked[own, places[-1]], own, places[at])
        if family.site is Site.CELL:
            counts = np.zeros_like(cells.counts)
            np.add.at(counts, slots, cells.counts)
            places[-1] = cells.index(cells.owner, counts)
        found.append(first + np.ravel_multi_index(places, shape).ravel())
        first += len(found[-1])
    return np.concatenate(found)


def own_states(layout: Layout) -> Ints:
    """The state of the node that each field of an indexed closure is about."""
    own = [
        np.broadcast_to(places[family.axes.index("state")], [*shape[:-1], 1]).ravel()
        for family, shape, places in _places(layout)
        if family.site is not Site.NETWORK
    ]
    return np.concatenate(own)


def _places(layout: Layout) -> Iterator[tuple[Family, list[int], list[Any]]]:
    """Each family of variables, its shape with the sites last, and an open grid on that."""
    for family in layout.closure.variables:
        shape = [layout.scheme.sizes[axis] for axis in family.axes]
        shape.append(1 if family.site is Site.NETWORK else layout.n_sites)
        yield family, shape, list(np.indices(shape, sparse=True))


def cell_fractions(system: System, y: Floats, cells: Any = None) -> Floats:
    """For each state and cell, the fraction of the cell's class that is there.

    In place of the cells, `cells` may be the points of the layout's rates.
    """
    closure, layout, cells = system.closure, system.layout, cells or system.layout.cells
    if layout.on_cells:
        return np.asarray(layout.by_field(y))
    if not (declared := closure.chances or closure.coins):
        raise InputError(f"{closure.title} do not follow m. For keep_states, use theory='ame'.")
    chances = system.interpreter.run(closure.program("chances", *declared), y)
    by_state = chances.reshape(
        layout.n_states, len(layout.scheme.slots) if closure.chances else layout.n_states, -1
    )
    over = spread if closure.chances else partial(coin_spread, system.problem)
    spreads = [over(cells, own) for own in by_state]
    return np.asarray(system.observe(y[None])[0][0][:, cells.owner] * spreads)
