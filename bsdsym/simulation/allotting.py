"""How many edges of one random graph join each pair of parts.

The stubs of a finite graph are not quite those that the ensemble expects. So its numbers of edges
are scaled to them (iterative proportional fitting), and rounded at random. No pair gets an edge
that the ensemble does not give it: stubs that cannot be placed otherwise are left over.
"""

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.network.parts import stubs_at

_SCALINGS = 100


def allot(ends: Ints, expected: Floats, stubs: Ints, rng: np.random.Generator) -> Ints:
    """Whole numbers of edges for pairs of parts (columns), which use no more than the stubs."""
    scaled = _scaled(ends, expected, stubs)
    edges = np.floor(scaled + 1e-9).astype(np.int64)
    left = stubs - stubs_at(ends, edges, len(stubs)).astype(np.int64)
    # Pareto sampling: in this order, a pair is rounded up about as often as its fraction says.
    fraction, chance = scaled - edges, rng.random(len(edges))
    open_ = np.flatnonzero(fraction > 1e-9)
    ranks = (chance * (1 - fraction))[open_] / ((1 - chance) * fraction)[open_]
    order, free = open_[np.argsort(ranks)], left.tolist()
    for pair, p, q in zip(order.tolist(), *ends[:, order].tolist(), strict=True):
        if free[p] and free[q] > (p == q):
            edges[pair] += 1
            free[p] -= 1
            free[q] -= 1
    left, usable = np.array(free), rng.permutation(np.flatnonzero(scaled > 0))
    chosen = edges[usable]
    for part in rng.permutation(np.flatnonzero(left)).tolist():
        while left[part] and left.sum() > 1 and _augment(ends[:, usable], chosen, left, part):
            pass
    edges[usable] = chosen
    return edges


def _scaled(ends: Ints, expected: Floats, stubs: Ints) -> Floats:
    edges = expected * (stubs[ends] > 0).all(axis=0)
    for _ in range(_SCALINGS):
        used = stubs_at(ends, edges, len(stubs))
        ratio = stubs / np.where(used > 0, used, 1.0)
        if abs(used - stubs)[used > 0].max(initial=0.0) < 0.01:
            break
        edges = edges * np.sqrt(ratio[ends]).prod(axis=0)
    used = stubs_at(ends, edges, len(stubs))
    return np.asarray(edges * (stubs / np.maximum(used, stubs).clip(1))[ends].min(axis=0))


def _augment(ends: Ints, edges: Ints, left: Ints, first: int) -> bool:
    """Place stubs of a part along a shortest walk that adds and removes edges in turn.

    The walk ends at a part with stubs left, and all parts on the way keep their totals.
    """
    tails, heads, n_pairs = ends.ravel(), ends[::-1].ravel(), len(edges)
    came_by = np.full((2, len(left)), -1)  # the link of arrival, by adding (0) and by removing (1)
    came_by[1, first] = len(tails)
    front, removing, parts = came_by[1] >= 0, 0, np.arange(len(left))
    while front.any():
        links = np.flatnonzero(front[tails] & (came_by[removing, heads] < 0))
        links = links[edges[links % n_pairs] >= removing]
        came_by[removing, heads[links]] = links
        front = np.isin(parts, heads[links])
        for last in () if removing else np.flatnonzero(front & (left > (parts == first))):
            change, part, step = np.zeros_like(edges), last, 0
            while (link := came_by[step, part]) < len(tails):
                change[link % n_pairs] += 1 - 2 * step
                part, step = tails[link], 1 - step
            placed = np.bincount(np.array([first, last]), minlength=len(left))
            room = (
                left[placed > 0] // placed[placed > 0],
                edges[change < 0] // -change[change < 0],
            )
            if times := np.concatenate(room).min():
                edges += times * change
                left -= times * placed
                return True
        removing = 1 - removing
    return False
