"""The invasion conditions in numbers. The margin is positive where a vanishing seed grows."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from bsdsym.analysis.closed_form import terms
from bsdsym.analysis.closed_form.binomial import rate_sums
from bsdsym.analysis.closed_form.margins import Margin
from bsdsym.analysis.closed_form.selfconsistent import EDGE, falling_roots, fixed_point, ratio
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.process.symbols import m


class Invasion(Margin):
    """The condition for the invasion of all S."""

    def __init__(self, problem: Any, theory: str) -> None:
        super().__init__(problem)
        self.first, self.off = self.on.at(1), rate_sums(problem, 1)
        uniform = np.ptp(self.first) == 0 and np.ptp(self.off.at(0)) == 0
        self._constant = uniform and m not in problem.process.canonical[1].free_symbols
        if theory == "cascade":
            require_cascade(problem)
        # Outside mean field, a node with one neighbour has nobody to pass the seed on to.
        if not self.first[self.k > (0 if theory == "mf" else 1)].any():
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
        """The factor by which F exceeds its critical size.

        Away from the threshold the equations of a steady seed have no solution. So F is divided
        by the factor at which they do, which keeps every step of the search physical.
        """
        common = self._common_q()
        if common == EDGE or not self.off.at(0)[self.first > 0].any():
            return np.inf
        self._q = self.same(min(common, 0.9))
        sums = self.off(self._q)
        rates = self._rates_of(self.same(1.0), sums)
        if self._constant:
            # The edge rates are known, so any scale with the right sign will do, in one step.
            mean_m = self._mean_m(rates)[0]
            return self._mode(terms.edge_loss(self.first, mean_m, rates[1]), self.first + rates[1])[
                0
            ]
        rates[0] /= (1 - self._q[0]) * self._spread(sums.s0)
        fixed_point(self._edge_rates, rates)
        return self._gain

    def _mean_m(self, rates: Floats) -> tuple[Floats, terms.Sums]:
        """Settle the q of each class, and give the mean m of its nodes as they recover."""
        k, (beta_i, _, gamma_i) = self.k, rates

        def balance(q: Floats) -> tuple[Floats, Floats]:
            sums = self.off(q)
            d0, d1 = self.slopes(sums, q)
            return terms.seed_balance(k, q, sums, beta_i, gamma_i), (d0 - d1) / k - beta_i - gamma_i

        self._q = falling_roots(balance, self._q)
        sums = self.off(self._q)
        return ratio(sums.s1, sums.s0), sums

    def _edge_rates(self, rates: Floats) -> Floats:
        """The edge rates of the critical seed that these rates shape."""
        beta_i, gamma_s, _ = rates
        mean_m, sums = self._mean_m(rates)
        loss = terms.edge_loss(self.first, mean_m, gamma_s)
        self._gain, p = self._mode(loss, self.same(gamma_s))
        new = self._rates_of(p, sums)
        # While the q are too small for any F to be critical, beta_i is raised step by step.
        new[0] /= max(self._gain, new[0] / (10 * (beta_i + gamma_s)))
        return new

    def _rates_of(self, p: Floats, sums: terms.Sums) -> Floats:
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

        high = np.log(2 * self.mean(branching) + 1e-100)
        gap = np.exp(brentq(surplus, -250, high, xtol=1e-14) if surplus(-250) > 0 else -250)
        return float(pole + gap), ratio(self.same(gap), exits * (pole - returns + gap))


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
