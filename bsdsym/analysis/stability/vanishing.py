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

from bsdsym.analysis.stability.cone import Cone
from bsdsym.analysis.stability.influence import SECOND_ORDER, SEED, influential
from bsdsym.analysis.stability.spectrum import Mode
from bsdsym.analysis.stability.threads import one_blas_thread
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.problem import Problem
from bsdsym.process import Process
from bsdsym.system import Factorisation, System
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
