"""The ordering conditions in numbers."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bsdsym.analysis.closed_form import terms
from bsdsym.analysis.closed_form.margins import Margin
from bsdsym.analysis.closed_form.selfconsistent import falling_roots, fixed_point, ratio
from bsdsym.arrays import Floats
from bsdsym.errors import warn

#: With more classes than this, the eigenvalues that would show an oscillation are not computed.
MAX_CHECKED = 1000

_AWAY_FROM_HALF = (*np.linspace(0.5, 0.025, 20), 1e-2, 1e-3, 1e-5, 1e-8)


class Ordering(Margin):
    """The condition for a real eigenvalue of the disordered state to cross 0."""

    def __init__(self, problem: Any, theory: str) -> None:
        super().__init__(problem)
        self.theory = theory
        common = 0.5 if theory == "mf" else self._common_p()
        if common is None:
            self.value = np.nan
            return
        self.p = self.same(common)
        self.flips = self.on(self.p)
        self.value = self._pa() if theory == "pa" else float(self.mean(self._pull()) - 1)

    def grows_otherwise(self) -> bool:
        """Whether the disordered state is unstable, from all of its antisymmetric modes."""
        if self.theory != "pa" and np.all(self._pull() >= 0):
            return False  # The classes reinforce each other, so the leading eigenvalue is real.
        if len(self.k) > MAX_CHECKED:
            warn(
                f"With more than {MAX_CHECKED} degrees, an oscillation that sets in before this "
                "threshold is not looked for. Compare with bs.threshold."
            )
            return False
        matrix = self._pa_matrix() if self.theory == "pa" else self._one_p_matrix()
        return bool(np.linalg.eigvals(matrix).real.max() > 1e-8 * np.abs(matrix).max())

    def _common_p(self) -> float | None:
        """The fraction of unlike neighbours that a random start settles at, if not 0 or 1."""

        def drift(p: float) -> float:
            sums = self.on(self.same(p))
            return float(self.mean(self.k * sums.s0 - 2 * sums.s1))

        rising = drift(0.5) > 0
        for near, far in pairwise(1 - p if rising else p for p in _AWAY_FROM_HALF):
            if (value := drift(far)) != 0 and (value > 0) != rising:
                return float(brentq(drift, near, far, xtol=1e-18))
        return None

    def _mean_m(self) -> Floats:
        """The mean m of a node as it flips. A class that never flips has the mean of all."""
        s0, s1, _ = self.flips
        return np.where(s0 > 0, ratio(s1, s0), self.k * self.p)

    def _pull(self) -> Floats:
        return self.k * terms.response(self.k, self.p, self._mean_m()) / self.z

    def _pa(self) -> float:
        self.rates = fixed_point(self._edge_rates, self._rates_now())
        turnover = self.rates.sum()
        e, h, d = terms.order_terms(self.k, self.p, self.flips, self._mean_m(), turnover)
        left, right = terms.order_determinant(self.mean, self.k, self.p, e, h, d)
        # The signs of d cancel the change of sign at each pole.
        return float(np.arctan(np.prod(np.sign(d)) * (right - left) * turnover / self.z**2))

    def _rates_now(self) -> Floats:
        k, p, (s0, s1, _) = self.k, self.p, self.flips
        return self.mean(np.array([k * s0 - s1, s1])) / self.mean(k * np.array([1 - p, p]))

    def _edge_rates(self, rates: Floats) -> Floats:
        def balance(p: Floats) -> tuple[Floats, Floats]:
            sums = self.on(p)
            d0, d1 = self.slopes(sums, p)
            return terms.disorder_balance(self.k, p, sums, *rates), d0 - 2 * d1 / self.k - sum(
                rates
            )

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
