"""The homogeneous pair approximation: the chances of the slots are common to all classes of a part.

The variables are the chances of whole edges, such as sigma = (1 - omega) p for one that leads from
S to I, whose equations stay regular where a state is empty.
"""

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.ansatz import link_chances
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import shared
from bsdsym.theory.indexed import Family, Site, each, own_part, per_stub, share
from bsdsym.theory.scheme import (
    Scheme,
    a,
    channel_of,
    degree,
    j,
    link,
    mixing,
    part,
    slot,
    source,
    tail,
)


def build(variant: Variant) -> Closure:
    """Nodes flip at their mean rates, and the ends of the links at the rates of their members."""
    draft, own = Draft(variant), channel_of[slot]
    x, (sigma, marginal) = shared.node_fractions(draft), shared.link_variables(draft)
    whole = draft.define("whole", (part, a, own), marginal[part, a, slot])
    p = draft.define("p", (part, a, slot), share(marginal[part, a, slot], whole[part, a, own]))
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
        shared.flip_link_ends(draft, sigma, lambda _, *member: per_stub(flow[member]))
    else:
        stubs = shared.stub_totals(draft, degree[own] * x[a] * p[own_part, a, slot])
        beta = shared.member_rates(draft, flow, stubs)
        shared.flip_link_ends(draft, sigma, lambda mass, *member: mass * beta[member])
        shared.declare_identities(draft, stubs, (sigma, marginal))

    shared.declare_edges_by_chance(draft, tail[link], mixing[link] * sigma[link, a, slot])
    draft.declare("chances", (a, slot), p[own_part, a, slot], site=Site.CLASS)

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        return {x: fractions, sigma: link_chances(problem.classes, scheme, fractions)}

    return draft.closure("Homogeneous pair approximation", start)
