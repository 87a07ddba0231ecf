"""The notation of a formula: moments, averages over P(k), and unknowns that depend on degree."""

import re
from numbers import Integral
from typing import Any

import sympy as sp

from bsdsym.analysis.closed_form.polynomials import coefficients
from bsdsym.errors import InputError
from bsdsym.process.symbols import k, z
from bsdsym.process.trees import storable

MOMENT_NAME = re.compile(r"<k\^([0-9]{1,6})>")


class Moment(sp.Symbol):
    """The symbol for the mean of k**n."""

    @property
    def order(self) -> int:
        """The power of k."""
        return int(self.name[3:-1])

    def _latex(self, printer: Any) -> str:
        return rf"\langle k^{{{self.order}}} \rangle"


def moment(n: int) -> sp.Expr:
    """The symbol for the mean of k**n over the degree distribution.

    Args:
        n: The order, a whole number. `moment(0)` is 1 and `moment(1)` is `bs.z`.
    """
    if isinstance(n, bool) or not isinstance(n, Integral) or n < 0:
        raise InputError(
            f"The order of a moment must be a whole number, 0 or more, not {n!r}. "
            "For other powers use bs.average(bs.k**power)."
        )
    return (sp.S.One, z)[n] if n < 2 else Moment(f"<k^{int(n)}>", positive=True)


def with_moments(expr: sp.Basic) -> sp.Basic:
    """Restore the moments of a stored expression, which come back as plain symbols."""
    names = {s: MOMENT_NAME.fullmatch(s.name) for s in expr.free_symbols if type(s) is sp.Symbol}
    return expr.xreplace({s: moment(int(match[1])) for s, match in names.items() if match})


@storable
class average(sp.Function):
    """The mean of an expression in k over the degree distribution, as a sympy function.

    Factors free of k move outside, and a polynomial in k becomes moments. A term that is
    undefined at degree 0 counts as 0 there, as a rate does.

    Args:
        expr: A sympy expression or a number.
    """

    nargs = 1

    def __new__(cls, expr: Any, **options: Any) -> sp.Expr:
        """Refuse text, which sympy would evaluate, and match k by name."""
        if not isinstance(expr, sp.Expr | int | float):
            raise InputError(
                f"average takes a sympy expression such as 1/bs.k, not a {type(expr).__name__}."
            )
        body = sp.S.One * expr
        body = body.xreplace({s: k for s in body.free_symbols if s.name == k.name})
        return super().__new__(cls, body, **options)

    @classmethod
    def eval(cls, body: sp.Expr) -> sp.Expr | None:
        """Simplify what needs no knowledge of the distribution."""
        if (powers := coefficients(body, k)) is not None:
            return sp.Add(*(c * moment(n) for n, c in enumerate(powers)))
        outside, inside = body.as_independent(k, as_Add=False)
        return None if outside == 1 else outside * cls(inside)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbols of the body, other than the k that is averaged over."""
        return set(self.args[0].free_symbols) - {k}

    @property
    def is_number(self) -> bool:
        """False: the value depends on the network."""
        return False

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
        return self if old == k else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero if symbol == k else average(self.args[0].diff(symbol))

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\left\langle {printer._print(self.args[0])} \right\rangle"
        return text if exp is None else f"{text}^{{{exp}}}"


@storable
class ByDegree(sp.Function):
    """An unknown with one value for each degree: `ByDegree(q, k)` prints as q[k]."""

    nargs = 2

    def _sympystr(self, printer: Any) -> str:
        return "{}[{}]".format(*map(printer._print, self.args))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = "{{{}}}_{{{}}}".format(*map(printer._print, self.args))
        return text if exp is None else f"{text}^{{{exp}}}"
