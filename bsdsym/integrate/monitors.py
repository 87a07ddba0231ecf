"""Monitors of what a step's local error estimate cannot see: unstable states nearby."""

import math

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Gauge, norm
from bsdsym.system import System
from bsdsym.system.structure import mirror

_STATE_AND_CHANGE = np.array([[1.0, 0.0], [1.0, -1.0]])

# A move between two samples is measured in units of the tolerance.
_MORE_THAN_NOISE = 1e4  # a shorter move may be the integrator's own error
_STANDSTILL = 1e-8  # the least move, so that ratios of speeds stay finite
_SAMPLE_EVERY, _SAMPLE_GROWTH = 8, 1.4  # sample every few steps, or when t has grown by this factor

_PERTURBATION = 1e-9  # small enough to evolve linearly, and far above rounding
_TRACE = 1e-6  # of it is added at each step, so that no state sinks into the rounding of the solves
_CLEAR_GROWTH = 100  # more than the transient growth of a perturbation of a stable state
_EULER_SHIFTS = 0.7 ** np.arange(-4, 20)  # 1/step, in units of the fastest rate

_EXTINCT = 1e-20  # of its peak: no state counts as gone above ten times this, whatever atol is
_ROUNDING = 1e-15  # of a number near 1
_NEGATIVE_SHARE = 0.1  # of a field's mass: far more than the ripples that any tolerance leaves

_SLIGHT_BIAS = 1e-6  # the default tolerance could reverse a smaller bias
_SYMMETRIC = 1e-13  # a state this near its mirror image differs by rounding alone
_ASYMMETRY = 1e-11  # project back once rounding has grown to this, well below the tolerance


class Amplification:
    """Estimates by how much the dynamics magnify an error.

    An error made where the state hardly moves is a shift in time, and so grows in proportion to
    the speed. That happens when a trajectory lingers near a critical point and then takes off.

    Attributes:
        factor: The largest ratio of the relative speed to its lowest earlier value.
    """

    def __init__(self, system: System, gauge: Gauge, y: Floats) -> None:
        self._system, self._rates = system, [0.0]
        self._skipped = 0
        self._gauge, self._rows = gauge, np.array([y, y])
        self._t, self._slowest, self.factor = 0.0, math.inf, 1.0
        self._scales = gauge.scales(gauge.masses(y))

    def sample(self, t: float, y: Floats) -> bool:
        """Note the state after a step. Only some are looked at: tells if this one was."""
        self._skipped += 1
        long_while = t > _SAMPLE_GROWTH * self._t and (t - self._t) * self._system.fastest > 1
        if self._skipped < _SAMPLE_EVERY and not long_while:
            return False
        self._skipped = 0
        self._measure(t, y)
        return True

    def _measure(self, t: float, y: Floats) -> None:
        gauge, rows = self._gauge, self._rows
        rows[0] = y
        masses, moved = gauge.vectors.update(rows, _STATE_AND_CHANGE, (-1, -1), 2)
        rows[1], before, self._scales = y, self._scales, gauge.scales(masses)
        scales, passed, self._t = list(map(max, before, self._scales)), t - self._t, t
        if self._system.time_dependent and self._rates_changed(t):
            self._slowest = math.inf  # the speed may be the rates' doing
            return
        speed = max(norm(moved, scales), _STANDSTILL) / passed
        self._slowest = min(self._slowest, speed)
        if speed <= self.factor * self._slowest:
            return
        # What has all but vanished jerks with the noise of the rest. If it returns, it counts then.
        sizes = zip(moved, masses, gauge.peaks.tolist(), strict=True)
        tolerances = norm([x * (mass > _ROUNDING * peak) for x, mass, peak in sizes], scales)
        if tolerances > _MORE_THAN_NOISE:
            self.factor = max(self.factor, tolerances / passed / self._slowest)

    def _rates_changed(self, t: float) -> bool:
        before, self._rates = self._rates, [array.sum() for array in self._system.rate_arrays(t)]
        return before != self._rates


class Revival:
    """Looks out for a state that is too rare to be known, yet in a position to grow again.

    With two states and constant rates, what has died out stays so.

    Attributes:
        possible_from: The first time at which that was seen, if it was.
    """

    def __init__(self, system: System, gauge: Gauge) -> None:
        self._system, self._gauge, self._looked_at = system, gauge, 0.0
        self._wanted = system.time_dependent or not system.problem.process.two_state
        self.possible_from: float | None = None

    def sample(self, t: float, y: Floats) -> None:
        """Look again if enough time has passed, since a look costs many steps."""
        if t > (1.1 if self._system.time_dependent else 2) * self._looked_at:
            self.look(t, y)

    def look(self, t: float, y: Floats) -> None:
        """Look now."""
        if self._wanted and self.possible_from is None and self._gauge.faded(y):
            self._looked_at = t
            self.possible_from = t if could_return(self._system, t, y) else None


def could_return(system: System, t: float, y: Floats) -> bool:
    """Whether a little of every state, added to this one, would grow."""
    n_states, n_classes = system.layout.n_states, len(system.problem.classes)
    even = system.random_state(np.full((n_states, n_classes), 1 / n_states))
    nudge, drift = _PERTURBATION * (even - y), system.rhs(t, y)
    limit, trace = _CLEAR_GROWTH * abs(nudge).sum(), _TRACE * nudge
    # Ever longer implicit Euler steps at frozen rates, which cover every time scale at little cost.
    for shift in system.fastest * _EULER_SHIFTS if system.fastest else ():
        factors = system.jacobian(t, y + nudge).factor(shift)
        nudge += factors.solve(system.rhs(t, y + nudge) - drift) + trace
        if factors.outgrown or not abs(nudge).sum() < limit:
            return True
    return False


class Extinction:
    """Removes a state that has fallen below `atol`, whose noise could otherwise drive the others.

    Only a process with more than two states goes on without one of them. Nodes without neighbours
    drive nothing, so a state that is left only among them has died out too.
    """

    def __init__(self, system: System, gauge: Gauge, y: Floats) -> None:
        self._system, self._floor = system, 10 * min(gauge.tolerance.atol, _EXTINCT)
        # The largest share of each state: since its last extinction, and ever.
        self._peaks = self._highest = abs(system.linked_fractions(y))
        self._gone = np.zeros(len(self._peaks), bool)

    def happened(self, y: Floats) -> bool:
        """Whether a state has just died out."""
        shares = abs(self._system.linked_fractions(y))
        self._highest = np.maximum(self._highest, shares)
        # A dying state refills those that went before it, so they go again with it.
        dying = (shares < self._floor * self._peaks).any()
        self._gone = dying & (shares < self._floor * self._highest)
        self._peaks = np.where(self._gone, 0.0, np.maximum(self._peaks, shares))
        return bool(self._gone.any())

    def cleared(self, y: Floats) -> Floats:
        """The state without the variables that are zero when those states are absent."""
        gone, self._gone = self._gone, np.zeros_like(self._gone)
        if not gone.any():
            return y
        left = ~np.outer(gone, self._system.layout.classes.contacts > 0)
        kept = self._system.random_state(left / left.sum(axis=0)) > 0
        return np.where(kept | (abs(y) > _ROUNDING), y, 0.0)


def negative_noise(system: System, gauge: Gauge, y: Floats) -> Floats | None:
    """The negative part of the fields that have come to consist of it, if there are any.

    An error below the tolerance can leave a variable negative. The guards of the ratios then keep
    it from decaying, so it outlasts the rest of its field, and their kinks stop Newton's method.
    The negative traces in the other fields go with it, since they would feed it again.
    """
    if y.min() >= 0:
        return None
    negative, masses = np.minimum(y, 0.0), gauge.masses(y)
    least = np.maximum(_NEGATIVE_SHARE * np.array(masses), 10 * np.array(gauge.scales(masses)))
    spoilt = gauge.masses(negative) > least
    if not spoilt.any():
        return None
    return negative * (np.repeat(spoilt, system.layout.group_sizes) | (negative > -_ROUNDING))


def barely_biased(system: System, y: Floats) -> bool:
    """Whether symmetric rates start from a bias that is below the default tolerance."""
    if not system.layout.has_mirror:
        return False
    bias = abs(system.fractions(y)[1] - 0.5)
    return _ROUNDING < bias < _SLIGHT_BIAS and system.problem.rates.is_symmetric()


class Symmetry:
    """Keeps a trajectory that starts with no bias between two symmetric states free of one.

    The disordered state may be unstable, and rounding alone would then choose a side.
    """

    def __init__(self, system: System) -> None:
        self._matrix, self._offset = mirror(system)

    @classmethod
    def of(cls, system: System, y: Floats) -> "Symmetry | None":
        """A guard, if both the rates and this state are symmetric."""
        if not system.layout.has_mirror or abs(system.fractions(y)[1] - 0.5) > _ROUNDING:
            return None
        if not system.problem.rates.is_symmetric():
            return None
        guard = cls(system)
        return guard if abs(guard.restored(y) - y).max() < _SYMMETRIC else None

    def restored(self, y: Floats) -> Floats:
        """The nearest symmetric state, or that of each row."""
        return np.asarray((y + (self._matrix @ y.T).T + self._offset) / 2)

    def broken(self, y: Floats) -> bool:
        """Whether a bias has begun to grow."""
        return bool(abs(self.restored(y) - y).max() > _ASYMMETRY)
