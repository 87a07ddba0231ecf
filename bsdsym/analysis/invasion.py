"""Steady states that lack some states, and the growth rate of a vanishing seed of those.

There the equations have no Jacobian, because some edge rates are ratios of two vanishing
quantities. They are homogeneous instead: dv/dt = J(v) v, where J depends on the direction of v.
This nonlinear eigenproblem is solved by the shift-and-invert step of `spectrum`, with J renewed
after each step. Earlier vectors then belong to other operators, and their combinations may hold
negative fractions, so only the last is kept: it is inverse iteration, and not Arnoldi's.

With a distant shift a step is one of implicit Euler, which leads a random seed towards the
physical mode. As the shift closes in on the eigenvalue, it becomes one of Newton's method. A shift
that has passed the eigenvalue gives negative fractions, and is taken back.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Mode, spectral_scale
from bsdsym.analysis.tolerances import NEUTRAL, NOISE, ROUNDING, TINY
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.process import Process
from bsdsym.progress import pulse
from bsdsym.system import Jacobian, System
from bsdsym.system.lumping import Mask, absent_variables, components
from bsdsym.system.structure import mirror

_SEED = 1e-100  # so small that the equations are exactly homogeneous in it
_SECOND_ORDER = 1e-60  # beside terms of order one, what is smaller is a multiple of the seed
_FASTEST = 1e160  # the gradient of a ratio is a rate divided by the seed, which must not overflow
_MOST_STEPS = 600
_DAMPING = 100  # times the fastest rate: it puts the modes of passive variables far to the left
_COMPLEMENT_SCALE = 0.01  # of the fastest rate: the least scale if rho - v is lost to rounding
_CLOSE_SHIFT = 1e-4  # with a more distant shift, steps are short without having converged
_NEAR = 0.01  # of the fastest rate: further from a threshold, the last mode is not used
_RESIDUAL = 1e-7  # the relative error allowed in the shape of the mode, and in its equations
_NEGATIVE = 1e-13  # a smaller negative share of a vector is rounding
_INEXACT = 100  # the error of an iterative solve may be this many times its residual
_UNDERFLOW = 1e-200  # a class that holds less has too few digits left to have a sign
_NEARLY_CONVERGED = 1e-3  # while the shape changes by more in a step, a tail may overshoot
_FROZEN = 1e-40  # of the fastest rate: a seed that turns over more slowly has frozen, as pairs do

_mirrored = lru_cache(maxsize=32)(Process.mirrored)


@dataclass
class LastMode:
    """Where the last iteration ended. Near a threshold, the next may go on from there.

    Attributes:
        speed: The time derivative of its first seed, which tells how far the rates have moved.
        vector: The mode.
        rate: Its growth rate.
        live: The variables that counted, by the terms that the rates had.
    """

    speed: Floats | None = None
    vector: Floats | None = None
    rate: float = 0.0
    live: dict[bytes, Mask] = field(default_factory=dict)


def pure_state(system: System, state: int) -> Floats:
    """The variables when every node is in one state."""
    fractions = np.zeros((system.layout.n_states, len(system.problem.classes)))
    fractions[state] = 1.0
    return system.start(fractions)


def random_state(space: Space, active: Floats) -> Floats:
    """The variables of a process with two states, with these active fractions placed at random."""
    return space.system.random_state(np.array([1 - active, active]))


def absorbing_state(space: Space, state: int, held: Floats) -> Floats | None:
    """The variables with all linked nodes in `state`, or None if they would not stay there.

    Args:
        space: The states of a process with two states.
        state: 0 for off, 1 for on.
        held: The active fraction of each class, of which the frozen ones count.
    """
    linked = space.layout.classes.contacts > 0
    on, off = space.system.problem.rates.surrounded(state)
    leaving = off if state else on
    if not linked.any() or leaving[linked].any() or (held != state)[linked & space.frozen].any():
        return None
    alone = np.divide(on, on + off, out=np.array(held, dtype=float), where=on + off > 0)
    return random_state(space, np.where(linked, state, alone))


def invasion_rate(space: Space, state: int) -> float:
    """The growth rate of a vanishing seed among the linked nodes, at an absorbing state."""
    system, problem = space.system, space.system.problem
    if not problem.classes.contacts.all() and (
        space.frozen.any() or not problem.rates.absorbing(state)
    ):
        ensemble = problem.ensemble
        linked = ensemble.among(ensemble.wiring.contacts @ ensemble.degrees > 0)
        system = system.like(problem.with_network(problem.network, linked))
    return invasion(system, state).rate


@one_blas_thread
def invasion(system: System, state: int = 0, last: LastMode | None = None) -> Mode:
    """The mode that a vanishing random seed takes when all nodes are in an absorbing `state`.

    Its vector points into the physical region. Passive variables, such as the recovered nodes of
    SIR, do not count, and are 0 in it. If the seed can change nothing, the rate is 0.

    Raises:
        SolverError: If the seed does not settle into one shape.
    """
    if system.fastest > _FASTEST:
        raise SolverError(f"A rate of {system.fastest:.3g} is too large. Rescale the rates.")
    if state and system.layout.complements:  # 1 - rho cannot hold a vanishing seed
        swap = mirror(system)[0]
        problem = replace(system.problem, process=_mirrored(system.problem.process))
        mode = invasion(system.like(problem), 0, last)
        return replace(mode, vector=swap @ mode.vector)
    rest = pure_state(system, state)
    seed = _seed_direction(system, state)
    return _InverseIteration(system, rest, seed, rest == 0, {state}, last or LastMode()).run()


def present_states(system: System, y: Floats, least: float = 0.0) -> frozenset[int]:
    """The states that more than some share of the linked nodes are in."""
    held = system.linked_fractions(y)
    return frozenset(np.flatnonzero(held > least * held.sum()).tolist())


@one_blas_thread
def invasion_of(
    system: System, y: Floats, into: frozenset[int] | None = None, last: LastMode | None = None
) -> Mode:
    """The `invasion` of any steady state by the states that it lacks, or by those among `into`.

    The seed does not disturb the other states at first order, so those stay as they are.
    """
    layout, present = system.layout, present_states(system, y)
    if system.problem.process.two_state:
        return invasion(system, min(present), last)
    absent = invaders = absent_variables(layout, present)
    if into is not None:
        invaders = absent & ~absent_variables(layout, into | present)
    space, linked = Space(system), layout.classes.contacts > 0
    fractions = space.fractions(y)
    for state in set(range(layout.n_states) if into is None else into) - present:
        # As at a pure state, it spares the classes in which it would stay for ever.
        leaves = space.moving[[a == state for a, _ in layout.scheme.transitions]].sum(axis=0) > 0
        fractions[state, linked & (leaves if leaves[linked].any() else ~space.frozen)] = _SEED
    seed = system.random_state(fractions) / _SEED * invaders
    seed[seed < _SECOND_ORDER] = 0.0
    iteration = _InverseIteration(
        system, np.where(absent, 0.0, y), seed, invaders, present, last or LastMode()
    )
    return iteration.run()


class _InverseIteration:
    """Inverse iteration on the `live` variables. The passive ones are damped.

    Args:
        system: The equations.
        rest: The steady state.
        seed: The direction of the first seed.
        empty: The variables that a seed may fill.
        present: The states that `rest` has.
        last: Where the last iteration ended.
    """

    def __init__(
        self,
        system: System,
        rest: Floats,
        seed: Floats,
        empty: Mask,
        present: Collection[int],
        last: LastMode,
    ) -> None:
        self.system, self.layout, self.rest, self.empty = system, system.layout, rest, empty
        # Which variables count depends only on which terms of polynomial rates are there.
        masks = empty, rest, seed, *system.rate_arrays(0.0)
        key = b"".join(np.packbits(np.asarray(own) != 0).tobytes() for own in masks)
        if key not in last.live or not system.problem.program.all_polynomial:
            last.live = {key: _live_variables(system, rest, seed, empty, present)}
        self.live, self.seed, self.last = last.live[key], seed, last
        self.present = frozenset(present)
        self.live_sites = self.layout.by_field(self.live).all(axis=0)
        self.jacobian = system.jacobian(0.0, self.rest + _SEED * self.seed)
        self.fast = spectral_scale(system, self.jacobian)
        self.least_scale = _COMPLEMENT_SCALE * system.fastest * self.layout.complements
        damping = np.where(self.live, 0.0, _DAMPING * self.fast)
        self.solver = self.jacobian.damped_solver(damping)
        self.lost = np.zeros(system.size)  # what the absorbing state lost in the last step

    def run(self) -> Mode:
        """Iterate until the growth rate and the shape have both converged."""
        last = self.last
        if not self.seed[self.live].any():
            return Mode(0j, np.zeros(self.system.size), 0.0)
        seed = self.spread_seed() if self.layout.joint_states else self.seed
        seed = seed / seed[self.live].sum()
        speed = self.system.rhs(0.0, self.rest + _SEED * seed) / _SEED
        v, gap = self.first_guess(seed, speed, last)
        rate, shrink, is_first = 0.0, 4.0 if v is seed else 32.0, True
        scale = self.linearise(v)
        for _ in range(_MOST_STEPS):
            pulse()
            shift = rate + gap or gap / 2
            if (w := self.step(shift, v, gap)) is None:
                gap, shrink = 3 * gap, 2.0
                continue
            gap = 1 / w[self.live].sum()
            change, turn = abs(shift - gap - rate), abs(gap * w - v)[self.live].sum()
            v, rate = gap * w, shift - gap
            size = scale + abs(rate) + self.least_scale
            floor = NEUTRAL * size
            still = change <= NOISE * size and (turn < _RESIDUAL or gap < 4 * floor)
            # The first guess lacks what the absorbing state loses, and GMRES may mend only that.
            still, is_first = still and not (is_first and self.solver.precision), False
            if still and gap < _CLOSE_SHIFT * size and self.solves(v, rate, size):
                error = change + 10 * ROUNDING * (size + 10 * self.least_scale)
                # A frozen remainder is neutral at any rates, and would hold the next search.
                if (self.jacobian.exit_rates() * self.live) @ v > NEUTRAL * self.fast:
                    last.speed, last.vector, last.rate = speed, v, rate
                return Mode(complex(rate), self.direction(v), float(error))
            gap, shrink = max(gap / shrink, change / 2, floor), min(2 * shrink, 32.0)
            scale = self.linearise(v)
            if scale < _FROZEN * self.fast and abs(rate) < ROUNDING * self.fast:
                return Mode(0j, self.direction(v), ROUNDING * self.fast)
        raise SolverError(
            "A vanishing seed did not settle into one shape, so it has no growth rate that could "
            "be computed. Follow a small seed with solve, or try another theory."
        )

    def first_guess(self, seed: Floats, speed: Floats, last: LastMode) -> tuple[Floats, float]:
        """A vector, and a shift that lies above every eigenvalue.

        No eigenvalue has moved much further than the relative speed of any variable, and one that
        was passive is near 0. The last mode gets some seed back, in case another has overtaken it.
        """
        if last.vector is not None and last.speed is not None and len(last.speed) == len(seed):
            filled = self.live & (seed > 0)
            moved = float((abs(speed - last.speed)[filled] / seed[filled]).max())
            share = 4 * (moved + abs(last.rate)) / self.fast + NEUTRAL
            if share < _NEAR and (kept := last.vector[self.live].sum()) > 0.5:
                return (1 - share) * last.vector / kept + share * seed, share * self.fast
        return seed, 2 * self.fast

    def spread_seed(self) -> Floats:
        """The seed after enough explicit steps to reach every pair of states that it will fill.

        The rate at an empty kind of edge is 0/0. A step with the Jacobian there would move the
        nodes but not the ends of their edges, and the two would no longer match.
        """
        v = self.seed
        for _ in range(2 * self.layout.n_states):
            v = v + self.system.rhs(0.0, self.rest + _SEED * v) / (2 * _SEED * self.fast)
            v = np.where((v > _SECOND_ORDER) & self.empty, v, 0.0)
        return v

    def linearise(self, v: Floats) -> float:
        """Renew the Jacobian. Gives the typical rate at which the variables of `v` turn over."""
        self.system.jacobian(0.0, self.rest + _SEED * v, self.jacobian)
        exits = (self.jacobian.exit_rates() * self.live) @ v
        return float(exits) or self.fast

    @np.errstate(all="ignore")
    def step(self, shift: float, v: Floats, gap: float) -> Floats | None:
        """One shift-and-invert step, or None if the shift is too low."""
        self.solver.update(shift)
        if self.layout.on_cells and not self.is_positive_by_class(self.solver.solve_locally(v)):
            return None
        w = self.solver.solve(v, guess=(v + self.lost) / gap)
        if not self.is_physical(w, v):
            return None
        self.lost = w * ~self.empty / abs(w[self.live]).sum()
        return np.where(self.empty, abs(w), 0.0)

    def is_positive_by_class(self, response: Floats) -> bool:
        """Whether the response of each class by itself is positive, however small the class is.

        On cells a class is a Markov chain, so that is so if the shift lies above its spectrum.
        """
        response, sums = response * self.live, self.layout.class_sums
        least = -_NEGATIVE * sums(abs(response)).sum(axis=0)
        return bool((sums(np.minimum(response, 0.0)) >= least - _UNDERFLOW).all())

    def is_physical(self, new: Floats, old: Floats) -> bool:
        """Whether a step from `old` (of sum 1) to `new` (at any scale) leaves nothing negative."""
        new, sums = new * self.live, self.layout.class_sums
        if not 0 < new.sum() < np.inf:
            return False
        new = new / abs(new).sum()
        size = abs(new)
        turn = abs(size - old * self.live).sum()
        noise = _NEGATIVE + _INEXACT * self.solver.precision * turn
        if (sums(new) < sums(size) / 2 - noise).any():
            return False
        if self.layout.complements:
            return self.has_no_negative_difference(new)
        # A slower mode that the shift has passed shows as a negative part that does not go away.
        return bool(turn > _NEARLY_CONVERGED or (size - new).sum() <= max(turn**2, noise))

    def has_no_negative_difference(self, v: Floats) -> bool:
        """Check the probabilities that are differences of variables, on sites and on edges."""
        layout = self.layout
        hidden = (layout.hidden_probabilities @ layout.by_field(v)) * self.live_sites
        if hidden.min(initial=0.0) < -_NEGATIVE:
            return False
        links = self.live[layout.n_fields * layout.n_sites :]
        if not (len(links) and links.all() and layout.has_mirror):
            return True
        if not self.live_sites[layout.classes.k > 0].all():
            return True
        edges = self.system.observe((self.rest + _SEED * v)[None])[1][0] / _SEED
        return bool(edges.min() >= -_NEGATIVE * edges[1])

    def solves(self, v: Floats, rate: float, scale: float) -> bool:
        """Check a mode against the equations themselves."""
        residual = self.system.rhs(0.0, self.rest + _SEED * v) / _SEED - rate * v
        return bool(abs(residual[self.live]).sum() <= _RESIDUAL * scale)

    def direction(self, v: Floats) -> Floats:
        """The unit mode, in which the absorbing state loses what the other variables gain."""
        v, layout = v * self.live, self.layout
        if len(self.present) > 1:
            conservation = Space(
                self.system, present=frozenset(range(layout.n_states))
            ).conservation
            for canceller in (conservation.canceller, conservation.edge_canceller):
                canceller(self.rest)(v[None])
            own = layout.by_link(self.rest)
            if not layout.joint_states:
                sums = conservation.link_sums
                layout.by_link(v)[:] -= own * (sums @ layout.by_link(v)) / (sums @ own + TINY)
            return np.asarray(v / np.linalg.norm(v))
        by_class = layout.field_sums() @ layout.class_sums(v)
        gains = *map(layout.spread, by_class), *layout.link_sums @ layout.by_link(v)
        v = np.where(self.rest != 0, -np.concatenate(gains), v)
        return np.asarray(v / np.linalg.norm(v))


def _seed_direction(system: System, state: int) -> Floats:
    """The direction of a random seed. It spares the classes in which it would stay for ever."""
    problem = system.problem
    fractions = np.zeros((system.layout.n_states, len(problem.classes)))
    exits = problem.rates.surrounded(state)
    for (source, _), rate in zip(problem.process.transitions, exits, strict=True):
        fractions[source, rate > 0] = _SEED
    fractions[~fractions[:, problem.classes.contacts > 0].any(axis=1)] = _SEED
    fractions[state] = 1.0
    direction = system.random_state(fractions) / _SEED
    return np.where((direction > _SECOND_ORDER) & (direction < 1 / _SECOND_ORDER), direction, 0.0)


def _first_order(system: System, rest: Floats, seed: Floats, empty: Mask) -> Mask:
    """The variables that a seed fills in proportion to its size, as far as they are near to it.

    A node is seldom in two groups that are both disturbed. Were such cells filled too, a group
    that has nothing left to pass on would seem able to start again.
    """
    filled, scheme = seed > 0, system.layout.scheme
    for _ in range(len(scheme.moves) + scheme.n_states):
        change = system.rhs(0.0, rest + _SEED * filled) / _SEED
        before, filled = filled, filled | ((change > _SECOND_ORDER * system.fastest) & empty)
        if np.array_equal(before, filled):
            break
    return filled


def _live_variables(
    system: System, rest: Floats, seed: Floats, empty: Mask, present: Collection[int]
) -> Mask:
    """The variables from which the Jacobian near `rest` leads to a change in some fraction.

    The others are passive, like the recovered nodes of SIR. Each has a neutral mode, which would
    hide the rate at which the activity dies out. A breadth-first search of the Jacobian's graph,
    at a generic small seed, starts from a random combination of the fractions. Beside a mixed
    state, nodes go on cycling through its transitions, so the states of one cycle count as one.
    """
    layout, random = system.layout, np.random.default_rng(0)
    shape, least = (layout.n_states, len(layout.classes)), _SECOND_ORDER * system.fastest
    generic = random.uniform(1, 2, system.size if layout.on_cells else shape)
    if not layout.on_cells:
        generic = system.random_state(generic / generic.sum(axis=0))
    elif layout.scheme.distinct_members > 1:
        generic *= _first_order(system, rest, seed, empty)
    jacobian, factors = (
        system.jacobian(0.0, rest + _SEED * generic * empty),
        random.uniform(1, 2, shape),
    )
    if len(present) > 1:
        among = np.array(
            [a not in present and b not in present for a, b in layout.scheme.transitions]
        )
        factors = factors[components(layout, among, strong=True)]
        factors[list(present)] = 0.0
    blend = layout.fraction_slopes.T @ factors
    probe = np.concatenate([*map(layout.spread, blend), np.zeros(layout.n_link_variables)])
    search = _causes_by_products if layout.iterative_solves else _causes_by_entries
    return np.asarray(search(jacobian, probe, least) & empty)


def _causes_by_products(jacobian: Jacobian, probe: Floats, least: float) -> Mask:
    """Each product with the transpose takes the search one step on."""
    noise = NOISE * jacobian.exit_rates().max() * probe.max() + least
    reached = np.maximum(abs(probe @ jacobian.local()), abs(jacobian.rmatvec(probe))) > noise
    new, weights = reached, np.random.default_rng(0).uniform(1, 2, len(probe))
    while new.any():
        new = (abs(jacobian.rmatvec(weights * new)) > least) & ~reached
        reached = reached | new
    return np.asarray(reached)


def _causes_by_entries(jacobian: Jacobian, probe: Floats, least: float) -> Mask:
    local, responses, gradients = jacobian.split()
    # The local part and the couplings are judged apart, since at a threshold they may cancel.
    change, pushes = abs(probe @ local), abs(responses @ probe)
    local, responses, gradients, probe = map(abs, (local, responses, gradients, probe))
    change, gross = change + pushes @ gradients, probe @ local + (responses @ probe) @ gradients
    direct = change > NOISE * gross + least

    tops = [rows.max(axis=1, keepdims=True) for rows in (responses, gradients)]
    felt = tops[0] * tops[1] > least
    moved = sparse.csr_array(felt & (responses > _SECOND_ORDER * tops[0]))
    read = sparse.csr_array(np.vstack([gradients > _SECOND_ORDER * tops[1], direct]))
    nothing = sparse.csr_array((read.shape[0], moved.shape[0]), dtype=bool)
    # Edges lead from an effect to its causes. The nodes: variables, couplings, and the probe.
    graph = sparse.block_array([[local > least, moved.T.tocsr()], [read, nothing]], format="csr")
    graph.resize(graph.shape[0], graph.shape[0])
    reached = np.zeros(graph.shape[0], bool)
    reached[breadth_first_order(graph, len(reached) - 1, return_predecessors=False)] = True
    return reached[: len(probe)]
