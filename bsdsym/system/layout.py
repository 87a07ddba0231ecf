"""The arrangement of a closure's variables on one network."""

from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.problem import Problem
from bsdsym.system.backends import Backend
from bsdsym.system.vectors import Vectors
from bsdsym.theory.closure import Closure
from bsdsym.theory.jacobian import jacobian_program
from bsdsym.theory.steps import Define, Ratio, linked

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
    """Sizes, weights and the split into parts, shared by a system and its Jacobians.

    A state vector holds each field at every site, field after field, and then the variables of
    the links. The attributes are all that an analysis may know of a theory.

    Attributes:
        n_states: The number of states of the process.
        n_fields: The number of variables at each site.
        n_sites: The number of sites: cells if `on_cells`, and classes otherwise.
        n_link_variables: The number of variables that follow the fields.
        n_equations: The number of variables that are not `passengers`.
        on_cells: Whether each class is a Markov chain on its cells.
        complements: Whether one minus a variable stands for a fraction, which is then known only
            to rounding.
        passengers: Whether the fields merely follow the link variables, and drive nothing.
        has_mirror: Whether swapping the two states is an affine map of the variables.
        conserves_classes: Whether the sum of the fields over each class never changes.
        linear_time_solves: Whether an exact solve with the Jacobian costs a few right-hand sides.
    """

    def __init__(self, backend: Backend, problem: Problem) -> None:
        self.closure, self.kernel, self.core = backend.closure, backend.kernel, backend.core
        self.classes, self.cells = problem.classes, problem.cells
        self.n_sites, self.size = self.closure.n_sites(problem), self.closure.size(problem)
        closure = self.closure
        self.n_states, self.n_fields = closure.scheme.n_states, len(closure.fields)
        self.n_link_variables = len(closure.scalars)
        self.n_equations = self.n_link_variables if closure.passengers else self.size
        self.on_cells, self.complements = closure.on_cells, closure.complements
        self.passengers, self.has_mirror = closure.passengers, closure.mirror is not None
        self.conserves_classes = bool(closure.conserved)
        self.linear_time_solves = not closure.on_cells or closure.scheme.binary

    def by_field(self, vectors: Any) -> Any:
        """A view of the variables on sites, with the last axis split into fields and sites."""
        local = vectors[..., : self.n_fields * self.n_sites]
        return local.reshape(*vectors.shape[:-1], self.n_fields, self.n_sites)

    def class_sums(self, vectors: Any) -> Any:
        """The sum of each field over each class, in place of the last axis."""
        fields = self.by_field(vectors)
        return np.add.reduceat(fields, self.cells.start[:-1], axis=-1) if self.on_cells else fields

    @property
    def fraction_slopes(self) -> Floats:
        """What each field (columns) adds to the fraction of its class in each state (rows)."""
        return _fraction_slopes(self.closure)

    @property
    def probabilities(self) -> tuple[Floats, Floats]:
        """What must stay positive within a class, as slopes by each field and offsets."""
        return _probabilities(self.closure)

    @property
    def hidden_probabilities(self) -> Floats:
        """Those that vanish at all-S but are no variable, such as rho - v: slopes by field."""
        return _differences(self.closure)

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


@lru_cache(maxsize=128)
def _probabilities(closure: Closure) -> tuple[Floats, Floats]:
    """What must stay positive within a class, as slopes by each field and offsets."""
    forms = [] if closure.on_cells else list(closure.fractions)
    for step in closure.steps:
        if isinstance(step, Define) and isinstance(step.expr, Ratio):
            part, whole = step.expr.args[:2]
            if step.inputs <= set(closure.fields):
                forms += [part, whole - part]
    zero = dict.fromkeys(closure.fields, 0)
    slopes = [[sp.diff(form, field) for field in closure.fields] for form in forms]
    return np.array(slopes, float), np.array([[form.subs(zero)] for form in forms], float)


@lru_cache(maxsize=128)
def _differences(closure: Closure) -> Floats:
    """Vanishing probabilities that are no variable, such as rho - v: rows of slopes by field."""
    zero = dict.fromkeys(closure.fields, 0)
    swapped = (
        closure.mirror[: len(closure.fields)] if closure.complements and closure.mirror else ()
    )
    vanishing = [x.subs(linked, 1) for x in swapped if x.subs(zero) == 0]
    slopes = [[sp.diff(x, field) for field in closure.fields] for x in vanishing]
    return np.array(slopes, float).reshape(-1, len(closure.fields))


@lru_cache(maxsize=128)
def _fraction_slopes(closure: Closure) -> Floats:
    """What each field (columns) adds to the fraction of its class in each state (rows)."""
    return np.array([[sp.diff(x, f) for f in closure.fields] for x in closure.fractions], float)
