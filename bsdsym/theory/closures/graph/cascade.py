"""The cascade equations on one graph, which are exact for threshold models on a tree.

phi[side, edge] is the chance that the node at that side is on, had the other stayed off.
"""

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.ansatz import end_states
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures.cascade import declarations, kinds_of_edge, pace, seed
from bsdsym.theory.closures.graph.seeds import through_ends
from bsdsym.theory.closures.graph.shared import by_node, by_part
from bsdsym.theory.indexed import Family, Site, own_part
from bsdsym.theory.scheme import (
    Scheme,
    across,
    b,
    edge,
    edge_of,
    edge_share,
    edge_to,
    end,
    is_first,
    link,
    side,
    side_of,
    tail,
    type_share,
)


def build(variant: Variant) -> Closure:
    """A node turns on at its mean rate, and an end of an edge at its cavity rate."""
    draft, rho0 = Draft(variant), seed[()]
    rho = draft.variable("rho", Site.CLASS)[()]
    phi = draft.variable("phi", Site.NETWORK, "side", "edge")
    on, is_off = phi[across[side_of[link]], edge_of[link]], is_first[edge_to[b]]
    chances = draft.define("p", (b, link), is_off * (1 - on) + (1 - is_off) * on)[0, 0]
    mean = draft.convolution("mean", 0, chances)[own_part, 0]
    gain = (1 - rho0) * mean + pace[()] * rho0
    draft.event("a node turns on", gain - pace[()] * rho, {rho: 1})

    cavity = draft.convolution("cavity", 0, chances, cavity=True)[0, 0, link]
    spared = by_part(draft, "spared", type_share[()] * (1 - rho0))[tail[link]]
    draft.event("an end turns on", spared * cavity, {phi[side_of[link], edge_of[link]]: 1})
    own = end[side, edge]
    seeded, decay = by_node(draft, "seeded", rho0)[own], by_part(draft, "decay", pace[()])[own]
    draft.event("an end relaxes", decay * (seeded - phi[side, edge]), {phi[side, edge]: 1})

    omega, both_off = by_node(draft, "omega", rho), (1 - phi[0, edge]) * (1 - phi[1, edge])
    ends_on = omega[end[0, edge]] + omega[end[1, edge]]
    declared = declarations(draft, rho, gain) | {"passengers": True, "form": "by_class"}
    declared["edges"] = (kinds_of_edge(draft, edge_share[edge], both_off, ends_on),)

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        return {rho.family: fractions[1], phi: end_states(problem.classes, fractions)[1]}

    def slopes(problem: Problem, fractions: Floats, nodes: Floats, links: Floats) -> Floats:
        return np.vstack([np.zeros_like(nodes), nodes + through_ends(problem, links[None])])

    declared |= {"start_slopes": slopes, "held_seed": (seed,)}
    return draft.closure("Cascade equations", start, **declared)
