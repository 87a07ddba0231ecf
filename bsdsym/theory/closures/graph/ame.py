"""The approximate master equations on one graph: each node has its own cells."""

from dataclasses import replace

import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.closures import ame, shared
from bsdsym.theory.closures.edges import Edges
from bsdsym.theory.closures.graph.seeds import through_cells, through_edges
from bsdsym.theory.closures.graph.shared import end_rates, neighbour_chances, type_portions
from bsdsym.theory.indexed import Family, Ratio, mean_rate, own_part
from bsdsym.theory.scheme import (
    a,
    b,
    j,
    least_rate,
    mixing,
    most_rate,
    move,
    part,
    slot,
    source,
    tail,
    tie,
    tie_share,
)


def build(variant: Variant) -> Closure:
    """The equations of the cells are the usual ones. Only the edge rates are new."""
    return replace(ame.build(variant, _edge_rates), linear_in_rates=False, start_slopes=_slopes)


def _slopes(problem: Problem, fractions: Floats, cells: Floats, links: Floats) -> Floats:
    return through_cells(problem, fractions, cells) + through_edges(problem, fractions, links)


def _edge_rates(draft: Draft, flow_here: sp.Expr, stubs: Family) -> tuple[sp.Expr, Family]:
    """The cavity rates say which neighbours matter, and the node's own cells set their level.

    A link that lies in several channels takes the mean of what each gives.
    """
    beta = shared.member_rates(draft, draft.total("flow", (own_part, slot, j), flow_here), stubs)
    edges = Edges(draft, loops=False)
    tied, tied_slot = edges.tied, edges.slot
    p, marginal = neighbour_chances(draft, edges), edges.marginal
    cavity = draft.convolution("cavity", j, p[source[j], 0, 0], cavity=True)[j, b, tied]
    weighted = mixing[tied] * edges.mass[source[j], b, tied] * cavity
    summed = draft.define("summed", (tail[tied], tied_slot, j), weighted)
    mean = mean_rate(summed[part, slot, j], marginal[part, source[j], slot])
    level = draft.define("level", (part, slot, j), Ratio(beta[part, slot, j], mean, 0, sp.oo))
    # The bounds keep a step rate, whose mean may all but vanish, from scaling a cavity rate up.
    bounds = least_rate[tail[tied], j], most_rate[tail[tied], j]
    scaled = Ratio(cavity * level[tail[tied], tied_slot, j], 1, *bounds)
    if draft.variant.types:  # each has links of its own, which count by its share of these stubs
        scaled *= type_portions(draft, stubs, a, slot)[tail[tied], source[j], tied_slot]
    scaled *= tie_share[tie] if draft.variant.ties else 1
    edges.flip_ends(rate := end_rates(draft, scaled, tied))
    return edges.neighbour_rates(rate)[own_part, a, move], edges.X
