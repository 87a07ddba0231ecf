"""Steps that several closures have in common."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from bsdsym.theory.closure import Draft
from bsdsym.theory.indexed import (
    Entry,
    Family,
    Site,
    Subscript,
    mean_rate,
    own_part,
    per_stub,
    share,
)
from bsdsym.theory.scheme import (
    a,
    b,
    back,
    channel,
    channel_of,
    degree,
    edge_to,
    flip,
    from_slot,
    head,
    identity,
    j,
    link,
    member_state,
    mixing,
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
    tail,
    target,
    to_slot,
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


def link_variables(draft: Draft) -> tuple[Family, Family]:
    """The variables sigma[link, a, slot], and their marginal[part, a, slot] over a part's links.

    Each is the chance that a stub belongs to a node in state a, and is in that slot.
    """
    sigma = draft.variable("sigma", Site.NETWORK, "link", "state", "slot")
    draft.declare("conserved", (link, channel_of[slot]), sigma[link, a, slot], site=Site.NETWORK)
    weighted = mixing[link] * sigma[link, a, slot]
    return sigma, draft.define("marginal", (tail[link], a, slot), weighted)


Flux = Callable[[Entry, Subscript, Subscript, Subscript], sp.Expr]
"""The flow out of a link variable, when a member of a part who sees a slot makes a transition."""


def flip_link_ends(draft: Draft, sigma: Family, flux: Flux) -> None:
    """Add the events that either end of a link flips."""
    near, far = sigma[link, source[j], slot], sigma[link, a, from_slot[move]]
    jump = {near: -1, sigma[link, target[j], slot]: 1}
    draft.event("the near end of a link flips", flux(near, tail[link], slot, j), jump)
    flow = movers[move] * flux(far, head[link], seen[a, move], flip[move])
    draft.event("the far end of a link flips", flow, {far: -1, sigma[link, a, to_slot[move]]: 1})


def declare_identities(draft: Draft, stubs: Family, links: tuple[Family, Family] | None) -> None:
    """Say that any member may count a group, and that the `link_variables` agree with the stubs."""
    counted = stubs[part, viewer_state[identity, view], viewer_slot[identity, view]]
    gaps: list[tuple[Any, sp.Expr]] = [(identity, viewer_weight[identity, view] * counted)]
    if links:
        (sigma, marginal), own = links, channel_of[slot]
        whole = draft.define("all_stubs", (part, own), stubs[part, a, slot])
        gap = marginal[part, a, slot] * whole[part, own] - stubs[part, a, slot]
        gaps.append(((part, a, slot), gap))
        if draft.variant.parts:  # groups are then edges, which either end may count
            far = sigma[back[link], member_state[slot, 0], edge_to[a]]
            gaps.append(((link, a, slot), sigma[link, a, slot] - far))
    for subscripts, gap in gaps:
        draft.declare("identities", subscripts, gap, site=Site.NETWORK)


def edge_rates(draft: Draft, flow_here: sp.Expr, stubs: Family) -> tuple[sp.Expr, Family | None]:
    """The rate at which a group of a node in state a makes a move.

    Args:
        draft: Where the steps go.
        flow_here: The flow along j at a site, times the count of a slot.
        stubs: The `stub_totals`.

    Returns:
        That rate, and the link variables if there are several parts. They say which parts a
        node's neighbours in each state belong to. With one part they drop out.
    """
    beta = member_rates(draft, draft.total("flow", (own_part, slot, j), flow_here), stubs)
    links = link_variables(draft) if draft.variant.parts else None
    declare_identities(draft, stubs, links)
    if links is None:
        return movers[move] * beta[own_part, seen[a, move], flip[move]], None
    sigma, marginal = links
    flip_link_ends(draft, sigma, lambda mass, *member: mass * beta[member])
    far = sigma[link, a, from_slot[move]] * beta[head[link], seen[a, move], flip[move]]
    moved = draft.define("moved", (tail[link], a, move), mixing[link] * far)
    mixed = mean_rate(moved[part, a, move], marginal[part, a, from_slot[move]])
    return draft.define("mixed", (part, a, move), mixed)[own_part, a, move], sigma
