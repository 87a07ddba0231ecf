"""Replace the tail of a degree distribution by a few of its own degrees, by Gauss quadrature.

Refining until two results agree cannot notice what both miss, such as a rate or a seed that
singles out one degree. So `probes` looks at everything that depends on degree, in every class,
and `merge` must average those functions as the original does.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.network import Degrees
from bsdsym.network.degrees import from_probabilities
from bsdsym.problem import Problem
from bsdsym.problem.cells import Cells, ListedCells

# Beyond this many cells, a step in m moves by too little from one degree to the next to matter.
_MOST_CELLS = 20_000_000
_CELLS_AT_ONCE = 500_000
_NODES = 3
_SCALES = np.array([0.25, 0.5, 1.0, 2.0, 4.0])[:, None]


def merge(
    degrees: Degrees, probes: Floats, allowed: float, widest: float, parity: bool, spared: Any = ()
) -> Degrees:
    """A distribution on fewer degrees, with the same mean, second moment and largest degree.

    The degrees are cut into bands, and each band is replaced by a three-point Gauss rule in
    log k. A band is halved until the rule has positive weights and averages well enough.

    Args:
        degrees: The original.
        probes: Functions of degree to average well, beside the smooth ones that always count.
        allowed: The error allowed in one band, as a share of all edges.
        widest: The widest band, in log k.
        parity: Whether to merge odd and even degrees apart, as ties at m = k/2 call for.
        spared: Degrees that stay as they are.
    """
    k, weights = degrees.k, np.array(degrees.p)
    inner = np.flatnonzero((k[:-1] > 0) & ~np.isin(k[:-1], spared))
    band = (np.log(k[-1] / k[inner]) // widest).astype(np.int64) * 2 + k[inner] % 2 * parity
    for label in np.unique(band):
        for members, nodes, shares in _rules(degrees, probes, allowed, inner[band == label]):
            weights[members] = 0.0
            weights[nodes] = shares
    kept = weights > 0
    return (
        degrees if kept.all() else from_probabilities(k[kept], weights[kept], degrees.label, None)
    )


def _rules(
    degrees: Degrees, probes: Floats, allowed: float, members: Ints
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """The bands that can be merged, each with the degrees that stand for it and their weights."""
    if len(members) <= _NODES + 1:
        return
    k, p = degrees.k[members].astype(float), degrees.p[members]
    rule = _gauss(k, p)
    if rule is not None:
        change = p.copy()
        change[rule[0]] -= rule[1]
        # A class counts by its nodes or by its edges, whichever is the larger share.
        change *= k / degrees.mean if k[-1] > degrees.mean else 1.0
        if _misfit(k, change, probes[:, members]) <= allowed:
            yield members, members[rule[0]], rule[1]
            return
    middle = int(np.clip(np.searchsorted(k, np.sqrt(k[0] * k[-1])), 1, len(k) - 1))
    yield from _rules(degrees, probes, allowed, members[:middle])
    yield from _rules(degrees, probes, allowed, members[middle:])


def _gauss(k: Floats, p: Floats) -> tuple[Ints, Floats] | None:
    """The degrees nearest the Gauss points, weighted to keep the first moments; None if invalid."""
    x = np.log(k / k[0]) / np.log(k[-1] / k[0])
    stubs = p * k / (p @ k)
    basis, _ = np.linalg.qr(np.sqrt(stubs)[:, None] * np.vander(x - x @ stubs, _NODES, True))
    points = np.linalg.eigvalsh(basis.T @ (x[:, None] * basis))
    nodes = abs(x - points[:, None]).argmin(axis=1)
    if len(set(nodes)) < _NODES:
        return None
    powers = np.vander((k - k[0]) / (k[-1] - k[0]), _NODES, True).T
    shares = np.linalg.solve(powers[:, nodes], powers @ p)
    return (nodes, shares) if (shares > 0).all() else None


def _misfit(k: Floats, change: Floats, own: Floats) -> float:
    """The largest error in the average of a probe, relative to its size in the band."""
    smooth = np.exp(-_SCALES * k / np.sqrt(k[0] * k[-1]))
    sizes = np.maximum(abs(own).max(axis=1), 1e-300)
    errors = np.concatenate([smooth @ change, own @ change / sizes])
    return float(np.nanmax(abs(errors)))


def probes(problem: Problem, rho0: Any, times: Sequence[float]) -> Floats:
    """A row for each function and a column for each degree of each part, or NaN if not known."""
    found = [] if rho0 is None else [_varying(problem, list(problem.seed(rho0)))]
    found.append(_varying(problem, [problem.classes.type_share]))
    for t in times:
        rows = []
        for transition, shapes in enumerate(problem.program.shapes):
            if shapes is not None:
                rows += list(problem.rates.coefficients(transition, t))
        if not problem.program.all_polynomial:
            rows += [*_near_corners(problem, t), *_over_cells(problem, t)]
        found.append(_varying(problem, rows))
    return np.concatenate(found)


def type_borders(problem: Problem) -> Ints:
    """The two degrees on either side of where a type begins or ends.

    Sparing them keeps every type, however rare, and keeps interpolation from reaching across.
    """
    if not problem.mixtures:
        return np.empty(0, np.int64)
    before = np.flatnonzero(np.diff(problem.node_types.shares > 0, axis=0).any(axis=1))
    return np.asarray(problem.ensemble.k.take(before[:, None] + np.arange(-1, 3), mode="clip"))


def _varying(problem: Problem, rows: list[Floats]) -> Floats:
    """Split rows over classes by type, and keep those that depend on degree."""
    n_degrees = len(problem.ensemble.k)
    by_type = np.reshape(rows, (-1, n_degrees, len(problem.classes.types)))
    found = by_type.transpose(0, 2, 1).reshape(-1, n_degrees)
    return found[np.ptp(found, axis=1) != 0]


def _tables(problem: Problem, owner: Ints, counts: Ints, t: float) -> Floats:
    return problem.rates.on(ListedCells(owner, counts)).tables(t)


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
