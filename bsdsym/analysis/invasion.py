"""The growth of a vanishing seed at an absorbing state.

There the equations have no Jacobian, because some edge rates are ratios of two vanishing
quantities. They are homogeneous instead: dv/dt = J(v) v, where J depends on the direction of v.
The mode is found by inverse iteration with J renewed at each step. With a distant shift that is
an implicit Euler step, which leads a random seed towards the physical mode. As the shift closes
in on the eigenvalue it becomes Newton's method. A shift that has passed the eigenvalue shows
itself by negative fractions, and is taken back.
"""

from dataclasses import replace
from functools import lru_cache
from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Mode
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.network import Degrees
from bsdsym.problem import Problem
from bsdsym.process import Process
from bsdsym.system import Factorisation, Jacobian, System
from bsdsym.system.structure import mirror

_MOST_STEPS = 600
_FASTEST = 1e160  # the gradient of a ratio is a rate divided by the seed, which must not overflow
_TOLERANCE = 1e-12
_SMALLEST_GAP = 1e-11
_ROUNDING = 8 * np.finfo(float).eps


def pure_state(system: System, state: int) -> Floats:
    """The variables when every node is in one state."""
    fractions = np.zeros((system.layout.n_states, len(system.problem.classes)))
    fractions[state] = 1.0
    return system.start(fractions)


@one_blas_thread
def invasion(system: System, state: int = 0) -> Mode:
    """The mode that a vanishing random seed takes when all nodes are in an absorbing `state`.

    Its vector points into the physical region. Variables that only keep a record of the past,
    such as the recovered nodes of SIR, do not count, and are 0 in it. If the seed can change
    nothing, the rate is 0.

    Raises:
        SolverError: If the seed does not settle into one shape.
    """
    if system.fastest > _FASTEST:
        raise SolverError(f"A rate of {system.fastest:.3g} is too large. Rescale the rates.")
    if state and system.layout.complements:  # 1 - rho cannot hold a vanishing seed
        swap = mirror(system)[0]
        problem = replace(system.problem, process=_mirrored(system.problem.process))
        mode = invasion(system.like(problem))
        return replace(mode, vector=swap @ mode.vector)
    return _Iteration(system, state).run()


_mirrored = lru_cache(maxsize=32)(Process.mirrored)


def _seed(system: System, state: int) -> Floats:
    """The direction of a random seed. It spares the classes in which it would stay for ever."""
    problem, n_states = system.problem, system.layout.n_states
    fractions = np.zeros((n_states, len(problem.classes)))
    exits = surrounded_rates(problem, state)
    for (source, _), rate in zip(problem.process.transitions, exits, strict=True):
        fractions[source, rate > 0] = SEED
    fractions[~fractions[:, problem.classes.k > 0].any(axis=1)] = SEED
    fractions[state] = 1.0
    direction = system.random_state(fractions) / SEED
    return np.where((direction > SECOND_ORDER) & (direction < 1 / SECOND_ORDER), direction, 0.0)


def surrounded_rates(problem: Problem, state: int) -> Floats:
    """Each rate (rows) in each class (columns) when all neighbours are in one state."""
    degrees = problem.classes.k
    counts = np.outer(np.arange(len(problem.process.states)) == state, degrees)
    cells = SimpleNamespace(count=len(degrees), owner=np.arange(len(degrees)), counts=counts)
    return problem.rates.on(cells).tables()


class _Iteration:
    """Inverse iteration on the variables that have an influence. The others are damped."""

    def __init__(self, system: System, state: int) -> None:
        self.system, self.rest = system, pure_state(system, state)
        self.live, self.seed = influential(system, self.rest), _seed(system, state)
        self.jacobian = system.jacobian(0.0, self.rest + SEED * self.seed)
        self.fast = float(max(self.jacobian.exit_rates().max(), system.fastest))
        # A small difference such as rho - v is rounded at the scale of the fastest rate.
        self.least_scale = 0.01 * system.fastest * system.layout.complements
        self.cone = Cone(system, self.rest, self.live)
        self.solver = Factorisation(self.jacobian, damping=100 * self.fast * ~self.live)

    def run(self) -> Mode:
        """Iterate until the growth rate and the shape have both settled."""
        if not self.seed[self.live].any():
            return Mode(0j, np.zeros(self.system.size), 0.0)
        v = self.seed / self.seed[self.live].sum()
        rate, gap, shrink = 0.0, 2 * self.fast, 4.0
        scale = self.linearise(v)
        for _ in range(_MOST_STEPS):
            shift = rate + gap or gap / 2
            if (w := self.step(shift, v)) is None:
                gap, shrink = 3 * gap, 2.0
                continue
            gap = 1 / w[self.live].sum()
            change, turn = abs(shift - gap - rate), abs(gap * w - v)[self.live].sum()
            v, rate = gap * w, shift - gap
            size = scale + abs(rate) + self.least_scale
            floor = _SMALLEST_GAP * size
            still = change <= _TOLERANCE * size and (turn < 1e-7 or gap < 4 * floor)
            if still and gap < 1e-4 * size and self.solves(v, rate, size):
                error = change + 10 * _ROUNDING * size + 100 * _ROUNDING * self.least_scale
                return Mode(complex(rate), self.direction(v), float(error))
            gap, shrink = max(gap / shrink, change / 2, floor), min(2 * shrink, 32.0)
            scale = self.linearise(v)
        raise SolverError(
            "A vanishing seed did not settle into one shape, so it has no growth rate that could "
            "be computed. Follow a small seed with solve, or try another theory."
        )

    @np.errstate(all="ignore")
    def step(self, shift: float, v: Floats) -> Floats | None:
        """One step of inverse iteration, or None if the shift is too low."""
        self.solver.update(shift)
        chains = self.system.layout.on_cells
        if chains and not self.cone.is_positive_by_class(self.solver.solve_locally(v)):
            return None
        w = self.solver.solve(v)
        w[self.rest > 0] = 0.0
        return np.asarray(np.abs(w), float) if self.cone.admits(w, v) else None

    def linearise(self, v: Floats) -> float:
        """Renew the Jacobian. Gives the typical rate at which the variables of `v` turn over."""
        self.system.jacobian(0.0, self.rest + SEED * v, self.jacobian)
        exits = (self.jacobian.exit_rates() * self.live) @ v
        self.jacobian.equilibrate()
        return float(exits) or self.fast

    def solves(self, v: Floats, rate: float, scale: float) -> bool:
        """Check a mode against the equations themselves."""
        residual = self.system.rhs(0.0, self.rest + SEED * v) / SEED - rate * v
        return bool(abs(residual[self.live]).sum() <= 1e-7 * scale)

    def direction(self, v: Floats) -> Floats:
        """The mode, with the loss of the absorbing state filled in."""
        v = v * self.live
        if self.rest.any():
            layout = self.system.layout
            by_group = self.cone.sums(v)
            places = np.flatnonzero(self.rest)
            owners = layout.spread(np.arange(len(layout.classes), dtype=float)).astype(int)
            v[places] = -by_group.sum(axis=0)[owners[places % layout.n_sites]]
        return np.asarray(v / np.linalg.norm(v))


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


_NEGATIVE = 1e-13
_UNDERFLOW = 1e-200
_NEARLY_SETTLED = 1e-3


class Cone:
    """Judges the steps of an iteration, on the variables that are `live`."""

    def __init__(self, system: System, rest: Floats, live: NDArray[np.bool_]) -> None:
        self._system, self._rest, self._live = system, rest, live
        layout = system.layout
        self._shape = system.layout.n_fields, layout.n_sites
        self._firsts = layout.cells.start[:-1] if system.layout.on_cells else None
        self._differences = layout.hidden_probabilities
        self._whole = np.asarray(self._by_field(live).all(axis=0))

    def _by_field(self, v: NDArray[np.generic]) -> Floats:
        return np.asarray(v[: self._shape[0] * self._shape[1]].reshape(self._shape))

    def sums(self, v: Floats) -> Floats:
        """The sum over each field (rows) of each class (columns)."""
        fields = self._by_field(v)
        return fields if self._firsts is None else np.add.reduceat(fields, self._firsts, axis=1)

    def is_positive_by_class(self, response: Floats) -> bool:
        """Whether the response of each class by itself is positive, however small the class is.

        On cells a class is a Markov chain, so that is so if the shift lies above its spectrum.
        """
        response = response * self._live
        least = -_NEGATIVE * self.sums(abs(response)).sum(axis=0)
        return bool((self.sums(np.minimum(response, 0.0)) >= least - _UNDERFLOW).all())

    def admits(self, new: Floats, old: Floats) -> bool:
        """Whether a step is physical, but for the overshoot of a tail while the shape still moves.

        Args:
            new: Where the step leads, at any scale.
            old: Where it started, with the live variables summing to 1.
        """
        new = new * self._live
        if not 0 < new.sum() < np.inf:
            return False
        size = abs(new)
        total = size.sum()
        new, size = new / total, size / total
        if (self.sums(new) < 0.5 * self.sums(size) - _NEGATIVE).any():
            return False
        if self._system.layout.complements:
            return self._has_no_negative_difference(new)
        # A slower mode that the shift has passed shows as a negative part that does not go away.
        turn = abs(size - old * self._live).sum()
        return bool(turn > _NEARLY_SETTLED or (size - new).sum() <= max(turn**2, _NEGATIVE))

    def _has_no_negative_difference(self, v: Floats) -> bool:
        if ((self._differences @ self._by_field(v)) * self._whole).min(initial=0.0) < -_NEGATIVE:
            return False
        if not (
            self._system.layout.n_link_variables
            and self._system.layout.has_mirror
            and self._live[-1]
        ):
            return True
        # A scalar counts edges, and the others are what it leaves of the ends in each state.
        if not self._whole[self._system.layout.classes.k > 0].all():
            return True
        edges = self._system.observe((self._rest + SEED * v)[None])[1][0] / SEED
        return bool(edges.min() >= -_NEGATIVE * edges[1])


def held_seed(space: Space, active: float, held: Floats) -> Floats:
    """A random seed in which the frozen classes keep the active fractions `held`."""
    return _random_state(space, np.where(space.frozen, held, active))


def absorbing_state(space: Space, state: int, held: Floats) -> Floats | None:
    """The variables with all linked nodes in `state`, or None if they would not stay there.

    Args:
        space: The states of a process with two states.
        state: 0 for off, 1 for on.
        held: The active fraction of each class, of which the frozen ones count.
    """
    linked = space.layout.classes.k > 0
    on, off = surrounded_rates(space.system.problem, state)
    leaving = off if state else on
    if not linked.any() or leaving[linked].any() or (held != state)[linked & space.frozen].any():
        return None
    alone = np.divide(on, on + off, out=np.array(held, dtype=float), where=on + off > 0)
    return _random_state(space, np.where(linked, state, alone))


def can_linger(space: Space, state: int) -> bool:
    """Whether some linked nodes might stay in a state for ever, as a cluster or otherwise."""
    problem = space.system.problem
    if (
        not space.system.reads_table(state) and not space.layout.on_cells
    ):  # a table may be too large
        others = surrounded_rates(problem, state)[state]
        return not others[space.layout.classes.k > 0].all()
    slowest = np.minimum.reduceat(problem.rates.table(state), problem.cells.start[:-1])
    return not slowest[space.layout.classes.k > 0].all()


def invasion_rate(space: Space, state: int) -> float:
    """The growth rate of a vanishing seed among the linked nodes, at an absorbing state."""
    system, degrees = space.system, space.system.problem.degrees
    if degrees.k[0] == 0 and (space.frozen.any() or not system.problem.rates.absorbing(state)):
        linked = Degrees(dict(zip(degrees.k[1:].tolist(), degrees.p[1:], strict=True)))
        problem = system.problem.with_degrees(linked)
        system = system.like(problem)
    return invasion(system, state).rate


def _random_state(space: Space, active: Floats) -> Floats:
    return space.system.random_state(np.array([1 - active, active]))
