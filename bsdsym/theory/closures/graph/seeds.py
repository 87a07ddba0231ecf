"""The transposed derivatives of the state of a random seed on one graph.

Each takes a gradient by some variables, and gives that by the fractions, by state and class.
"""

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.network.links import Links
from bsdsym.problem import Problem
from bsdsym.theory.ansatz import boxes_of_cells, end_chances, end_states
from bsdsym.theory.coins import CoinRate, convolve, distribution, link_jumps


def through_ends(problem: Problem, gradient: Floats) -> Floats:
    """From a gradient by `end_states`."""
    return _gathered(problem, _links(problem).ends.ravel(), gradient.reshape(len(gradient), -1))


def through_edges(problem: Problem, fractions: Floats, gradient: Floats) -> Floats:
    """From a gradient by `edge_chances`, which are products of the two ends."""
    ends = end_states(problem.classes, fractions)
    square = gradient.reshape(len(ends), len(ends), -1)
    sides = np.einsum("abe,be->ae", square, ends[:, 1]), np.einsum("abe,ae->be", square, ends[:, 0])
    return through_ends(problem, np.stack(sides, axis=1))


def through_cells(problem: Problem, fractions: Floats, gradient: Floats) -> Floats:
    """From a gradient by the cells. Taken as a rate, its cavity rates are the slopes."""
    links, cells = _links(problem), problem.cells
    sums, place = boxes_of_cells(problem, cells)
    chances = end_chances(problem.classes, fractions)[links.head, 0].T
    spread = distribution(links, sums, chances)[place]
    table = np.zeros(sums.box_start[-1])
    table[place] = (gradient * fractions[:, cells.owner]).sum(axis=0)
    rate = CoinRate(table, sums.box_start, jumps=link_jumps(links, sums, len(fractions)))
    neighbours = _gathered(problem, links.head, convolve(links, rate, chances, order=1))
    return np.asarray(np.add.reduceat(gradient * spread, cells.start[:-1], axis=1) + neighbours)


def _links(problem: Problem) -> Links:
    assert problem.classes.links is not None
    return problem.classes.links


def _gathered(problem: Problem, owners: np.ndarray, rows: Floats) -> Floats:
    return np.array([np.bincount(owners, row, len(problem.classes)) for row in rows], float)
