"""The approximate master equations: one variable for each state, class and cell."""

from collections.abc import Callable

import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.ansatz import edge_chances, seeded_cells
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import shared
from bsdsym.theory.indexed import Family, Site, at, own_part
from bsdsym.theory.scheme import Scheme, a, count, from_slot, j, move, part, rate, slot, source

EdgeRates = Callable[[Draft, sp.Expr, Family], tuple[sp.Expr, Family | None]]


def build(variant: Variant, edge_rates: EdgeRates = shared.edge_rates) -> Closure:
    """A node flips at its own rate, and the other members of its groups at the edge rates."""
    draft = Draft(variant)
    x = draft.variable("x", Site.CELL, "state")
    draft.with_two_states(names={x[0]: "s", x[1]: "i"})
    flow = rate[j] * x[source[j]]
    stubs = shared.stub_totals(draft, count[slot] * x[a])
    beta, X = edge_rates(draft, count[slot] * flow, stubs)

    shared.flip_nodes(draft, x, flow)
    draft.event("a neighbour flips", beta * count[from_slot[move]] * x[a], {x[a]: 1}, moving=True)

    shared.declare_fractions(draft, x)
    shared.declare_edges(draft, stubs)
    draft.declare("edge_rates", (part, a, move), at(beta, {own_part: part}), site=Site.NETWORK)

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        links = {X: edge_chances(problem.classes, fractions)} if X else {}
        spread = seeded_cells(problem, scheme, fractions)
        return {x: fractions[:, problem.cells.owner] * spread, **links}

    return draft.closure("Approximate master equations", start)
