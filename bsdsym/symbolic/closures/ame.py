"""The approximate master equations: one variable for each state, class and neighbour count."""

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.symbolic.chances import multinomial, stub_fractions
from bsdsym.symbolic.closure import Closure
from bsdsym.symbolic.closures.shared import edge_fractions, edge_rates, stub_totals
from bsdsym.symbolic.scheme import Scheme
from bsdsym.symbolic.steps import Steps


def build(scheme: Scheme) -> Closure:
    """Derive the AME: a node flips at its own rate, and its neighbours at the edge rates."""
    steps, counts = Steps(), scheme.counts
    x = tuple(sp.Symbol(scheme.letter(a)) for a in scheme.states)
    sides = ("below", "above") if scheme.binary else [f"{b}_{c}" for b, c in scheme.transitions]
    before = tuple(tuple(sp.Symbol(f"{field}_{side}") for field in x) for side in sides)

    flows = [rate * x[b] for rate, (b, _) in zip(scheme.rates, scheme.transitions, strict=True)]
    stubs = stub_totals(steps, scheme, lambda a, b: counts[b] * x[a])
    beta = edge_rates(steps, scheme, [[n * flow for flow in flows] for n in counts], stubs)

    def neighbour_flips(a: int) -> sp.Expr:
        return sum(
            beta[a][j] * ((counts[b] + 1) * before[j][a] - counts[b] * x[a])
            for j, (b, _) in enumerate(scheme.transitions)
        )

    return Closure(
        name="ame",
        title="Approximate master equations",
        scheme=scheme,
        on_cells=True,
        fields=x,
        neighbours=before,
        steps=tuple(steps),
        rhs=tuple(scheme.net_flow(flows, a) + neighbour_flips(a) for a in scheme.states),
        fractions=x,
        edges=edge_fractions(scheme, stubs),
        flows=tuple(flows),
        edge_rates=tuple(rate for row in beta for rate in row),
        conserved=(sp.Add(*x),),
        identities=tuple(counts[b] * x[a] - counts[a] * x[b] for a, b in scheme.pairs if a != b),
        mirror=x[::-1] if scheme.binary else None,
        start=_start,
    )


def _start(problem: Problem, fractions: Floats) -> Floats:
    cells = problem.cells
    spread = multinomial(cells, stub_fractions(problem.classes, fractions))
    return np.ravel(fractions[:, cells.owner] * spread)
