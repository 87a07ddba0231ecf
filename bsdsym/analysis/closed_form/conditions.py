"""The threshold conditions of each theory, with the user's rates put in.

docs/closed-forms.md derives them. All S is the absorbing state here: for all I the caller swaps
the states first. The functions from `seed_balance` on give what one degree class contributes. They
serve sympy expressions here, and arrays in `margins.py`, so that a formula and its value agree.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from bsdsym.analysis.closed_form.algebra import branches, tidy
from bsdsym.analysis.closed_form.averages import AnyDegrees, ByDegree
from bsdsym.analysis.closed_form.sums import (
    Sums,
    as_positive,
    at_neighbours,
    binomial_sum,
    constant_total,
)
from bsdsym.process.symbols import k, m

THEORIES = ("mf", "hpa", "pa", "cascade")
"""The theories whose conditions are written here and in `margins.py`."""


@dataclass(frozen=True)
class Condition:
    """`left = right` at the threshold.

    Attributes:
        left: One side.
        right: The other.
        unknowns: Each self-consistent unknown, with the two sides of the equation that fixes it.
    """

    left: sp.Expr
    right: sp.Expr
    unknowns: dict[sp.Expr, tuple[sp.Expr, sp.Expr]] = field(default_factory=dict)


@dataclass(frozen=True)
class RatesOnNetwork:
    """The rates F and R on a network, with the names that unknowns must not take."""

    on: sp.Expr
    off: sp.Expr
    network: AnyDegrees
    taken: Collection[str]

    def unknown(self, name: str) -> sp.Symbol:
        """A symbol that is none of the user's."""
        number = 0
        while (fresh := name + str(number or "")) in self.taken:
            number += 1
        return sp.Symbol(fresh)

    def mean_of_movers(self, body: sp.Expr) -> sp.Expr:
        """An average to which the degrees whose nodes never change, and give 0/0, add nothing."""
        if (pieces := branches(body)) is not None:
            body = sp.Piecewise(*((0 if x is sp.nan else x, where) for x, where in pieces))
        return self.network.mean(body)

    @property
    def first(self) -> sp.Expr:
        """F(k, 1), the only rate of infection that a vanishing seed meets."""
        return at_neighbours(self.on, 1)


def condition(setting: RatesOnNetwork, kind: str, theory: str) -> Condition:
    """The condition for an "invasion" or an "ordering" in a theory."""
    one_degree = setting.network.degree is not None
    if kind == "ordering":
        if one_degree:
            return _ordering_regular(setting, theory)
        return _ordering_pa(setting) if theory == "pa" else _ordering_one_p(setting, theory)
    if theory == "mf":
        return _invasion_mf(setting)
    if setting.off == 0:
        return _invasion_without_recovery(setting, theory)
    if one_degree or theory == "hpa":
        return _invasion_one_q(setting)
    return _invasion_pa(setting)


def _invasion_mf(s: RatesOnNetwork) -> Condition:
    spread = s.mean_of_movers(k**2 * s.first / at_neighbours(s.off, 0))
    return Condition(spread, s.network.mean_degree)


def _invasion_without_recovery(s: RatesOnNetwork, theory: str) -> Condition:
    """Nobody recovers, so that only the number of S-I edges can shrink."""
    if theory == "hpa" and s.network.degree is None:
        return Condition(s.network.mean(k**2 * s.first), 2 * s.network.mean(k * s.first))
    return Condition(s.network.mean(k * (k - 1) * _positive(s.first)), s.network.mean_degree)


def _invasion_one_q(s: RatesOnNetwork) -> Condition:
    mean, q = s.mean_of_movers, s.unknown("q")
    recovery, excess = binomial_sum(s.off, q), binomial_sum(s.off, q, m - 1)
    balance = mean(k * s.first * excess / recovery if s.network.degree is None else excess)
    spread = (1 - q) * mean(k**2 * s.first / recovery)
    return Condition(spread, s.network.mean_degree, {q: (balance, sp.S.Zero)})


def _invasion_pa(s: RatesOnNetwork) -> Condition:
    mean, first, q = s.network.mean, s.first, ByDegree(s.unknown("q"), k)
    beta_i, gamma_s, gamma_i = map(s.unknown, ("beta_i", "gamma_s", "gamma_i"))
    if k not in first.free_symbols:
        beta_i = first
    if not s.off.free_symbols & {k, m}:
        gamma_s = gamma_i = s.off
    unknowns = {}
    balance = seed_balance(k, q, _sums(s.off, q), beta_i, gamma_i)
    if m in s.off.free_symbols:
        unknowns[q] = (tidy(balance), sp.S.Zero)
    else:
        at_0, at_1 = (balance.xreplace({q: sp.Integer(end)}) for end in (0, 1))
        q = tidy(at_0 / (at_0 - at_1))
    recovery = _sums(s.off, q)
    shape = _sums(s.off.as_independent(m, as_Add=False)[1], q)
    p = 1 / tidy(edge_loss(first, shape.s1 / shape.s0, gamma_s))
    rho = k * first * p / recovery.s0
    if beta_i != first:
        unknowns[beta_i] = (beta_i, mean(k * first * p) / mean(k * p))
    if gamma_s != s.off:
        to_s, mean = rho * (k * recovery.s0 - recovery.s1), s.mean_of_movers
        unknowns[gamma_s] = (gamma_s, mean(to_s) / mean(k * rho * (1 - q)))
        unknowns[gamma_i] = (gamma_i, mean(rho * recovery.s1) / mean(k * rho * q))
    return Condition(mean(k * (k - 1) * first * p), s.network.mean_degree, unknowns)


def _ordering_regular(s: RatesOnNetwork, theory: str) -> Condition:
    """With one degree the response is 1 at a p that is the same for all rates."""
    if theory == "mf":
        total = binomial_sum(s.on, sp.S.Half, 2 * m - k - 1)
    else:
        total = binomial_sum(s.on, tidy((k - 2) / (2 * k - 2)), k - 2 * m)
    return Condition(s.network.mean(total), sp.S.Zero)


def _ordering_one_p(s: RatesOnNetwork, theory: str) -> Condition:
    mean, p = s.mean_of_movers, sp.S.Half if theory == "mf" else s.unknown("p")
    if theory == "mf":
        total = constant_total(s.on, s.off)
        flips = binomial_sum(s.on, p) if total is None else total / 2
        return Condition(mean(k * binomial_sum(s.on, p, 2 * m - k) / flips), s.network.mean_degree)
    gain = binomial_sum(s.on, p, m - k * p) / binomial_sum(s.on, p) / (1 - p)
    balance = mean(binomial_sum(s.on, p, k - 2 * m))
    return Condition(mean(k * gain), s.network.mean_degree, {p: (balance, sp.S.Zero)})


def _ordering_pa(s: RatesOnNetwork) -> Condition:
    mean = s.network.mean
    p, e, h, d = (ByDegree(s.unknown(name), k) for name in "pEHD")
    beta, gamma = s.unknown("beta_s"), s.unknown("gamma_s")
    flips = _sums(s.on, p)
    weights = order_terms(k, p, flips, flips.s1 / flips.s0, beta + gamma)
    unknowns = {
        p: (tidy(disorder_balance(k, p, flips, beta, gamma)), sp.S.Zero),
        beta: (beta, mean(binomial_sum(s.on, p, k - m)) / mean(k * (1 - p))),
        gamma: (gamma, mean(flips.s1) / mean(k * p)),
        **{name: (name, tidy(value)) for name, value in zip((e, h, d), weights, strict=True)},
    }
    return Condition(*order_determinant(mean, k, p, e, h, d), unknowns)


def _sums(rate: sp.Expr, p: sp.Expr) -> Sums:
    return Sums(*(binomial_sum(rate, p, m**n) for n in range(3)))


def _positive(rate: sp.Expr) -> sp.Expr:
    """1 where a rate is positive and 0 elsewhere, for parameters that are not 0."""
    if isinstance(rate, sp.Piecewise):
        return sp.Piecewise(*((_positive(value), where) for value, where in rate.args))
    if rate.is_Mul:
        return sp.Mul(*map(_positive, rate.args))
    if rate == 0:
        return rate
    return sp.S.One if as_positive(rate).is_nonzero else sp.sign(rate) ** 2


def seed_balance(k: Any, q: Any, recovery: Sums, beta_i: Any, gamma_i: Any) -> Any:
    """Vanishes at the q that the I nodes of a vanishing seed settle at, in PA."""
    return (recovery.s0 - recovery.s1) / k + beta_i * (1 - q) - gamma_i * q


def edge_loss(first: Any, mean_m: Any, gamma_s: Any) -> Any:
    """The net rate at which an S node loses an I neighbour, in PA near extinction.

    Args:
        first: F(k, 1).
        mean_m: The mean number of I neighbours of a node as it recovers.
        gamma_s: The rate at which an I neighbour of an S node recovers.
    """
    return first + gamma_s - first * mean_m


def disorder_balance(k: Any, p: Any, flips: Sums, beta: Any, gamma: Any) -> Any:
    """Vanishes at the p of the disordered state, in PA."""
    return flips.s0 - 2 * flips.s1 / k + beta * (1 - p) - gamma * p


def response(k: Any, p: Any, mean_m: Any) -> Any:
    """The derivative of log(flip rate) by log(p), given the mean m of a node as it flips."""
    return (mean_m - k * p) / (1 - p)


def order_terms(k: Any, p: Any, flips: Sums, mean_m: Any, turnover: Any) -> tuple[Any, Any, Any]:
    """The weights E and H and the relaxation rate D of a small magnetisation, in PA.

    Args:
        k: The degree.
        p: The fraction of unlike neighbours in the disordered state.
        flips: The sums of F at that p.
        mean_m: The mean number of unlike neighbours of a node as it flips.
        turnover: The sum of the two edge rates.
    """
    gain = response(k, p, mean_m)
    spread = (flips.s2 - mean_m * flips.s1) / (k * p * (1 - p))
    return 1 - gain, spread, turnover + (2 * flips.s1 / k - flips.s0) * gain / p


def order_determinant(mean: Any, k: Any, p: Any, e: Any, h: Any, d: Any) -> tuple[Any, Any]:
    """The two products that are equal at the ordering point of PA; `mean` averages over P(k)."""
    left = mean(k * e * p / d) * mean(k * h * (1 - p) / d)
    return left, mean(k * e * (1 - p) / d) * (mean(k * h * p / d) - mean(k * p))
