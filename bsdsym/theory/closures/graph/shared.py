"""Steps that the closures on one graph have in common. Each class is a part."""

import sympy as sp

from bsdsym.theory.closure import Draft
from bsdsym.theory.closures.edges import Edges, EndRate
from bsdsym.theory.indexed import Entry, Family, Subscript, own_part, share
from bsdsym.theory.scheme import (
    a,
    b,
    edge_of,
    j,
    leader,
    link,
    link_at,
    part,
    per_share,
    side_of,
    type_share,
)


def by_part(draft: Draft, name: str, expr: sp.Expr, *subscripts: Subscript) -> Family:
    """A quantity of each class, where the steps on links can read it."""
    return draft.total(name, (own_part, *subscripts), per_share[()] * expr)


def by_node(draft: Draft, name: str, expr: sp.Expr, *subscripts: Subscript) -> Family:
    """Its mean over the types of a node, at the node's first part."""
    if not draft.variant.types:
        return by_part(draft, name, expr, *subscripts)
    own = by_part(draft, f"{name}_by_type", type_share[()] * expr, *subscripts)
    return draft.define(name, (leader[part], *subscripts), own[(part, *subscripts)])


def neighbour_chances(draft: Draft, edges: Edges) -> Family:
    """p[a, b, link]: the chance that the neighbour is in state b, if the node is in a."""
    mass = edges.mass
    whole = draft.define("whole", (a, link), mass[a, b, link])
    return draft.define("p", (a, b, link), share(mass[a, b, link], whole[a, link]))


def type_portions(draft: Draft, held: Family, *subscripts: Subscript) -> Family:
    """The share that each type has of something that its node holds, by part and the subscripts."""
    own, first = (part, *subscripts), (leader[part], *subscripts)
    pooled = draft.define("of_node", first, held[own])
    return draft.define("portion", own, share(held[own], pooled[first]))


def end_rates(draft: Draft, on_links: sp.Expr, along: Subscript = link) -> EndRate:
    """The rate at the end of an edge: the sum over its links of those in j and b."""
    if along == link and not draft.variant.types:  # each end has one link, and can gather
        named = isinstance(on_links, Entry) and on_links.subscripts == (j, b, link)
        own = on_links.family if named else draft.define("end_rate", (j, b, link), on_links)
        return lambda other, side, edge: own[j, other, link_at[side, edge]]
    rate = draft.define("end_rate", (j, b, side_of[along], edge_of[along]), on_links)
    return lambda other, side, edge: rate[j, other, side, edge]
