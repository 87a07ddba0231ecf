"""The pair approximation on one graph: given a node's state, its neighbours are independent."""

import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.ansatz import edge_chances
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import shared
from bsdsym.theory.closures.edges import Edges
from bsdsym.theory.closures.graph.seeds import through_edges
from bsdsym.theory.closures.graph.shared import end_rates, neighbour_chances, type_portions
from bsdsym.theory.indexed import Family, Site, own_part
from bsdsym.theory.scheme import Scheme, a, b, j, link, source, tail


def build(variant: Variant) -> Closure:
    """A node flips at its mean rate, and an end of an edge at its cavity rate."""
    draft = Draft(variant)
    x, edges = shared.node_fractions(draft), Edges(draft, loops=False)
    p = neighbour_chances(draft, edges)
    chances = p[source[j], 0, 0]
    shared.flip_nodes(draft, x, x[source[j]] * draft.convolution("mean", j, chances)[own_part, j])
    cavity: sp.Expr = draft.convolution("cavity", j, chances, cavity=True)[j, b, link]
    if variant.types:  # each has links of its own, which count by its share of the source state
        held = draft.total("of_type", (own_part, a), x[a])
        cavity *= type_portions(draft, held, a)[tail[link], source[j]]
    edges.flip_ends(end_rates(draft, cavity))

    edges.declare_kinds()
    draft.declare("coins", (a, b, link), p[a, b, link], site=Site.NETWORK)

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        return {x: fractions, edges.X: edge_chances(problem.classes, fractions)}

    def slopes(problem: Problem, fractions: Floats, nodes: Floats, links: Floats) -> Floats:
        return nodes + through_edges(problem, fractions, links)

    return draft.closure("Pair approximation", start, start_slopes=slopes)
