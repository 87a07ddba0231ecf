"""Cover a graph's edges by cliques that share no edge.

The best cover is NP-hard, so this one is greedy: larger cliques first, and among those of one size
first the edges that lie in fewest triangles, since they have least choice. Most edges of a sparse
graph lie in no triangle, or in one that touches no other, and are settled in arrays.
"""

from collections import defaultdict
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Ints
from bsdsym.network.graph import Graph
from bsdsym.network.groups import GroupTable
from bsdsym.network.merging import pairs

_Edges = NDArray[np.int32]
_CHUNK = 2**22  # neighbours compared at a time


def clique_cover(graph: Graph, size: int) -> list[GroupTable]:
    """A layer for each size of clique from 2 up, in which each edge of the graph is once."""
    edges = pairs((graph.indptr, graph.indices))
    # A size that no node has the neighbours for would only add an empty layer.
    sizes = range(2, min(size, max(graph.degrees.k_max + 1, 4)) + 1)
    found = {2: edges}
    if size > 2:
        support, triangles = _triangles(edges, graph.node_degrees)
        lone = triangles[(support[triangles] == 1).all(axis=1)]
        tangled = support > 0
        tangled[lone] = False
        order = np.flatnonzero(tangled)[support[tangled].argsort(kind="stable")]
        cliques = _greedy(edges[order], np.minimum(support[order] + 2, sizes[-1]))
        found = {n: np.array(cliques[n], np.int32).reshape(-1, n) for n in sizes}
        found[2] = np.vstack([edges[support == 0], found[2]])
        found[3] = np.vstack([np.sort(edges[lone].reshape(-1, 6))[:, ::2], found[3]])
    names = {2: "edges", 3: "triangles"}
    return [GroupTable(found[n], names.get(n, f"cliques{n}")) for n in sizes]


def _triangles(edges: _Edges, degrees: Ints) -> tuple[Ints, Ints]:
    """How many triangles each edge is in, and the edges of all triangles that may stand alone.

    Edges point to the end of higher degree, so that each triangle is found once, from its lowest
    edge, and no list of neighbours is longer than the root of twice the edges (Chiba-Nishizeki).
    """
    from scipy.sparse import csr_array

    count, turned = len(edges), degrees[edges[:, 0]] > degrees[edges[:, 1]]
    low, high = np.where(turned, edges.T[::-1], edges.T)
    numbers = csr_array((np.arange(1, count + 1), (low, high)), shape=(len(degrees),) * 2)
    lengths = np.diff(numbers.indptr)
    work = np.cumsum(lengths[low] + lengths[high], dtype=np.int64)
    cuts = np.searchsorted(work, np.arange(0, work.max(initial=0), _CHUNK)).tolist()
    support, single = np.zeros(count, np.int64), [np.empty((0, 3), np.int64)]
    for start, stop in pairwise([*cuts, count]):
        left, right = numbers[low[start:stop]], numbers[high[start:stop]]
        sides = left.multiply(right.astype(bool)), right.multiply(left.astype(bool))
        apexes = np.diff(sides[0].indptr)
        support[start:stop] += apexes
        for side in sides:
            np.add.at(support, side.data - 1, 1)
        rows = np.flatnonzero(apexes == 1)
        single.append(np.column_stack([start + rows, *(s.data[s.indptr[rows]] - 1 for s in sides)]))
    return support, np.vstack(single)


def _greedy(edges: _Edges, bounds: Ints) -> dict[int, list[list[int]]]:
    """Cliques by size. `bounds` has the size of the largest that each edge might be in."""
    free: dict[int, set[int]] = defaultdict(set)
    waiting: dict[int, list[list[int]]] = defaultdict(list)
    cliques: dict[int, list[list[int]]] = defaultdict(list)
    for edge, bound in zip(edges.tolist(), bounds.tolist(), strict=True):
        free[edge[0]].add(edge[1])
        free[edge[1]].add(edge[0])
        waiting[bound].append(edge)
    for size in range(max(waiting, default=0), 1, -1):
        for edge in waiting.pop(size, []):
            if edge[1] not in free[edge[0]]:
                continue
            clique = _grown(edge, size, free)
            if len(clique) < size:
                waiting[len(clique)].append(edge)
                continue
            cliques[size].append(sorted(clique))
            for first, second in combinations(clique, 2):
                free[first].remove(second)
                free[second].remove(first)
    return cliques


def _grown(edge: list[int], size: int, free: dict[int, set[int]]) -> list[int]:
    """Add the common neighbour that keeps most others, which finds a 4-clique if there is one."""
    clique, common = list(edge), free[edge[0]] & free[edge[1]]
    while common and len(clique) < size - 1:
        if len(clique) == size - 2:  # any that keeps one other will do
            kept = (node for node in sorted(common) if not common.isdisjoint(free[node]))
            clique.append(next(kept, min(common)))
        else:
            clique.append(max(sorted(common), key=lambda node: len(common & free[node])))
        common &= free[clique[-1]]
    return [*clique, min(common)] if common and len(clique) < size else clique
