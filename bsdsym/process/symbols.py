"""The reserved symbols."""

from functools import cache

import sympy as sp

k = sp.Symbol("k")
"""The degree of a node."""
m = sp.Symbol("m")
"""The number of its neighbours that are active."""
z = sp.Symbol("z")
"""The mean degree of the network."""
t = sp.Symbol("t")
"""Time."""


@cache
def counts(n_states: int) -> tuple[sp.Expr, ...]:
    """The number of neighbours in each state; the first is what the others leave of k."""
    others = (m,) if n_states == 2 else sp.symbols(f"m1:{n_states}")
    return (k - sp.Add(*others), *others)
