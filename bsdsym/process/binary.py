"""Processes with two states."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import sympy as sp

from bsdsym.process import symbols
from bsdsym.process.checks import with_exact_steps
from bsdsym.process.dynamics import Dynamics, Rate, as_rate, blaming, own_symbols
from bsdsym.process.group_sums import GroupSum, group_sums


class Process(Dynamics):
    """A process in which each node is S (off) or I (on).

    In the rates, `k` is a node's degree, `m` the number of its neighbours in I, `z` the mean
    degree and `t` the time. They are matched by name. Every other symbol is a parameter. On a
    network with structure, rates may also read `m[layer]`, `m[weight]`, `m[out]` and `groups(...)`.

    Args:
        F: The rate from S to I: a sympy expression, a number or text.
        R: The rate from I to S.
        name: A name for summaries and plots.
        defaults: Values of parameters that a call may then leave out.

    Attributes:
        states: The names of the states, in order.
        parameters: The names of the parameters, sorted.
        name: The name, or None.

    Raises:
        InputError: If a rate is not a formula, or holds a function that cannot be compiled.
    """

    def __init__(
        self,
        F: Rate,
        R: Rate = 0,
        *,
        name: str | None = None,
        defaults: Mapping[Any, Any] | None = None,
    ) -> None:
        rates = {(0, 1): as_rate(F, "F"), (1, 0): as_rate(R, "R")}
        self._define(("S", "I"), rates, ("F", "R"), {"m": symbols.m})
        self._describe(name, defaults)

    @classmethod
    def symmetric(
        cls, F: Rate, *, name: str | None = None, defaults: Mapping[Any, Any] | None = None
    ) -> Self:
        """A process with up-down symmetry: R(k, m) = F(k, k - m).

        Args:
            F: The rate from S to I.
            name: A name for summaries and plots.
            defaults: Values of parameters that a call may then leave out.
        """
        rate = as_rate(F, "F")
        return cls(rate, reflected(rate, own_symbols(rate)), name=name, defaults=defaults)

    @property
    def F(self) -> sp.Expr:
        """The rate from S to I."""
        return self.rates[0]

    @property
    def R(self) -> sp.Expr:
        """The rate from I to S."""
        return self.rates[1]

    def mirrored(self) -> "Process":
        """The same process with the names S and I swapped."""
        return self._mirrored

    @cached_property
    def _mirrored(self) -> "Process":
        F, R = reflected(self.R, self.symbols), reflected(self.F, self.symbols)
        return Process(F, R, name=self.name, defaults=self.defaults)

    def __repr__(self) -> str:
        return f"Process(F={str(self.F)!r}, R={str(self.R)!r}{self._keywords()})"


def are_mirror_images(F: sp.Expr, R: sp.Expr) -> bool:
    """Whether one canonical rate is the other with k - m for m, whatever the parameters."""
    return bool(reflected(F, {}) == R or reflected(R, {}) == F)


def reflected(rate: sp.Expr, own: Mapping[str, sp.Symbol]) -> sp.Expr:
    """A rate with k - m in the place of m."""
    k = own.get("k", symbols.k)
    with blaming("with k - m for m", rate):
        rate = with_exact_steps(rate)
        flipped = {m: k - m for m in rate.free_symbols if m.name == "m"}
        for total in group_sums(rate):
            if getattr(total.body, "name", None) == "m":
                flipped[total] = GroupSum(k, total.selectors) - total
            else:
                flipped[total] = GroupSum(reflected(total.body, own), total.selectors)
        rate = rate.xreplace(flipped)
        untidy = [r for r in rate.atoms(sp.Rel) if r.lhs.has(k) and r.rhs.has(k)]
        return rate.xreplace({r: _tidied(r) for r in untidy if not r.has(sp.Float)})


def _tidied(relation: sp.Rel) -> sp.Basic:
    """A comparison with like terms collected: k > 2*k - 2*m becomes 2*m > k."""
    terms = sp.Add.make_args(relation.lhs - relation.rhs)
    right = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    return relation.func(sp.Add(*terms, right), right)
