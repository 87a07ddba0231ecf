"""Mean field on one graph: each neighbour is in a state with its own probability."""

from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import shared
from bsdsym.theory.closures.graph.shared import by_node
from bsdsym.theory.indexed import Site, own_part, share
from bsdsym.theory.scheme import a, b, edge, edge_share, end, head, j, link, pair_of, part, source


def build(variant: Variant) -> Closure:
    """A node's own state tells nothing of its neighbours."""
    draft = Draft(variant)
    x = shared.node_fractions(draft)
    held = by_node(draft, "held", x[b], b)
    whole = draft.define("whole", part, held[part, b])
    omega = draft.define("omega", (part, b), share(held[part, b], whole[part]))
    p = draft.define("p", (b, link), omega[head[link], b])
    shared.flip_nodes(draft, x, x[source[j]] * draft.convolution("mean", j, p[0, 0])[own_part, j])

    both = edge_share[edge] * omega[end[0, edge], a] * omega[end[1, edge], b]
    draft.declare("edges", pair_of[a, b], both, site=Site.NETWORK)
    draft.declare("coins", (a, b, link), p[b, link], site=Site.NETWORK)
    return draft.closure(
        "Mean-field equations",
        lambda problem, scheme, fractions: {x: fractions},
        start_slopes=lambda problem, fractions, nodes, edges: nodes,
    )
