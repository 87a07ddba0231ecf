"""The invasion conditions in numbers. The margin is positive where a vanishing seed grows."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.formulas import terms
from bsdsym.formulas.binomial import rate_sums
from bsdsym.formulas.margins import Margin
from bsdsym.formulas.selfconsistent import EDGE, falling_roots, fixed_point, ratio


class Invasion(Margin):
    """The condition for the invasion of all S."""

    def __init__(self, problem: Any, theory: str) -> None:
        super().__init__(problem)
        self.first, self.off = self.on.at(1), rate_sums(problem, 1)
        if theory == "cascade":
            require_cascade(problem)
        if not self.first.any() or (theory != "mf" and self.k[-1] == 1):
            reproduction = 0.0
        elif theory == "mf":
            reproduction = self._spread(self.off.at(0))
        elif self.off.is_zero:
            reproduction = self._for_good(theory)
        else:
            reproduction = self._pa() if theory == "pa" else self._hpa()
        self.value = 1 - 2 / (1 + reproduction)

    def _spread(self, recovery: Floats) -> float:
        if np.any((recovery <= 0) & (self.first > 0)):
            return np.inf
        return float(self.mean(self.k**2 * ratio(self.first, recovery)) / self.z)

    def _for_good(self, theory: str) -> float:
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
        high = next((q for q in (0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-9) if excess(q) > 0), None)
        return 1 - 1e-9 if high is None else float(brentq(excess, EDGE, high, xtol=1e-18))

    def _pa(self) -> float:
        common = self._common_q()
        if common == EDGE or not self.off.at(0)[self.first > 0].any():
            return np.inf
        self._q = self.same(min(common, 0.9))
        recovery = self.mean(self.k * self.off(self._q).s0) / self.z
        infection = self.mean(self.k * self.first) / self.z
        fixed_point(self._edge_rates, np.array([infection, recovery, recovery]))
        return self._gain

    def _edge_rates(self, rates: Floats) -> Floats:
        """The edge rates of the seed that these rates shape."""
        k, first, (beta_i, gamma_s, gamma_i) = self.k, self.first, rates

        def balance(q: Floats) -> tuple[Floats, Floats]:
            sums = self.off(q)
            d0, d1 = self.slopes(sums, q)
            return terms.seed_balance(k, q, sums, beta_i, gamma_i), (d0 - d1) / k - beta_i - gamma_i

        q = self._q = falling_roots(balance, self._q)
        sums = self.off(q)
        p = self._mode(terms.edge_loss(first, ratio(sums.s1, sums.s0), gamma_s), first + gamma_s)
        rho = ratio(k * first * p, sums.s0)
        flows = np.array([k * first * p, rho * (k * sums.s0 - sums.s1), rho * sums.s1])
        return ratio(self.mean(flows), self.mean(k * np.array([p, rho * (1 - q), rho * q])))

    def _mode(self, loss: Floats, exits: Floats) -> Floats:
        """The p of each class, after the ways out of an S-I edge are scaled to stop its growth.

        The scale is 1 at the threshold. It has one value beyond the pole at which some `loss`
        vanishes, so that the search can never reach the roots on the far side.
        """
        returns = 1 - ratio(loss, exits)
        pole, branching = returns.max(), self.k * (self.k - 1) * ratio(self.first, exits) / self.z

        def surplus(log_gap: float) -> float:
            return float(self.mean(branching / (pole - returns + np.exp(log_gap))) - 1)

        high = np.log(2 * self.mean(branching) + 1e-100)
        gap = np.exp(brentq(surplus, -250, high, xtol=1e-14) if surplus(-250) > 0 else -250)
        self._gain = float(pole + gap)
        return ratio(self.same(gap), exits * (pole - returns + gap))


def require_cascade(problem: Any) -> None:
    """Refuse rates that the two cascade equations do not describe."""
    on, off = problem.rates.tables()
    falls = np.diff(on) < 0
    falls[problem.cells.start[1:-1] - 1] = False
    if off.any() or falls.any() or not np.isin(on, (0, on.max())).all():
        raise InputError(
            "theory='cascade' needs R = 0, and an F that steps once, from 0 to one constant, as "
            "m grows. For these rates use theory='pa'."
        )
