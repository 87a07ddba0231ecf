"""The pair approximation: the moments of the AME, closed by independent neighbours.

The variables are products such as u = (1 - rho) p and v = rho q, not p and q themselves, so the
equations stay regular where a state is empty.
"""

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.process.symbols import k
from bsdsym.theory.chances import stub_fractions
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures.shared import (
    Table,
    edge_fractions,
    edge_rates,
    mean_flows,
    rho,
    stub_totals,
)
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.steps import Steps, linked, per_edge, share

u, v = sp.symbols("u v")


def build(scheme: Scheme) -> Closure:
    """Derive the PA."""
    return _derive(scheme, synchronous=False)


def build_synchronous(scheme: Scheme) -> Closure:
    """Derive the change in one synchronous step, in which both ends of an edge may flip."""
    return _derive(scheme, synchronous=True)


def _derive(scheme: Scheme, synchronous: bool) -> Closure:
    """`pair[a][b]` is the chance of a node in state a whose given neighbour is in state b."""
    steps, states = Steps(), scheme.states
    pair, chances = _two_states(steps) if scheme.binary else _many_states(steps, scheme)
    x = tuple(sp.Add(*row) for row in pair)
    flows = mean_flows(steps, scheme, x, chances)
    counted = [mean_flows(steps, scheme, x, chances, b) for b in states]
    stubs = stub_totals(steps, scheme, lambda a, b: k * pair[a][b])
    beta = edge_rates(steps, scheme, counted, stubs)

    def both_flip(j: int, b: int) -> sp.Expr:
        """What neighbours in state b gain beside nodes that make transition j."""
        rates = zip(beta[scheme.transitions[j][0]], scheme.transitions, strict=True)
        return scheme.net_flow([rate * counted[c][j] for rate, (c, _) in rates], b)

    def change(a: int, b: int) -> sp.Expr:
        moves = [beta[a][j] * pair[a][c] for j, (c, _) in enumerate(scheme.transitions)]
        # A node without edges is filed under the first state of a neighbour.
        isolated = (1 - linked) * scheme.net_flow(flows, a) if b == 0 else 0
        own = per_edge * scheme.net_flow(counted[b], a)
        if synchronous:
            own += per_edge * scheme.net_flow([both_flip(j, b) for j in range(len(flows))], a)
        return own + linked * scheme.net_flow(moves, b) + isolated

    if scheme.binary:
        fields, rhs = (rho, u, v), (scheme.net_flow(flows, 1), change(0, 1), change(1, 1))
    else:
        fields = tuple(pair[a][b] for a in states for b in states)
        rhs = tuple(change(a, b) for a in states for b in states)
    return Closure(
        name="pa_synchronous" if synchronous else "pa",
        title="Pair approximation",
        scheme=scheme,
        fields=fields,
        steps=tuple(steps),
        rhs=rhs,
        fractions=x,
        edges=edge_fractions(scheme, stubs),
        chances=tuple(chances),
        conserved=() if scheme.binary else (sp.Add(*x),),
        identities=tuple(k * (pair[a][b] - pair[b][a]) for a, b in scheme.pairs if a != b),
        needs_edges=tuple(pair[a][b] for a in states for b in states[1:]),
        mirror=(1 - rho, linked * pair[1][0], linked * pair[0][0]) if scheme.binary else None,
        complements=scheme.binary,
        start=_start_two if scheme.binary else _start_many,
    )


def _two_states(steps: Steps) -> tuple[Table, list[tuple[sp.Expr, ...]]]:
    p, q = steps.define("p", share(u, 1 - rho)), steps.define("q", share(v, rho))
    return [[1 - rho - u, u], [rho - v, v]], [(1 - p, p), (1 - q, q)]


def _many_states(steps: Steps, scheme: Scheme) -> tuple[Table, list[tuple[sp.Expr, ...]]]:
    pair = [[sp.Symbol(f"u{a}_{b}") for b in scheme.states] for a in scheme.states]
    chances = [
        tuple(steps.define(f"p{a}_{b}", share(row[b], sp.Add(*row))) for b in scheme.states)
        for a, row in enumerate(pair)
    ]
    return pair, chances


def _pairs(problem: Problem, fractions: Floats) -> Floats:
    omega = stub_fractions(problem.classes, fractions)
    chances = np.where(problem.classes.k > 0, omega[:, None], np.eye(len(omega), 1))
    return np.asarray(fractions[:, None] * chances)


def _start_two(problem: Problem, fractions: Floats) -> Floats:
    return np.concatenate([fractions[1], *_pairs(problem, fractions)[:, 1]])


def _start_many(problem: Problem, fractions: Floats) -> Floats:
    return _pairs(problem, fractions).ravel()
