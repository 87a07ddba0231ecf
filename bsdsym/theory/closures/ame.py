"""The approximate master equations: one variable for each state, class and neighbour count."""

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.chances import multinomial, stub_fractions
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures.shared import edge_fractions, edge_rates, stub_totals
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.steps import Steps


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
        return _currents(steps, scheme, x[a], [cell[a] for cell in before], beta[a])

    own = [steps.define(f"own_{x[a]}", scheme.net_flow(flows, a)) for a in scheme.states[1:]]
    rhs = tuple(gain + neighbour_flips(a) for a, gain in enumerate([-sp.Add(*own), *own]))
    return Closure(
        name="ame",
        title="Approximate master equations",
        scheme=scheme,
        on_cells=True,
        fields=x,
        neighbours=before,
        steps=tuple(steps),
        rhs=rhs,
        fractions=x,
        edges=edge_fractions(scheme, stubs),
        flows=tuple(flows),
        edge_rates=tuple(rate for row in beta for rate in row),
        conserved=(sp.Add(*x),),
        identities=tuple(counts[b] * x[a] - counts[a] * x[b] for a, b in scheme.pairs if a != b),
        mirror=x[::-1] if scheme.binary else None,
        start=_start,
    )


def _currents(
    steps: Steps, scheme: Scheme, x: sp.Symbol, before: list[sp.Symbol], beta: list[sp.Expr]
) -> sp.Expr:
    """What a cell gains as its neighbours flip.

    A flip and its reverse are netted first, in the same way from both cells that they join. Fast
    flips then cancel exactly, and their rounding does not leak into a slow change of the sum.
    """
    moves, counts = scheme.transitions, scheme.counts
    into = [
        steps.define(f"{before[j]}_in", (counts[b] + 1) * before[j])
        for j, (b, _) in enumerate(moves)
    ]
    out = [steps.define(f"{before[j]}_out", counts[b] * x) for j, (b, _) in enumerate(moves)]
    gain = sp.S.Zero
    for j, (b, c) in enumerate(moves):
        if (c, b) not in moves:
            gain += beta[j] * (into[j] - out[j])
        elif b < c:
            back = moves.index((c, b))
            gain += steps.define(f"{before[j]}_net", beta[j] * into[j] - beta[back] * out[back])
            gain -= steps.define(f"{before[back]}_net", beta[j] * out[j] - beta[back] * into[back])
    return gain


def _start(problem: Problem, fractions: Floats) -> Floats:
    cells = problem.cells
    spread = multinomial(cells, stub_fractions(problem.classes, fractions))
    return np.ravel(fractions[:, cells.owner] * spread)
