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

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.process import Process
from bsdsym.stability.influence import SECOND_ORDER, SEED, influential
from bsdsym.stability.spectrum import Mode
from bsdsym.system import System, system_for
from bsdsym.system.structure import mirror

_MOST_STEPS = 600
_TOLERANCE = 1e-12
_SMALLEST_GAP = 1e-11
_ROUNDING = 8 * np.finfo(float).eps


def pure_state(system: System, state: int) -> Floats:
    """The variables when every node is in one state."""
    fractions = np.zeros((system.closure.scheme.n_states, len(system.problem.classes)))
    fractions[state] = 1.0
    return system.start(fractions)


def invasion(system: System, state: int = 0) -> Mode:
    """The mode that a vanishing random seed takes when all nodes are in an absorbing `state`.

    Its vector points into the physical region. Variables that only keep a record of the past,
    such as the recovered nodes of SIR, do not count, and are 0 in it. If the seed can change
    nothing, the rate is 0.

    Raises:
        SolverError: If the seed does not settle into one shape.
    """
    if state and system.closure.complements:  # 1 - rho cannot hold a vanishing seed
        swap = mirror(system)[0]
        problem = replace(system.problem, process=_mirrored(system.problem.process))
        mode = invasion(system_for(problem, system.closure.theory, system.backend))
        return replace(mode, vector=swap @ mode.vector)
    return _Iteration(system, state).run()


_mirrored = lru_cache(maxsize=32)(Process.mirrored)


def seed_fractions(system: System, state: int, size: float) -> Floats:
    """A small random seed in every other state, sparing classes in which it would stay for ever."""
    problem, n_states = system.problem, system.closure.scheme.n_states
    fractions = np.zeros((n_states, len(problem.classes)))
    exits = problem.rates.on(_Surrounded(system, state)).tables()
    for (source, _), rate in zip(problem.process.transitions, exits, strict=True):
        fractions[source, rate > 0] = size
    fractions[~fractions[:, problem.classes.k > 0].any(axis=1)] = size
    fractions[state] = 0.0
    fractions[state] = 1.0 - fractions.sum(axis=0)
    return fractions


def _seed(system: System, state: int) -> Floats:
    """The direction in which a vanishing seed leaves the absorbing state."""
    direction = system.closure.start(system.problem, seed_fractions(system, state, SEED)) / SEED
    return np.where((direction > SECOND_ORDER) & (direction < 1 / SECOND_ORDER), direction, 0.0)


class _Surrounded:
    """In each class, the cell whose neighbours are all in one state."""

    def __init__(self, system: System, state: int) -> None:
        degrees = system.problem.classes.k
        self.count, self.owner = len(degrees), np.arange(len(degrees))
        self.counts = np.outer(np.arange(system.closure.scheme.n_states) == state, degrees)


class _Iteration:
    """Inverse iteration on the variables that have an influence. The others are damped."""

    def __init__(self, system: System, state: int) -> None:
        self.system, self.rest = system, pure_state(system, state)
        self.live, self.seed = influential(system, self.rest), _seed(system, state)
        self.jacobian = system.jacobian(0.0, self.rest + SEED * self.seed)
        layout, n_fields = system.layout, len(system.closure.fields)
        self.diagonal = self.jacobian.entries[: n_fields**2 : n_fields + 1]
        self.n_local = self.diagonal.size
        self.idle = ~self.live[: self.n_local].reshape(self.diagonal.shape)
        self.fast = float(max(abs(self.diagonal).max(), system.fastest))
        firsts = layout.cells.start[:-1] if system.closure.on_cells else np.arange(layout.n_sites)
        self.groups = np.add.outer(layout.n_sites * np.arange(n_fields), firsts).ravel()
        self.solver = self.jacobian.factor(4 * self.fast or 1.0)

    def run(self) -> Mode:
        """Iterate until the growth rate and the shape have both settled."""
        if not self.seed[self.live].any():
            return Mode(0j, np.zeros(self.system.size), 0.0)
        v = self.seed / self.seed[self.live].sum()
        rate, gap, shrink = 0.0, 2 * self.fast, 4.0
        scale = self.linearise(v)
        for _ in range(_MOST_STEPS):
            shift = rate + gap or gap / 2
            w = self.solver.update(shift).solve(v)
            w[self.rest > 0] = 0.0
            if not self.physical(w):
                gap, shrink = 3 * gap, 2.0
                continue
            w = abs(w)
            gain = w[self.live].sum()
            w /= gain
            change, turn = abs(shift - 1 / gain - rate), abs(w - v)[self.live].sum()
            v, rate, gap = w, shift - 1 / gain, 1 / gain
            floor = _SMALLEST_GAP * scale + 100 * _ROUNDING * abs(rate)
            error = change + _ROUNDING * (abs(rate) + 10 * scale)
            if change <= _TOLERANCE * (scale + abs(rate)) and (turn < 1e-7 or gap < 4 * floor):
                if gap < 1e-4 * (scale + abs(rate)):
                    return Mode(complex(rate), self.direction(v), float(error))
            gap, shrink = max(gap / shrink, change / 2, floor), min(2 * shrink, 32.0)
            scale = self.linearise(v)
        raise SolverError(
            "A vanishing seed did not settle into one shape, so it has no growth rate that could "
            "be computed. Follow a small seed with solve, or try another theory."
        )

    def linearise(self, v: Floats) -> float:
        """Renew the Jacobian. Gives the typical rate at which the variables of `v` turn over."""
        self.system.jacobian(0.0, self.rest + SEED * v, self.jacobian)
        exits = (abs(self.diagonal).ravel() * self.live[: self.n_local]) @ v[: self.n_local]
        self.diagonal[self.idle] = -100 * self.fast
        return float(exits) or self.fast

    def physical(self, w: Floats) -> bool:
        """Whether every field of every class is positive, but for the overshoot of a tail."""
        counted = w * self.live
        if not 0 < counted.sum() < np.inf:
            return False
        net, gross = (
            np.add.reduceat(counted, self.groups),
            np.add.reduceat(abs(counted), self.groups),
        )
        return bool((net >= 0.5 * gross - 1e-13 * gross.sum()).all())

    def direction(self, v: Floats) -> Floats:
        """The mode, with the loss of the absorbing state filled in."""
        v = v * self.live
        if self.rest.any():
            layout = self.system.layout
            by_group = np.add.reduceat(v, self.groups).reshape(-1, len(layout.classes))
            places = np.flatnonzero(self.rest)
            owners = layout.spread(np.arange(len(layout.classes), dtype=float)).astype(int)
            v[places] = -by_group.sum(axis=0)[owners[places % layout.n_sites]]
        return np.asarray(v / np.linalg.norm(v))
