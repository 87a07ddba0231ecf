"""The arrangement of a closure's variables on one network."""

from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.codegen.inputs import Inputs
from bsdsym.errors import InputError
from bsdsym.limits import SMALL_REQUEST, require_memory
from bsdsym.problem import Problem
from bsdsym.problem.cells import STRUCTURED_REMEDY
from bsdsym.problem.sums import Sums
from bsdsym.system.backends import Backend
from bsdsym.system.pattern import Pattern, pattern_of
from bsdsym.system.vectors import Vectors
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Site
from bsdsym.theory.scheme import Scheme, scheme_of
from bsdsym.theory.unroll import LinearForms, linear_forms

_Array = TypeVar("_Array", bound=np.ndarray[Any, Any])

MAX_EQUATIONS = 20_000_000
WIDEST_COMPILED_BLOCK = 32  # LAPACK's blocked algorithms win beyond this
_VECTORS_IN_A_SOLVE = 40
_WORK_TO_SHARE = 30_000  # with fewer numbers, handing work to a thread costs more than it saves
_KEPT_CELLS = 20_000  # on more, making a layout is a small part of any use of it
_KEPT_LAYOUTS = 16
_ON_GRAPH_REMEDY = "Use theory='pa' or 'mf', another structure than 'nodes', or simulate."
_EVEN_WEIGHT = 0.02  # the share of the error's weight that is spread evenly over the classes


def scheme_for(problem: Problem) -> Scheme:
    """The scheme of a problem's process on its network."""
    scheme, links = scheme_of(problem.process, problem.classes.wiring), problem.classes.links
    return scheme if links is None else replace(scheme, links=links)


def _counts(closure: Closure, problem: Problem) -> tuple[int, int, int]:
    """The numbers of fields, sites and link variables."""
    scheme = scheme_for(problem)
    n_fields, n_links = _entries(closure, scheme.miniature)
    n_links *= len(_link_weights(closure, scheme)) if scheme.links else 1
    n_sites = problem.cells.count if closure.site is Site.CELL else len(problem.classes)
    return n_fields, n_sites, n_links


@lru_cache(maxsize=128)
def _entries(closure: Closure, scheme: Scheme) -> tuple[int, int]:
    return sum(map(scheme.size, closure.fields)), sum(map(scheme.size, closure.links))


def _link_weights(closure: Closure, scheme: Scheme) -> Floats:
    """How much each site of the link variables counts: an edge by its share, and a little more."""
    links, axis = scheme.links, closure.links[0].axes[-1] if closure.parts and closure.links else ""
    if links is None or axis not in ("edge", "part"):
        return np.ones(1)
    even = np.full(scheme.sizes[axis], 1 / max(scheme.sizes[axis], 1))
    return even if axis == "part" else (1 - _EVEN_WEIGHT) * links.share + _EVEN_WEIGHT * even


def size_of(closure: Closure, problem: Problem) -> int:
    """The length of the state vector."""
    n_fields, n_sites, n_links = _counts(closure, problem)
    return n_fields * n_sites + n_links


def check_size(closure: Closure, problem: Problem) -> None:
    """Refuse a system that is too large, before anything is allocated."""
    size = size_of(closure, problem)
    if size < min(MAX_EQUATIONS, SMALL_REQUEST / (8 * _VECTORS_IN_A_SOLVE)):
        return
    what = f"theory={closure.theory!r} has {size:,} equations on this network"
    remedy = "Pass compress=1e-5 to merge the high degrees, or use theory='pa' or 'mf'."
    remedy = STRUCTURED_REMEDY if problem.structured else remedy
    remedy = _ON_GRAPH_REMEDY if closure.on_graph else remedy
    if size > MAX_EQUATIONS:
        raise InputError(f"{what}, and the limit is {MAX_EQUATIONS:,}. {remedy}")
    require_memory(8 * _VECTORS_IN_A_SOLVE * size, f"{what}, and so", remedy)


class Layout:
    """Sizes, weights and capabilities, shared by a system and its Jacobians.

    A state vector holds each field at every site, field after field, and then the variables of
    the links in the same way. The attributes are all that an analysis may know of a theory.

    Attributes:
        n_states: The number of states of the process.
        n_fields: The number of variables at each site.
        n_sites: The number of sites: cells if `on_cells`, and classes otherwise.
        n_link_variables: The number of variables that follow the fields.
        n_link_fields: The number of those at each of their sites: an edge, a part, or the network.
        link_weights: How much each such site counts.
        joint_states: Whether they are the chances of the states at both sides of each edge.
        n_phis: With `passengers`, the number of the last variables that drive the rest.
        n_held: The number of constants that are the seed, if the adjoint follows them.
        n_equations: The number of variables that are not `passengers`.
        on_cells: Whether each class is a Markov chain on its cells.
        complements: Whether one minus a variable stands for a fraction, which is then known only
            to rounding.
        passengers: Whether the fields merely follow the link variables, and drive nothing.
        has_mirror: Whether swapping the two states is an affine map of the variables.
        conserves_classes: Whether some sums of the fields over each class never change.
        linear_time_solves: Whether an exact solve with the Jacobian costs a few right-hand sides.
        incomplete_solves: Whether it costs more, and an approximate one can stand in.
        lattice_solves: Whether the cells of a class have such an approximate solve.
        iterative_solves: Whether every solve is by a Krylov method, as it is with parts.
        points: Where this theory needs tables of the rates.
        sums: Those points, unless they are the cells.
    """

    def __init__(self, backend: Backend, problem: Problem) -> None:
        self.closure = closure = backend.closure
        self.kernel, self.core, self.scheme = backend.kernel, backend.core, scheme_for(problem)
        self.classes, self.cells = problem.classes, problem.cells
        self.inputs = Inputs(self.scheme, problem)
        self.n_states = self.scheme.n_states
        self.n_fields, self.n_sites, self.n_link_variables = _counts(closure, problem)
        self._n_local, self._shape = self.n_fields * self.n_sites, (self.n_fields, self.n_sites)
        self.size = self._n_local + self.n_link_variables
        weights = _link_weights(closure, self.scheme)
        self.link_weights = weights if len(weights) else np.ones(1)
        self.n_link_fields = self.n_link_variables // len(self.link_weights)
        axes = closure.links[-1].axes if self.n_link_variables else None
        self.joint_states = axes == ("state", "state", "edge")
        self.n_phis = self.scheme.size(closure.links[-1]) if closure.passengers else 0
        self.n_held = len(closure.held_seed) * len(self.classes)
        self.n_equations = self.n_link_variables if closure.passengers else self.size
        self.on_cells, self.complements = closure.site is Site.CELL, closure.complements
        self.passengers = closure.passengers
        self.has_mirror = closure.symmetric and self.scheme.two_state
        self.conserves_classes = any(family.site is Site.CLASS for family in closure.conserved)
        self.iterative_solves = closure.parts
        self.linear_time_solves = (not self.on_cells or self.scheme.chains) and not closure.parts
        compiled = self.core is not None and self.n_fields <= WIDEST_COMPILED_BLOCK
        self.lattice_solves = compiled and self.on_cells and not self.scheme.chains
        self.incomplete_solves = self.lattice_solves or closure.parts
        self.reads_cells = self.on_cells or (None in backend.shapes and not closure.on_graph)
        self.points = problem.cells if self.on_cells else self.inputs.points
        self.sums = self.points if isinstance(self.points, Sums) else None

    @property
    def key(self) -> Any:
        """It is equal for layouts whose variables mean the same."""
        return self.closure, self.classes.key, self.n_states, self.scheme.transitions

    def by_field(self, vectors: Any) -> Any:
        """A view of the variables on sites, with the last axis split into fields and sites."""
        fields = vectors[..., : self._n_local] if self.n_link_variables else vectors
        return fields.reshape(vectors.shape[:-1] + self._shape)

    def link_variables(self, vectors: Any) -> Any:
        """A view of the other variables."""
        return vectors[..., self._n_local :]

    def by_link(self, vectors: Any) -> Any:
        """That view, with the last axis split into fields and sites."""
        shape = self.n_link_fields, len(self.link_weights)
        return self.link_variables(vectors).reshape(vectors.shape[:-1] + shape)

    @cached_property
    def group_sizes(self) -> Ints:
        """The number of variables in each field, those of the links included."""
        sizes = self.n_sites, len(self.link_weights)
        return np.repeat(sizes, [self.n_fields, self.n_link_fields])

    @cached_property
    def variable_weights(self) -> Floats:
        """How much each variable counts in a distance."""
        own = [self.weights] * self.n_fields + [self.link_weights] * self.n_link_fields
        return np.concatenate(own)

    def class_sums(self, vectors: Any) -> Any:
        """The sum of each field over each class, in place of the last axis."""
        fields = self.by_field(vectors)
        return np.add.reduceat(fields, self.cells.start[:-1], axis=-1) if self.on_cells else fields

    def spread(self, by_class: _Array) -> _Array:
        """A value for each site, from one for each class (the last axis)."""
        wide = by_class.repeat(self.cells.widths, axis=-1) if self.on_cells else by_class
        return cast(_Array, wide)

    @property
    def _forms(self) -> LinearForms:
        return linear_forms(self.closure, self.scheme.miniature)

    @property
    def fraction_slopes(self) -> Floats:
        """What each field (columns) adds to the fraction of its class in each state (rows)."""
        return self._forms.fractions

    @property
    def probabilities(self) -> tuple[Floats, Floats]:
        """What must stay positive within a class, as slopes by each field and offsets."""
        forms = self._forms
        return forms.probabilities, forms.offsets

    @property
    def hidden_probabilities(self) -> Floats:
        """Those that vanish at all-S but are no variable, such as rho - v: slopes by field."""
        return self._forms.hidden

    @property
    def link_sums(self) -> Floats:
        """For each two fields of the links, 1 if they belong to one sum that never changes."""
        return self._forms.link_sums[: self.n_link_fields, : self.n_link_fields]

    def field_sums(self, frozen: bool = False) -> Floats:
        """The same for the fields of a class. In a `frozen` one, each state has its own sums."""
        forms = self._forms
        return forms.field_sums * forms.same_state if frozen else forms.field_sums

    @cached_property
    def weights(self) -> Floats:
        """How much an error at each site counts. The weights of the classes sum to one.

        A class counts by its share of the nodes and of the edges. A little is spread evenly, so
        that the rarest class is computed well too.
        """
        nodes = self.classes.weight
        stubs = nodes * (self.classes.contacts + 1e-9)
        weights = (1 - _EVEN_WEIGHT) / 2 * (nodes + stubs / stubs.sum()) + _EVEN_WEIGHT / len(nodes)
        return self.spread(weights)

    def new_vectors(self, *, compiled: bool = True, leniency: float = 1.0) -> Vectors:
        """A worker for vectors of this layout. It must not be shared between threads."""
        sets = (self.n_fields, self.weights), (self.n_link_fields, self.link_weights)
        measure = sets, leniency, min(max(leniency, 30), 300) if self.on_cells else 3
        if self.core is None or not compiled:
            return Vectors(*measure)
        return cast(Vectors, self.core.Vectors(*measure, self.n_even_chunks))

    @property
    def table_start(self) -> Ints:
        """Where each class starts in the tables that a kernel reads."""
        return self.sums.box_start if self.sums else self.cells.start

    @cached_property
    def chunks(self) -> Ints:
        """Where the classes are cut into chunks of equal work, for the threads."""
        n_classes = len(self.classes)
        work = self.table_start if self.reads_cells else np.arange(n_classes + 1)
        if self.closure.on_graph and self.classes.links:
            work = work + self.classes.links.start
        if self.core is None or work[-1] * max(1, self.n_fields) < _WORK_TO_SHARE:
            return np.array([0, n_classes], dtype=np.int64)
        cuts = np.searchsorted(work, np.linspace(0, work[-1], self.core.CHUNKS + 1))
        return cuts.astype(np.int64)

    @property
    def n_even_chunks(self) -> int:
        """Into how many chunks work is cut if it is the same at every site."""
        return int(self.core.CHUNKS) if self.core and self.size >= _WORK_TO_SHARE else 1

    @cached_property
    def pattern(self) -> Pattern:
        """How a Jacobian is stored."""
        return pattern_of(self.closure, self.scheme.miniature)

    def split_bands(self, buffer: Floats) -> list[Floats]:
        """Views of a Jacobian's bands of A, U, V and the feedbacks, and of the entries of G."""
        ends = self.pattern.band_ends
        bands = buffer[: ends[-1] * self.n_sites].reshape(ends[-1], self.n_sites)
        return [*(bands[first:stop] for first, stop in pairwise(ends)), buffer[bands.size :]]


_layouts: dict[Any, Layout] = {}


def layout_of(backend: Backend, problem: Problem) -> Layout:
    """The layout of a problem. Small ones are kept, since searches ask for one at every step."""
    if problem.cells.count > _KEPT_CELLS:
        return Layout(backend, problem)
    key = (
        backend,
        problem.classes,
        problem.program,
        problem.rates.cells,
        problem.process.transitions,
    )
    if (found := _layouts.get(key)) is None:
        if len(_layouts) >= _KEPT_LAYOUTS:
            _layouts.clear()
        found = _layouts[key] = Layout(backend, problem)
    return found
