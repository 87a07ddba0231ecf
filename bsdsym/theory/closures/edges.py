"""The steps that follow the states at both ends of each edge between parts."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from bsdsym.theory.closure import Draft
from bsdsym.theory.indexed import Entry, Family, Site, Subscript, mean_rate
from bsdsym.theory.scheme import (
    a,
    across,
    b,
    edge,
    edge_move,
    edge_of,
    edge_share,
    edge_slot,
    edge_to,
    end,
    from_slot,
    is_loop,
    j,
    link,
    mixing,
    move,
    oriented,
    pair_of,
    part,
    side,
    side_of,
    source,
    tail,
    target,
    tie,
    tie_channel,
    tie_link,
)

EndRate = Callable[[Subscript, Subscript, Subscript], sp.Expr]
"""From a state, a side and an edge: the rate of j at that side, if the other is in that state."""


def rate_by_part(beta: Family) -> EndRate:
    """Each end flips at the mean rate of its part, `beta[part, slot, j]`."""
    return lambda other, at, along: beta[end[at, along], edge_to[other], j]


class Edges:
    """The variables X[a, b, edge]: the chance that side 0 is in state a, and side 1 in b.

    Args:
        draft: Where the steps go.
        loops: Whether an edge may lie within one part. Its two sides are then alike.

    Attributes:
        tied: The link of each tie. Where every link is one plain edge, that is the link itself.
        slot: The slot of that tie, if its neighbour is in state b.
    """

    def __init__(self, draft: Draft, loops: bool = True) -> None:
        self._draft, ties = draft, draft.variant.ties
        self.tied: Subscript = tie_link[tie] if ties else link
        self._channel: Subscript = tie_channel[tie] if ties else 0
        self.slot = edge_slot[self._channel, b]
        self.X = X = draft.variable("X", Site.NETWORK, "state", "state", "edge")
        draft.declare("conserved", edge, X[a, b, edge], site=Site.NETWORK)
        if loops:
            gap = is_loop[edge] * (X[a, b, edge] - X[b, a, edge])
            draft.declare("identities", (a, b, edge), gap, site=Site.NETWORK)

    def seen_from(self, at: Subscript, along: Subscript, own: Subscript, other: Subscript) -> Entry:
        """The chance that one side of an edge is in a state, and the other side in another."""
        return self.X[oriented[at, own, other], oriented[at, other, own], along]

    @cached_property
    def mass(self) -> Family:
        """The same from where each link starts, by both states and link."""
        seen = self.seen_from(side_of[link], edge_of[link], a, b)
        return self._draft.define("mass", (a, b, link), seen)

    @cached_property
    def marginal(self) -> Family:
        """By part, state and slot, X averaged over the part's links."""
        chance = mixing[self.tied] * self.mass[a, b, self.tied]
        return self._draft.define("marginal", (tail[self.tied], a, self.slot), chance)

    def declare_kinds(self) -> None:
        """Say that X gives the fraction of the edges of each kind."""
        shares = edge_share[edge] * self.X[a, b, edge]
        self._draft.declare("edges", pair_of[a, b], shares, site=Site.NETWORK)

    def flip_ends(self, rate: EndRate) -> None:
        """Add the event that either end of an edge flips."""
        before, after = (self.seen_from(side, edge, state[j], b) for state in (source, target))
        flow = before * rate(b, side, edge)
        self._draft.event("an end of an edge flips", flow, {before: -1, after: 1})

    def neighbour_rates(self, rate: EndRate) -> Family:
        """By part, state and move: the rate of a neighbour, averaged over the part's links."""
        tied = self.tied
        far = self.mass[a, source[j], tied] * rate(a, across[side_of[tied]], edge_of[tied])
        where = tail[tied], a, edge_move[self._channel, j]
        marginal, moved = self.marginal, self._draft.define("moved", where, mixing[tied] * far)
        mixed = mean_rate(moved[part, a, move], marginal[part, a, from_slot[move]])
        return self._draft.define("mixed", (part, a, move), mixed)
