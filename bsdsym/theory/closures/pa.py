"""The pair approximation: the moments of the AME, closed by groups that are independent in a class.

The variables are products such as u = (1 - rho) p and v = rho q, not p and q themselves, so the
equations stay regular where a state is empty.
"""

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.ansatz import class_chances, edge_chances
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import shared
from bsdsym.theory.indexed import Family, Site, at, each, share
from bsdsym.theory.scheme import (
    Scheme,
    a,
    channel,
    channel_of,
    degree,
    first_slot,
    from_slot,
    is_first,
    j,
    linked,
    move,
    per_edge,
    slot,
    source,
    target,
    to_slot,
)


def build(variant: Variant) -> Closure:
    """u[a, slot] is the chance that a node is in state a, and a given group of it in that slot.

    A node without a group in some channel is filed under that channel's first slot.
    """
    draft, own = Draft(variant), channel_of[slot]
    u = draft.variable("u", Site.CLASS, "state", "slot")
    whole = draft.define("whole", (a, own), u[a, slot])
    x = draft.define("x", a, whole[a, 0])
    p = draft.define("p", (a, slot), share(u[a, slot], whole[a, own]))
    draft.with_two_states(
        stored={x[1]: "rho", u[0, 1]: "u", u[1, 1]: "v"},
        implied={x[0]: 1 - x[1]}
        | {u[s, 0]: linked[0] * (x[s] - u[s, 1]) for s in (0, 1)}
        | {whole[s, 0]: x[s] for s in (0, 1)}
        | {p[s, 0]: 1 - p[s, 1] for s in (0, 1)},
        names={p[0, 1]: "p", p[1, 1]: "q"},
    )
    mean = draft.mean("mean", j, p[source[j], each])[j]
    # Each channel flows in proportion to its own sum, so that a difference between sums decays.
    counted = whole[source[j], own] * draft.mean("counted", j, p[source[j], each], slot)[j, slot]
    stubs = shared.stub_totals(draft, degree[own] * u[a, slot])
    beta, X = shared.edge_rates(draft, counted, stubs)

    shared.flip_nodes(draft, x, x[source[j]] * mean)
    jump = {u[source[j], slot]: -1, u[target[j], slot]: 1}
    draft.event("the node at a stub flips", per_edge[own] * counted, jump)
    if not variant.two_states:  # those store no first slot
        jump = {u[source[j], slot]: -1, u[target[j], first_slot[own]]: 1}
        flow = (1 - linked[own]) * u[source[j], slot] * mean
        draft.event("a node without a stub flips", flow, jump)
    before, after = from_slot[move], to_slot[move]
    moved = linked[channel_of[before]] * beta * u[a, before]
    draft.event("a neighbour flips", moved, {u[a, before]: -1, u[a, after]: 1})
    if synchronous := variant.form == "synchronous":
        # Within one step both ends of an edge may flip, which the two events above count wrongly.
        both = at(beta, {a: source[j]}) * at(per_edge[own] * counted, {slot: before})
        jump = {u[source[j], before]: 1, u[source[j], after]: -1}
        draft.event("both flip", both, jump | {u[target[j], before]: -1, u[target[j], after]: 1})

    draft.declare("fractions", a, x[a], site=Site.CLASS)
    draft.declare("conserved", own, u[a, slot], site=Site.CLASS)
    shared.declare_edges(draft, stubs)
    draft.declare("chances", (a, slot), p[a, slot], site=Site.CLASS)
    unused = (1 - linked[own]) * (1 - is_first[slot]) * u[a, slot]
    draft.declare("identities", (a, slot), unused, site=Site.CLASS)
    draft.declare("identities", (a, channel), whole[a, channel] - x[a], site=Site.CLASS)

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        classes, tables = problem.classes, scheme.tables
        chances = np.where(
            classes.degrees[tables["channel_of"]] > 0,
            class_chances(classes, scheme, fractions),
            tables["is_first"][:, None],
        )
        links = {X: edge_chances(classes, fractions)} if X else {}
        return {x: fractions, u: fractions[:, None] * chances, **links}

    form = "synchronous" if synchronous else "published"
    return draft.closure("Pair approximation", start, form=form)
