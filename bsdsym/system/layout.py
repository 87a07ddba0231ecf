"""The arrangement of a closure's variables on one network."""

from functools import cached_property
from typing import cast

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.problem import Problem
from bsdsym.system.backends import Backend
from bsdsym.system.vectors import Vectors
from bsdsym.theory.closure import Closure
from bsdsym.theory.jacobian import jacobian_program

MAX_EQUATIONS = 20_000_000
_VECTORS_IN_A_SOLVE = 40
_WORK_TO_SHARE = (
    30_000  # below this many numbers, handing work to a thread costs more than it saves
)
_EVEN_WEIGHT = 0.02


def check_size(closure: Closure, problem: Problem) -> None:
    """Refuse a system that is too large, before anything is allocated."""
    size = closure.size(problem)
    what = f"theory={closure.theory!r} has {size:,} equations on this network"
    remedy = "Pass compress=1e-5 to merge the high degrees, or use theory='pa' or 'mf'."
    if size > MAX_EQUATIONS:
        raise InputError(f"{what}, and the limit is {MAX_EQUATIONS:,}. {remedy}")
    require_memory(8 * _VECTORS_IN_A_SOLVE * size, f"{what}, and so", remedy)


class Layout:
    """Sizes, weights and the split into parts, shared by a system and its Jacobians."""

    def __init__(self, backend: Backend, problem: Problem) -> None:
        self.closure, self.kernel, self.core = backend.closure, backend.kernel, backend.core
        self.classes, self.cells = problem.classes, problem.cells
        self.n_sites, self.size = self.closure.n_sites(problem), self.closure.size(problem)

    @cached_property
    def rank(self) -> int:
        """The number of couplings in the Jacobian."""
        return int(self.kernel.RANK) if self.kernel else jacobian_program(self.closure)[1]

    @cached_property
    def parts(self) -> Ints:
        """Where the classes are cut into parts of equal work."""
        closure, n_classes = self.closure, len(self.classes)
        by_cell = closure.on_cells or (self.kernel is not None and self.kernel.SPREADS)
        work = self.cells.start if by_cell else np.arange(n_classes + 1)
        if self.core is None or work[-1] * max(1, len(closure.fields)) < _WORK_TO_SHARE:
            return np.array([0, n_classes], dtype=np.int64)
        cuts = np.searchsorted(work, np.linspace(0, work[-1], self.core.PARTS + 1))
        return cuts.astype(np.int64)

    @property
    def n_even_parts(self) -> int:
        """Into how many parts work is cut if it is the same at every site."""
        return int(self.core.PARTS) if self.core and self.size >= _WORK_TO_SHARE else 1

    @cached_property
    def weights(self) -> Floats:
        """How much an error at each site counts. The weights of the classes sum to one.

        A class counts by its share of the nodes and of the edges. A little is spread evenly, so
        that the rarest class is computed well too.
        """
        nodes = self.classes.weight
        stubs = nodes * (self.classes.k + 1e-9)
        weights = (1 - _EVEN_WEIGHT) / 2 * (nodes + stubs / stubs.sum()) + _EVEN_WEIGHT / len(nodes)
        return self.spread(weights)

    def spread(self, by_class: Floats) -> Floats:
        """A value for each site, from one for each class."""
        return np.repeat(by_class, np.diff(self.cells.start)) if self.closure.on_cells else by_class

    def new_vectors(self, *, compiled: bool = True, leniency: float = 1.0) -> Vectors:
        """A worker for vectors of this layout. It must not be shared between threads."""
        dilution = (min(max(leniency, 30), 300) if self.closure.on_cells else 3) * self.n_sites**0.5
        measure = len(self.closure.fields), self.weights, leniency, dilution
        if self.core is None or not compiled:
            return Vectors(*measure)
        worker = self.core.Vectors(*measure, len(self.closure.scalars), self.n_even_parts)
        return cast(Vectors, worker)
