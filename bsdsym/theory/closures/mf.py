"""Mean field: every member of every group is drawn from the ends of all stubs."""

import sympy as sp

from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import shared
from bsdsym.theory.indexed import Power, Site, each, own_part
from bsdsym.theory.scheme import (
    a,
    channel_of,
    head,
    j,
    link,
    member_channel,
    member_state,
    mixing,
    multiplicity,
    orderings,
    part,
    slot,
    source,
    tail,
)


def build(variant: Variant) -> Closure:
    """The chance of a slot is a product over its members, whatever the node's own state."""
    draft = Draft(variant)
    x = shared.node_fractions(draft)
    omega = shared.end_chances(draft, x)
    members = (
        Power(
            omega[head[link], member_channel[slot, n], member_state[slot, n]], multiplicity[slot, n]
        )
        for n in range(variant.members)
    )
    p = draft.define("p", (tail[link], slot), mixing[link] * orderings[slot] * sp.Mul(*members))
    shared.flip_nodes(draft, x, x[source[j]] * draft.mean("mean", j, p[own_part, each])[j])

    shared.declare_edges_by_chance(draft, part, omega[part, channel_of[slot], a] * p[part, slot])
    draft.declare("chances", (a, slot), p[own_part, slot], site=Site.CLASS)
    return draft.closure("Mean-field equations", lambda problem, scheme, fractions: {x: fractions})
