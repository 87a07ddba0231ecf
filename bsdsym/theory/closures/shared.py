"""Steps that several closures have in common."""

from typing import Any

import sympy as sp

from bsdsym.theory.closure import Draft
from bsdsym.theory.closures.edges import Edges, rate_by_part
from bsdsym.theory.indexed import Family, Site, Subscript, mean_rate, own_part, per_stub, share
from bsdsym.theory.scheme import (
    a,
    b,
    channel,
    channel_of,
    degree,
    flip,
    identity,
    j,
    move,
    movers,
    neighbours,
    pair,
    pair_of,
    part,
    seen,
    slot,
    source,
    stub_share,
    target,
    view,
    viewer_slot,
    viewer_state,
    viewer_weight,
)


def node_fractions(draft: Draft) -> Family:
    """The variables x[a]: the fraction of a class in each state."""
    x = draft.variable("x", Site.CLASS, "state")
    draft.with_two_states(stored={x[1]: "rho"}, implied={x[0]: 1 - x[1]})
    declare_fractions(draft, x)
    return x


def declare_fractions(draft: Draft, x: Family) -> None:
    """Say that x[a] adds up to the fraction of a class in state a."""
    draft.declare("fractions", a, x[a], site=Site.CLASS)
    draft.declare("conserved", (), x[a], site=Site.CLASS)


def flip_nodes(draft: Draft, x: Family, flow: sp.Expr) -> None:
    """Add the event that nodes make the transition j, with a flow that is written in j."""
    jump = {x[source[j]]: -1, x[target[j]]: 1}
    draft.event("a node flips", flow, jump, netted=x.site is Site.CELL)
    draft.declare("flows", j, flow, site=x.site)


def end_chances(draft: Draft, x: Family) -> Family:
    """omega[part, channel, b]: the chance that the member at a random stub is in state b."""
    ends = draft.total("ends", (own_part, channel, b), degree[channel] * x[b])
    # Summed like its parts, so that no share rounds past 1.
    whole = draft.total("all_ends", (own_part, channel), degree[channel] * x[b])
    omega = draft.define(
        "omega", (part, channel, b), share(ends[part, channel, b], whole[part, channel])
    )
    draft.with_two_states(
        implied={omega[0, 0, 0]: 1 - omega[0, 0, 1]}, names={omega[0, 0, 1]: "omega"}
    )
    return omega


def stub_totals(draft: Draft, stubs_here: sp.Expr) -> Family:
    """stubs[part, a, slot]: the memberships of nodes in state a whose group is in that slot."""
    return draft.total("stubs", (own_part, a, slot), stubs_here)


def declare_edges(draft: Draft, stubs: Family) -> None:
    """Say which kinds of edge the stubs make."""
    ends = draft.define("pair_ends", pair_of[a, b], neighbours[slot, b] * stubs[part, a, slot])
    draft.declare("edges", pair, per_stub(ends[pair]), site=Site.NETWORK)


def declare_edges_by_chance(draft: Draft, owner: Subscript, chance: sp.Expr) -> None:
    """Say with what chance a stub of a part belongs to a node in state a, and is in a slot."""
    share_of_edges = stub_share[owner, channel_of[slot]] * neighbours[slot, b] * chance
    draft.declare("edges", pair_of[a, b], share_of_edges, site=Site.NETWORK)


def member_rates(draft: Draft, flow: Family, stubs: Family) -> Family:
    """beta[part, slot, j]: the mean rate of a transition, over the members who see a slot."""
    rate = mean_rate(flow[part, slot, j], stubs[part, source[j], slot])
    beta = draft.define("beta", (part, slot, j), rate)
    letters = {(0, 0): "beta_s", (0, 1): "gamma_s", (1, 0): "beta_i", (1, 1): "gamma_i"}
    draft.with_two_states(names={beta[(0, *at)]: name for at, name in letters.items()})
    return beta


def declare_identities(draft: Draft, stubs: Family, marginal: Family | None = None) -> None:
    """Say that any member may count a group, and that the link variables agree with the stubs.

    `marginal[part, a, slot]` is what those variables give for the chance that a stub belongs to a
    node in state a, and is in that slot.
    """
    gaps: list[tuple[Any, sp.Expr]] = []
    if not draft.variant.parts:  # with parts, the edges are counted once
        counted = stubs[part, viewer_state[identity, view], viewer_slot[identity, view]]
        gaps.append((identity, viewer_weight[identity, view] * counted))
    if marginal:
        own = channel_of[slot]
        whole = draft.define("all_stubs", (part, own), stubs[part, a, slot])
        gap = marginal[part, a, slot] * whole[part, own] - stubs[part, a, slot]
        gaps.append(((part, a, slot), gap))
    for subscripts, gap in gaps:
        draft.declare("identities", subscripts, gap, site=Site.NETWORK)


def edge_rates(draft: Draft, flow_here: sp.Expr, stubs: Family) -> tuple[sp.Expr, Family | None]:
    """The rate at which a group of a node in state a makes a move.

    Args:
        draft: Where the steps go.
        flow_here: The flow along j at a site, times the count of a slot.
        stubs: The `stub_totals`.

    Returns:
        That rate, and with parts the variables of the edges. They say which parts a node's
        neighbours in each state belong to. With one part they drop out.
    """
    beta = member_rates(draft, draft.total("flow", (own_part, slot, j), flow_here), stubs)
    if not draft.variant.parts:
        declare_identities(draft, stubs)
        return movers[move] * beta[own_part, seen[a, move], flip[move]], None
    edges = Edges(draft)
    declare_identities(draft, stubs, edges.marginal)
    edges.flip_ends(rate := rate_by_part(beta))
    return edges.neighbour_rates(rate)[own_part, a, move], edges.X
