"""Functions of degree that a merged network must average as the original does.

Refining until two results agree cannot notice what both miss, such as a rate or a seed that
singles out one degree. So everything that depends on degree is looked at in every class first.
"""

from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.problem import Problem
from bsdsym.problem.cells import Cells

_MOST_CELLS = (
    20_000_000  # beyond these, a step in m moves by too little from one degree to the next
)
_CELLS_AT_ONCE = 500_000


def probes(problem: Problem, rho0: Any, times: Sequence[float]) -> Floats:
    """A row for each function and a column for each degree; NaN where it was not evaluated."""
    found = [] if rho0 is None else [_varying(problem, list(problem.seed(rho0)))]
    for t in times:
        rows = []
        for transition, shapes in enumerate(problem.process.shapes):
            if shapes is not None:
                rows += list(problem.rates.coefficients(transition, t))
        if not problem.process.all_polynomial:
            rows += [*_near_corners(problem, t), *_over_cells(problem, t)]
        found.append(_varying(problem, rows))
    return np.concatenate(found)


def _varying(problem: Problem, rows: list[Floats]) -> Floats:
    """Split rows over classes by type, and keep those that depend on degree."""
    n_degrees = len(problem.degrees.k)
    by_type = np.reshape(rows, (-1, n_degrees, len(problem.classes.types)))
    found = by_type.transpose(0, 2, 1).reshape(-1, n_degrees)
    return found[np.ptp(found, axis=1) != 0]


def _tables(problem: Problem, owner: Ints, counts: Ints, t: float) -> Floats:
    return problem.rates.on(SimpleNamespace(owner=owner, counts=counts, count=len(owner))).tables(t)


def _near_corners(problem: Problem, t: float) -> Iterator[Floats]:
    """The rates where all neighbours, or all but one, are in the same state."""
    k, states = problem.classes.k, range(len(problem.process.states))
    for most in states:
        for odd in states:
            counts = np.zeros((len(states), len(k)), np.int64)
            counts[odd] = np.minimum(k, 1)
            counts[most] += k - counts[odd]
            yield from _tables(problem, np.arange(len(k)), counts, t)


def _over_cells(problem: Problem, t: float) -> Floats:
    """The mean of each rate over the cells of a class, which shows where its steps lie."""
    start, k = problem.cells.start, problem.classes.k
    means = np.full((len(problem.process.transitions), len(k)), np.nan)
    first = 0
    while first < len(k) and start[first + 1] <= _MOST_CELLS:
        stop = min(len(k), int(np.searchsorted(start, start[first] + _CELLS_AT_ONCE)))
        cells = Cells(k[first:stop], problem.cells.n_states)
        tables = _tables(problem, cells.owner + first, cells.counts, t)
        means[:, first:stop] = np.add.reduceat(tables, cells.start[:-1], 1) / np.diff(cells.start)
        first = stop
    return means
