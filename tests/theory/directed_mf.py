"""Mean field on a directed network, where a node's in-degree k is independent of its out-degree.

Each of the k neighbours is then a random node, and not the node at a random stub.
"""

from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import shared
from bsdsym.theory.indexed import Site, each, own_part, share
from bsdsym.theory.scheme import a, b, edge_to, j, part, slot, source


def build(variant: Variant) -> Closure:
    draft = Draft(variant)
    x = shared.node_fractions(draft)
    nodes = draft.total("nodes", (own_part, b), x[b])
    whole = draft.total("all_nodes", own_part, x[b])
    p = draft.define("p", (part, edge_to[b]), share(nodes[part, b], whole[part]))
    shared.flip_nodes(draft, x, x[source[j]] * draft.mean("mean", j, p[own_part, each])[j])

    omega = shared.end_chances(draft, x)
    shared.declare_edges_by_chance(draft, part, omega[part, 0, a] * p[part, slot])
    draft.declare("chances", (a, slot), p[own_part, slot], site=Site.CLASS)
    return draft.closure("Directed mean field", lambda problem, scheme, fractions: {x: fractions})
