"""`layer` and `groups`: sums over a node's groups, for rates that are written in sympy."""

import numbers
from dataclasses import dataclass

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process import symbols
from bsdsym.process.checks import shown
from bsdsym.process.dynamics import Rate, as_rate, blaming
from bsdsym.process.group_sums import GroupSum


@dataclass(frozen=True)
class Layer:
    """Some of a node's groups. Make one with `layer`."""

    names: tuple[str, ...]

    @property
    def k(self) -> sp.Expr:
        """The neighbours in them: `k[name]`."""
        return GroupSum(symbols.k, self.names)

    @property
    def m(self) -> sp.Expr:
        """The active neighbours in them: `m[name]`."""
        return GroupSum(symbols.m, self.names)

    def count(self, state: str) -> sp.Expr:
        """The neighbours in them that are in a state of a `MultiState` process: `m_I[name]`."""
        if not isinstance(state, str):
            raise InputError(f"count takes the name of a state, such as 'I', not {shown(state)}.")
        return GroupSum(sp.Symbol(f"m_{state}"), self.names)

    def groups(self, expr: Rate) -> sp.Expr:
        """The sum of an expression over them: `groups[name](expr)`."""
        body = as_rate(expr, "inside groups")
        with blaming("inside groups", expr):
            return GroupSum(body, self.names)


def layer(name: str | int, *more: str | int) -> Layer:
    """What a node counts in one layer, as sympy symbols: `.m`, `.k`, `.count(state)`, `.groups()`.

    Args:
        name: The name of a layer, "out" for the outgoing edges, or "weight" for summed weights.
        *more: Further such names, as in `layer("work", "weight")`.
    """
    for word in (name, *more):
        if isinstance(word, bool) or not isinstance(word, str | numbers.Integral) or word == "":
            raise InputError(f"A layer is named by text or a whole number, not {shown(word)}.")
    return Layer(tuple(map(str, (name, *more))))


def groups(expr: Rate) -> sp.Expr:
    """The sum of an expression over all of a node's groups, as a sympy symbol.

    Args:
        expr: A sympy expression or condition, or text. In it, `k` and `m` count the other members
            of one group, so `groups(m)` is `m`.
    """
    return Layer(()).groups(expr)
