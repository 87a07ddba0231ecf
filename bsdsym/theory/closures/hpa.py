"""The homogeneous pair approximation: the chances of the slots are common to all classes of a part.

The variables are the chances of whole edges, such as sigma = (1 - omega) p for one that leads from
S to I, whose equations stay regular where a state is empty.
"""

from collections.abc import Callable

import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.ansatz import edge_chances, stub_chances
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import shared
from bsdsym.theory.closures.edges import Edges, rate_by_part
from bsdsym.theory.indexed import Entry, Family, Site, Subscript, each, own_part, per_stub, share
from bsdsym.theory.scheme import (
    Scheme,
    a,
    channel_of,
    degree,
    flip,
    from_slot,
    j,
    move,
    movers,
    part,
    seen,
    slot,
    source,
    target,
    to_slot,
)


def build(variant: Variant) -> Closure:
    """Nodes flip at their mean rates, and the ends of the edges at the rates of their members.

    sigma[part, a, slot] is the chance that a stub belongs to a node in state a, and is in that
    slot. With parts it follows from the variables of the edges.
    """
    draft, own = Draft(variant), channel_of[slot]
    x, edges = shared.node_fractions(draft), Edges(draft) if variant.parts else None
    if edges:
        sigma = edges.marginal
    else:
        sigma = draft.variable("sigma", Site.NETWORK, "part", "state", "slot")
        draft.declare("conserved", (part, own), sigma[part, a, slot], site=Site.NETWORK)
    whole = draft.define("whole", (part, a, own), sigma[part, a, slot])
    p = draft.define("p", (part, a, slot), share(sigma[part, a, slot], whole[part, a, own]))
    chances = p[own_part, source[j], each]
    counted = x[source[j]] * draft.mean("counted", j, chances, slot)[j, slot]
    flow = draft.total("flow", (own_part, slot, j), counted)
    shared.flip_nodes(draft, x, x[source[j]] * draft.mean("mean", j, chances)[j])

    if variant.two_states:
        # One variable fixes the other kinds of edge. They are then the stubs over the mean
        # degree, whatever its value, so the ratio that is a member's rate cancels.
        omega, unlike = shared.end_chances(draft, x)[0, 0, 1], sigma[0, 0, 1]
        implied = {sigma[0, 0, 0]: 1 - omega - unlike, sigma[0, 1, 1]: omega - unlike}
        implied |= {sigma[0, 1, 0]: unlike} | {p[0, s, 0]: 1 - p[0, s, 1] for s in (0, 1)}
        draft.with_two_states({unlike: "sigma"}, implied, {p[0, 0, 1]: "p", p[0, 1, 1]: "q"})
        _flip_members(draft, sigma, lambda _, *member: per_stub(flow[(part, *member)]))
    else:
        stubs = shared.stub_totals(draft, degree[own] * x[a] * p[own_part, a, slot])
        beta = shared.member_rates(draft, flow, stubs)
        if edges:
            edges.flip_ends(rate_by_part(beta))
        else:
            _flip_members(draft, sigma, lambda mass, *member: mass * beta[(part, *member)])
        shared.declare_identities(draft, stubs, sigma)

    shared.declare_edges_by_chance(draft, part, sigma[part, a, slot])
    draft.declare("chances", (a, slot), p[own_part, a, slot], site=Site.CLASS)

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        if edges:
            return {x: fractions, edges.X: edge_chances(problem.classes, fractions)}
        return {x: fractions, sigma: stub_chances(problem.classes, scheme, fractions)}

    return draft.closure("Homogeneous pair approximation", start)


def _flip_members(
    draft: Draft, sigma: Family, flux: Callable[[Entry, Subscript, Subscript], sp.Expr]
) -> None:
    """Add the events that a stub's own node flips, and that another member of its group does.

    `flux` is the flow out of a variable, when a member who sees a slot makes a transition.
    """
    near, far = sigma[part, source[j], slot], sigma[part, a, from_slot[move]]
    jump = {near: -1, sigma[part, target[j], slot]: 1}
    draft.event("the node at a stub flips", flux(near, slot, j), jump)
    flow = movers[move] * flux(far, seen[a, move], flip[move])
    draft.event("a neighbour flips", flow, {far: -1, sigma[part, a, to_slot[move]]: 1})
