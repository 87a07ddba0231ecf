"""The relabellings of the states that leave a process as it is, and their action on variables."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, permutations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bsdsym.arrays import Floats
from bsdsym.system.structure import mirror, relabelled
from bsdsym.system.system import System

Order = tuple[int, ...]
"""A relabelling: state a is called `order[a]`."""
Group = tuple[Order, ...]
"""Relabellings that generate a group. It is empty if there is no symmetry."""

SWAP: Group = ((1, 0),)

_ALL_ORDERS = 5  # with more states, only swaps, rotations and reflections are tried
_SAME_RATES = 1e-12  # relative to the fastest: equal rates may have been written in two ways
_KEPT = 8
_symmetries: dict[Any, "Symmetry"] = {}


def group_of(system: System) -> Group:
    """The relabellings that commute with the equations. With many states, a generic state tells."""
    layout, process = system.layout, system.problem.process
    if process.two_state:
        return SWAP if layout.has_mirror and system.problem.rates.is_symmetric() else ()
    if not system.closure.symmetric or system.time_dependent:
        return ()
    moves = set(process.transitions)
    orders = [x for x in _candidates(layout.n_states) if {(x[a], x[b]) for a, b in moves} == moves]
    return tuple(order for order in orders if _commutes(system, order))


def _candidates(n: int) -> Iterator[Order]:
    if n <= _ALL_ORDERS:
        yield from list(permutations(range(n)))[1:]
        return
    for a, b in combinations(range(n), 2):
        yield tuple({a: b, b: a}.get(state, state) for state in range(n))
    for turn in range(n):
        yield tuple((turn - state) % n for state in range(n))
        yield from [tuple((turn + state) % n for state in range(n))] if turn else ()


def _commutes(system: System, order: Order) -> bool:
    layout, random = system.layout, np.random.default_rng(0)
    places = relabelled(layout, order)
    for skew in (1, 8):  # even fractions, and some that reach the corners of each class
        fractions = random.uniform(0.5, 1, (layout.n_states, len(layout.classes))) ** skew
        y = system.random_state(fractions / fractions.sum(axis=0))
        if layout.on_cells:  # every entry of the tables counts
            layout.by_field(y)[:] += random.random(layout.by_field(y).shape) * layout.spread(
                1 / layout.cells.widths
            )
        image = np.empty_like(y)
        image[places] = y
        gap = system.rhs(0.0, image)[places] - system.rhs(0.0, y)
        if abs(gap).max() > _SAME_RATES * system.fastest * (1 + layout.classes.contacts.max()):
            return False
    return True


class Symmetry:
    """A group of relabellings, as maps of the variables. Make one with `symmetry_of`."""

    def __init__(self, system: System, group: Group) -> None:
        self.group, self._layout = group, system.layout
        self._known: dict[Order, Any] = {}
        self._mirror = mirror(system) if group and system.problem.process.two_state else None

    def image(self, y: Floats, order: Order) -> Floats:
        """The state after any relabelling of the group."""
        if order == tuple(range(len(order))):
            return y
        if self._mirror:
            return np.asarray(self._mirror[0] @ y + self._mirror[1])
        image = np.empty_like(y)
        image[self._places(order)] = y
        return image

    def orbit(self, y: Floats, apart: float) -> dict[Order, Floats]:
        """The images of a state that differ by more than some distance, itself first."""
        weights, found = self._layout.variable_weights, {tuple(range(self._layout.n_states)): y}
        for done in (waiting := list(found)):
            for order in self.group:
                image = self.image(found[done], order)
                if all(weights @ abs(image - other) > apart for other in found.values()):
                    waiting.append(tuple(order[state] for state in done))
                    found[waiting[-1]] = image
        return found

    def mean(self, y: Floats) -> Floats:
        """The mean of a state's images, which is the nearest symmetric state."""
        return (y + self.image(y, SWAP[0])) / 2 if self._mirror else self.mean_change(y)

    def mean_change(self, x: Any) -> Any:
        """The same for a change of the variables, or for each column."""
        if self._mirror:
            return (x + self._mirror[0] @ x) / 2
        return self._orbits.T @ (self._orbits @ x) if self.group else x

    def _places(self, order: Order) -> Any:
        if order not in self._known:
            self._known[order] = relabelled(self._layout, order)
        return self._known[order]

    @cached_property
    def _orbits(self) -> Any:
        """Orthonormal rows, each even over one set of variables that turn into one another."""
        size = self._layout.size
        ends = (
            np.tile(np.arange(size), len(self.group)),
            np.hstack([*map(self._places, self.group)]),
        )
        _, orbit = connected_components(sparse.coo_array((np.ones(len(ends[0])), ends)), False)
        return sparse.csr_array((np.bincount(orbit)[orbit] ** -0.5, (orbit, np.arange(size))))


def symmetry_of(system: System, group: Group) -> Symmetry:
    """The last few are kept, since they are the same at every value of a parameter."""
    key = system.layout.key, group
    if (found := _symmetries.get(key)) is None:
        if len(_symmetries) >= _KEPT:
            _symmetries.clear()
        found = _symmetries[key] = Symmetry(system, group)
    return found


def keeping(group: Group, states: frozenset[int]) -> Group:
    """The relabellings that map a set of states onto itself."""
    return tuple(order for order in group if {order[state] for state in states} == states)


def distinct_sets(group: Group, sets: list[frozenset[int]]) -> list[frozenset[int]]:
    """One of each kind among some sets of states, if those that a relabelling joins are alike."""
    seen, found = set[frozenset[int]](), []
    for states in (states for states in sets if states not in seen):
        found.append(states)
        for image in (images := [states]):
            new = {frozenset(order[state] for state in image) for order in group} - set(images)
            images += new
        seen.update(images)
    return found
