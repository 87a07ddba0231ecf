"""The threshold conditions in numbers: a margin that changes sign at the threshold.

The unknowns of the pair approximation are found in two nested iterations: the fraction of each
class by a safeguarded Newton's method (`falling_roots`), inside a damped fixed-point iteration on
the few edge rates (`fixed_point`).
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

from bsdsym.analysis.closed_form import conditions
from bsdsym.analysis.closed_form.sums import Sums, rate_sums
from bsdsym.analysis.scan import find_root
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError, warn
from bsdsym.problem import Problem
from bsdsym.problem.forms import require_threshold_rule
from bsdsym.process.symbols import m

EDGE = 1e-13  # fractions stay this far from 0 and 1, since their logarithms are taken
_FRACTION_XTOL = 1e-18  # keeps five digits of a fraction even at `EDGE`
# Where a common fraction is looked for. The last q is taken if the root lies beyond it.
_Q_BRACKETS = (0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-9)
_P_BRACKETS = (*np.linspace(0.5, 0.025, 20), 1e-2, 1e-3, 1e-5, 1e-8)
_HIGHEST_FIRST_Q = 0.9  # nearer to 1, the first edge rates would divide by almost 0
_LARGEST_RISE = 10  # the factor by which beta_i may outgrow the edge rates in one step
# The distance from the pole is found in its logarithm, to rounding, since a rare hub can put the
# root very close. The least is about 1e-109, and the search must start above it.
_LEAST_LOG_GAP, _LOG_GAP_XTOL, _LEAST_BRANCHING = -250.0, 1e-14, 1e-100
_MOST_CLASSES = 1000  # beyond this, the dense eigenvalues that would show an oscillation are slow
_EIGENVALUE_NOISE = 1e-8  # of the largest entry: the error of a double eigenvalue

# A relative step that ends the search for a fraction. Newton's leaves an error of its square.
_NEWTON_STEP, _BISECTION_STEP, _MOST_STEPS = 1e-9, 1e-14, 200
_DAMPING = ((4, 1.0), (30, 0.5), (200, 0.1))  # the steps of each round, and the share of an update
_FIXED_RTOL = 1e-13  # of the edge rates: just above rounding
_HYBRID_RTOL = 1e-10  # of those from Powell's method, whose Jacobian is only a finite difference
_HYBRID_CALLS = 60  # it converges at once or not at all, and damped steps follow
_LARGEST_LOG, _LEAST_RATIO = 50, 1e-300  # keep its trial rates and their logarithms finite


class Margin:
    """A threshold condition at given parameter values, on a network without isolated nodes.

    Attributes:
        value: A number of order 1 that changes sign at the threshold, and nowhere else. It is
            NaN where the state in question does not exist.
    """

    value: float

    def __init__(self, problem: Problem) -> None:
        self.k = problem.classes.k.astype(float)
        self.weight = problem.classes.weight
        self.z = self.mean(self.k)
        self.on = rate_sums(problem, 0)

    def mean(self, values: Floats) -> Any:
        """The average over the classes, which run along the last axis."""
        return values @ self.weight

    def same(self, fraction: float) -> Floats:
        """One fraction for every class."""
        return np.full_like(self.k, fraction)

    def slopes(self, sums: Sums, p: Floats) -> tuple[Floats, Floats]:
        """The derivatives by p of `sums.s0` and `sums.s1`."""
        centre, width = self.k * p, p * (1 - p)
        return (sums.s1 - centre * sums.s0) / width, (sums.s2 - centre * sums.s1) / width

    def grows_otherwise(self) -> bool:
        """Whether a mode that the condition does not describe is unstable."""
        return False


class InvasionMargin(Margin):
    """The condition for the invasion of all S. It is positive where a vanishing seed grows."""

    def __init__(self, problem: Problem, theory: str) -> None:
        super().__init__(problem)
        self.first, self.off = self.on.at(1), rate_sums(problem, 1)
        uniform = np.ptp(self.first) == 0 and np.ptp(self.off.at(0)) == 0
        self._constant = uniform and m not in problem.process.canonical[1].free_symbols
        if theory == "cascade":
            require_threshold_rule(problem)
        # Outside mean field, a node with one neighbour has nobody to pass the seed on to.
        if not self.first[self.k > (0 if theory == "mf" else 1)].any():
            reproduction = 0.0
        elif theory == "mf":
            reproduction = self._spread(self.off.at(0))
        elif self.off.is_zero:
            reproduction = self._without_recovery(theory)
        else:
            reproduction = self._pa() if theory == "pa" else self._hpa()
        self.value = 1 - 2 / (1 + reproduction)

    def _spread(self, recovery: Floats) -> float:
        if np.any((recovery <= 0) & (self.first > 0)):
            return np.inf
        return float(self.mean(self.k**2 * ratio(self.first, recovery)) / self.z)

    def _without_recovery(self, theory: str) -> float:
        if theory == "hpa":
            return float(self.mean(self.k**2 * self.first) / self.mean(2 * self.k * self.first))
        return float(self.mean(self.k * (self.k - 1) * (self.first > 0)) / self.z)

    def _hpa(self) -> float:
        q = self._common_q()
        return (1 - q) * self._spread(self.off(self.same(q)).s0)

    def _common_q(self) -> float:
        """The q at which a node has, on average, one I neighbour as it recovers."""

        def excess(q: float) -> float:
            sums = self.off(self.same(q))
            # A sum that underflows belongs to a node that recovers only at small m.
            return float(self.mean(self.k * self.first * (ratio(sums.s1, sums.s0) - 1)))

        if np.any((self.off(self.same(0.5)).s0 <= 0) & (self.first > 0)):
            raise SolverError(
                "Some nodes recover and others never do, which the closed forms of the pair "
                "approximations do not cover. Use bs.threshold."
            )
        if excess(EDGE) >= 0:
            return EDGE
        high = next((q for q in _Q_BRACKETS if excess(q) > 0), None)
        if high is None:
            return _Q_BRACKETS[-1]
        return find_root(excess, EDGE, high, xtol=_FRACTION_XTOL)

    def _pa(self) -> float:
        """The factor by which F exceeds its critical size.

        Away from the threshold the equations of a steady seed have no solution. So F is divided
        by the factor at which they do, which keeps every step of the search physical.
        """
        common = self._common_q()
        if common == EDGE or not self.off.at(0)[self.first > 0].any():
            return np.inf
        self._q = self.same(min(common, _HIGHEST_FIRST_Q))
        sums = self.off(self._q)
        rates = self._rates_of(self.same(1.0), sums)
        if self._constant:
            # The edge rates are known, so any scale with the right sign will do, in one step.
            loss = conditions.edge_loss(self.first, self._mean_m(rates)[0], rates[1])
            return self._mode(loss, self.first + rates[1])[0]
        rates[0] /= (1 - self._q[0]) * self._spread(sums.s0)
        fixed_point(self._edge_rates, rates)
        return self._gain

    def _mean_m(self, rates: Floats) -> tuple[Floats, Sums]:
        """Settle the q of each class, and give the mean m of its nodes as they recover."""
        k, (beta_i, _, gamma_i) = self.k, rates

        def balance(q: Floats) -> tuple[Floats, Floats]:
            sums = self.off(q)
            d0, d1 = self.slopes(sums, q)
            slope = (d0 - d1) / k - beta_i - gamma_i
            return conditions.seed_balance(k, q, sums, beta_i, gamma_i), slope

        self._q = falling_roots(balance, self._q)
        sums = self.off(self._q)
        return ratio(sums.s1, sums.s0), sums

    def _edge_rates(self, rates: Floats) -> Floats:
        """The edge rates of the critical seed that these rates shape."""
        beta_i, gamma_s, _ = rates
        mean_m, sums = self._mean_m(rates)
        loss = conditions.edge_loss(self.first, mean_m, gamma_s)
        self._gain, p = self._mode(loss, self.same(gamma_s))
        new = self._rates_of(p, sums)
        # While the q are too small for any F to be critical, beta_i is raised step by step.
        new[0] /= max(self._gain, new[0] / (_LARGEST_RISE * (beta_i + gamma_s)))
        return new

    def _rates_of(self, p: Floats, sums: Sums) -> Floats:
        k, q, first = self.k, self._q, self.first
        rho = ratio(k * first * p, sums.s0)
        flows = np.array([k * first * p, rho * (k * sums.s0 - sums.s1), rho * sums.s1])
        return ratio(self.mean(flows), self.mean(k * np.array([p, rho * (1 - q), rho * q])))

    def _mode(self, loss: Floats, exits: Floats) -> tuple[float, Floats]:
        """The scale on the part `exits` of the loss that meets the condition, and each p then.

        The scale is 1 at the threshold. It has one value beyond the pole at which some loss
        vanishes, so that the search can never reach the roots on the far side.
        """
        returns = 1 - ratio(loss, exits)
        pole, branching = returns.max(), self.k * (self.k - 1) * ratio(self.first, exits) / self.z

        def surplus(log_gap: float) -> float:
            return float(self.mean(branching / (pole - returns + np.exp(log_gap))) - 1)

        low, high = _LEAST_LOG_GAP, np.log(2 * self.mean(branching) + _LEAST_BRANCHING)
        gap = np.exp(find_root(surplus, low, high, xtol=_LOG_GAP_XTOL) if surplus(low) > 0 else low)
        return float(pole + gap), ratio(self.same(gap), exits * (pole - returns + gap))


class OrderingMargin(Margin):
    """The condition for a real eigenvalue of the disordered state to cross 0."""

    def __init__(self, problem: Problem, theory: str) -> None:
        super().__init__(problem)
        self.theory = theory
        common = 0.5 if theory == "mf" else self._common_p()
        if common is None:
            self.value = np.nan
            return
        self.p = self.same(common)
        self.flips = self.on(self.p)
        self.value = self._pa() if theory == "pa" else float(self.mean(self._feedback()) - 1)

    def grows_otherwise(self) -> bool:
        """Whether the disordered state is unstable, from all of its antisymmetric modes."""
        if self.theory != "pa" and np.all(self._feedback() >= 0):
            return False  # The classes reinforce each other, so the leading eigenvalue is real.
        if len(self.k) > _MOST_CLASSES:
            warn(
                f"With more than {_MOST_CLASSES} degrees, an oscillation that sets in before this "
                "threshold is not looked for. Compare with bs.threshold."
            )
            return False
        matrix = self._pa_matrix() if self.theory == "pa" else self._one_p_matrix()
        return bool(np.linalg.eigvals(matrix).real.max() > _EIGENVALUE_NOISE * np.abs(matrix).max())

    def _common_p(self) -> float | None:
        """The fraction of unlike neighbours that a random start settles at, if not 0 or 1."""

        def drift(p: float) -> float:
            sums = self.on(self.same(p))
            return float(self.mean(self.k * sums.s0 - 2 * sums.s1))

        rising = drift(0.5) > 0
        for near, far in pairwise(1 - p if rising else p for p in _P_BRACKETS):
            if (value := drift(far)) != 0 and (value > 0) != rising:
                return find_root(drift, near, far, xtol=_FRACTION_XTOL)
        return None

    def _mean_m(self) -> Floats:
        """The mean m of a node as it flips. A class that never flips has the mean of all."""
        s0, s1, _ = self.flips
        return np.where(s0 > 0, ratio(s1, s0), self.k * self.p)

    def _feedback(self) -> Floats:
        return self.k * conditions.response(self.k, self.p, self._mean_m()) / self.z

    def _pa(self) -> float:
        self.rates = fixed_point(self._edge_rates, self._rates_now())
        turnover = self.rates.sum()
        e, h, d = conditions.order_terms(self.k, self.p, self.flips, self._mean_m(), turnover)
        left, right = conditions.order_determinant(self.mean, self.k, self.p, e, h, d)
        # The signs of d cancel the change of sign at each pole.
        return float(np.arctan(np.prod(np.sign(d)) * (right - left) * turnover / self.z**2))

    def _rates_now(self) -> Floats:
        k, p, (s0, s1, _) = self.k, self.p, self.flips
        return self.mean(np.array([k * s0 - s1, s1])) / self.mean(k * np.array([1 - p, p]))

    def _edge_rates(self, rates: Floats) -> Floats:
        def balance(p: Floats) -> tuple[Floats, Floats]:
            sums = self.on(p)
            d0, d1 = self.slopes(sums, p)
            slope = d0 - 2 * d1 / self.k - sum(rates)
            return conditions.disorder_balance(self.k, p, sums, *rates), slope

        self.p = falling_roots(balance, self.p)
        self.flips = self.on(self.p)
        return self._rates_now()

    def _one_p_matrix(self) -> Floats:
        coupling = np.outer(self.p * self.slopes(self.flips, self.p)[0], self.k * self.weight)
        return coupling / self.z - np.diag(self.flips.s0)

    def _pa_matrix(self) -> Floats:
        """The transposed Jacobian in the magnetisation and the change of p of each class."""
        k, p, (s0, s1, _), (beta, gamma) = self.k, self.p, self.flips, self.rates
        d0, d1 = self.slopes(self.flips, p)
        order, shift = np.hsplit(np.eye(2 * len(k)), 2)
        flow = s0 * order + d0 * shift
        unlike = s1 * order + d1 * shift
        edges = p * order + shift
        d_beta = self.mean(k * flow - unlike - beta * k * (order - edges)) / self.mean(k * (1 - p))
        d_gamma = self.mean(unlike - gamma * k * edges) / self.mean(k * p)
        d_edges = np.outer(d_beta, 1 - p) + np.outer(d_gamma, p) - flow
        d_edges += beta * (order - edges) - gamma * edges
        return np.hstack([-2 * flow, d_edges + 2 * p * flow])


def falling_roots(function: Callable[[Floats], tuple[Floats, Floats]], start: Floats) -> Floats:
    """For each class, a fraction at which a function that starts positive falls through 0.

    Newton's method, with a bisection whenever it leaves the bracket.

    Args:
        function: Gives the values and the slopes.
        start: The first guess.
    """
    x, low, high = start, np.full_like(start, EDGE), np.full_like(start, 1 - EDGE)
    for _ in range(_MOST_STEPS):
        value, slope = function(x)
        low, high = np.where(value > 0, x, low), np.where(value < 0, x, high)
        newton = x - ratio(value, slope)
        trusted = (value == 0) | ((slope < 0) & (low <= newton) & (newton <= high))
        x, last = np.where(trusted, newton, (low + high) / 2), x
        if np.all(np.abs(x - last) <= np.where(trusted, _NEWTON_STEP, _BISECTION_STEP) * x):
            return x
    raise SolverError("The unknown of each degree did not converge. Try bs.threshold.")


def fixed_point(update: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Non-negative rates that `update` leaves unchanged. Its last call is at those rates."""
    rates = start
    for steps, share in _DAMPING:
        for _ in range(steps):
            new = update(rates)
            if _agree(new, rates, _FIXED_RTOL):
                return rates
            # In proportion, since the rates may have to move by many orders of magnitude.
            rates = np.where(rates > 0, new**share * rates ** (1 - share), new)
        candidate = _by_powell(update, rates)
        if _agree(update(candidate), candidate, _HYBRID_RTOL):
            return candidate
    raise SolverError("The self-consistent edge rates did not converge. Try bs.threshold.")


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Top / bottom, and 0 for a class in which the bottom vanishes."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)


def _by_powell(update: Callable[[Floats], Floats], rates: Floats) -> Floats:
    """Powell's hybrid method in the logarithms of the rates, counted from 1 to scale its steps."""

    def scaled(logs: Floats) -> Floats:
        return rates * np.exp(np.clip(logs - 1, -_LARGEST_LOG, _LARGEST_LOG))

    def residual(logs: Floats) -> Floats:
        change = ratio(update(scaled(logs)), scaled(logs))
        return np.where(rates > 0, np.log(np.maximum(change, _LEAST_RATIO)), logs - 1)

    options = {"xtol": _FIXED_RTOL, "maxfev": _HYBRID_CALLS, "factor": 1.0}
    return scaled(optimize.root(residual, np.ones_like(rates), options=options).x)


def _agree(left: Floats, right: Floats, tolerance: float) -> bool:
    return bool(np.all(np.abs(left - right) <= tolerance * np.abs(right)))
