"""Who caused each event: the shares of neighbours in linear rates, for `native/mc_sources.h`."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.network.ensemble import Kind
from bsdsym.process import Dynamics, symbols
from bsdsym.process.evaluation.floats import RateScope, evaluate
from bsdsym.process.evaluation.nodes import Lowering, Node
from bsdsym.process.group_sums import symbols_in
from bsdsym.process.shapes import polynomial_terms
from bsdsym.simulation.graphs import native, seed_words
from bsdsym.simulation.links import links_of
from bsdsym.simulation.mixed import Population
from bsdsym.simulation.runs import Run
from bsdsym.simulation.summands import Channel, Summands

Log = tuple[Floats, NDArray[np.int32], NDArray[np.uint16]]
"""The time, the node and the engine's transition of each event."""

_EDGE = Kind("", 2, False)
_TIME = sp.Symbol("time of the event")  # an array like any parameter, which t cannot be


class Heard(NamedTuple):
    """Whom each node hears: as in `Links`, or in plain compressed sparse rows, or all others.

    Attributes:
        most: The most neighbours of a node.
        sizes: With `Links`, that of the groups in each channel.
        weight: What each node counts for, if all hear each other.
    """

    most: int = 0
    indptr: Ints | None = None
    indices: NDArray[np.int32] | None = None
    weights: Floats | None = None
    rosters: NDArray[np.int32] | None = None
    sizes: NDArray[np.int32] | None = None
    weight: float = 0.0


class _Linear:
    """The linear rates of a process on some kinds of group.

    Attributes:
        channels: Those that the readings add up, in the order of `Terms.channels`.
        width: That of a row.
        rows: For each rate that is linear and reads a neighbour, the trees of a row of
            `mc_shares` that are not 0, by their column.
    """

    def __init__(self, process: Dynamics, kinds: Sequence[Kind]) -> None:
        found, self._n_states = Summands(process, kinds), len(process.states)
        self._counts, self._summands = symbols.counts(self._n_states)[1:], found.by_symbol
        self.channels = list(
            dict.fromkeys(x for own in found.by_symbol.values() for x in own.channels)
        )
        self.width = 1 + 2 * len(self.channels) * self._n_states
        lower, rows = Lowering(["k"]), map(self._row, found.formulas)
        self._terms = {x.name: lower(own.shape) for x, own in found.by_symbol.items()}
        self.rows: list[dict[int, Node]] = [
            {at: lower(x.xreplace({symbols.t: _TIME})) for at, x in row.items()} for row in rows
        ]

    def on_edges(self, k: Any, values: Mapping[str, Any]) -> dict[str, Any]:
        """Each reading, at nodes with k neighbours that are all in state 0."""
        one = dict.fromkeys((count.name for count in self._counts), np.float64(0))
        scope = RateScope({**values, **one, "k": np.float64(1)})
        terms = {name: evaluate(tree, scope) for name, tree in self._terms.items()}
        return {name: k * term if np.any(term) else np.float64(0) for name, term in terms.items()}

    def _row(self, rate: sp.Expr) -> dict[int, sp.Expr]:
        read = [x for x in self._summands if x in symbols_in(rate)]
        varying = tuple(x for x in read if self._summands[x].shape.has(*self._counts))
        slopes = _slopes(rate, varying, tuple(x for x in read if x not in varying))
        row: dict[int, sp.Expr] = {}
        for reading, slope in slopes.items():
            shape, channels, weighted = self._summands[reading]
            if not (by_count := _slopes(shape, self._counts, (symbols.k,))):
                return {}
            for channel in (each for each in channels if each.kind.size > 1):
                first = 1 + (2 * self.channels.index(channel) + weighted) * self._n_states
                for count, step in by_count.items():
                    at = first + 1 + self._counts.index(count)
                    row[at] = row.get(at, 0) + slope * _in_group(step, channel)
        return row and {0: rate} | row


def _slopes(expr: sp.Expr, counts: Sequence[sp.Expr], degrees: Sequence[sp.Expr]) -> dict[Any, Any]:
    """The coefficient of each count that an expression holds, or none unless it is linear."""
    terms = polynomial_terms(expr, tuple(counts), tuple(degrees)) or ()
    slopes = {x: sp.Add(*(c * sp.expand(shape.diff(x)) for c, shape in terms)) for x in counts}
    linear = not any(slope.has(*counts) for slope in slopes.values())
    return {x: slope for x, slope in slopes.items() if linear and slope != 0}


def _in_group(expr: sp.Expr, channel: Channel) -> sp.Expr:
    return expr.xreplace({symbols.k: sp.Integer(channel.kind.size - 1)})


_linear = lru_cache(maxsize=16)(_Linear)


def sources_of(
    run: Run, process: Dynamics, values: Mapping[str, Any], states: NDArray[np.uint16], log: Log
) -> NDArray[np.int32]:
    """The position of the source of each event, or -1.

    Args:
        run: The run, which is over.
        process: Its process.
        values: For z and each parameter, a NumPy float or an array over the classes.
        states: Those of the nodes at its start. They are overwritten.
        log: Its events.
    """
    layout, (times, nodes, moves) = run.job.layout, log
    linear = _linear(process, tuple(getattr(run.job.source, "kinds", [_EDGE])))
    if not any(linear.rows):
        return np.full(len(times), -1, np.int32)
    heard, row, scope = _surroundings(run, linear, values)
    shares = []
    for move, trees in enumerate(linear.rows[j] for j in layout.rows):
        own, timed = scope, any(_TIME.name in tree.names for tree in trees.values())
        if timed:
            chosen = moves == move
            at = row[nodes[chosen]]
            own = {name: x[at] if x.ndim else x for name, x in scope.items()}
            own[_TIME.name] = times[chosen] - run.job.synchronous
        shares.append((_table(trees, own, linear.width), timed) if trees else None)
    targets = np.array([move.target for move in layout.moves], np.int32)
    seed, synchronous = seed_words(run.rng), run.job.synchronous
    found = native().trace(
        seed, log, states, layout.n_states, targets, shares, row, heard, synchronous
    )
    return np.asarray(found)


def _surroundings(
    run: Run, linear: _Linear, values: Mapping[str, Any]
) -> tuple[Heard, NDArray[np.int32], dict[str, Any]]:
    """Whom nodes hear, the row of each, and the symbols there with all neighbours in state 0."""
    graph, summed = run.graph, run.summed
    if isinstance(graph, Population):
        scope = {**values, **linear.on_edges(np.float64(graph.z), values)}
        return Heard(weight=graph.z / (graph.n - 1)), run.node_class, scope
    if summed is None:
        k = np.zeros(len(run.job.layout.class_slot))
        k[run.node_class] = np.diff(graph.indptr)
        heard = Heard(int(k.max()), graph.indptr, graph.indices)
        return heard, run.node_class, {**values, **linear.on_edges(k, values)}
    shared = summed.shared
    sizes = np.array([channel.kind.size for channel in linear.channels], np.int32)
    heard = Heard(2 * graph.most_contacts, *links_of(graph, shared.terms, hearing=True), sizes)
    points = shared.points(shared.surrounded(graph, summed.cells, 0), summed.cells)
    return heard, np.arange(graph.n, dtype=np.int32), dict(points.scope.values)


def _table(trees: Mapping[int, Node], values: Mapping[str, Any], width: int) -> Floats:
    """Rows with these columns. What is undefined is so only where there is no such neighbour."""
    with np.errstate(all="ignore"):
        columns = {at: evaluate(tree, RateScope(values)) for at, tree in trees.items()}
    table = np.zeros((np.size(max(columns.values(), key=np.ndim)), width))
    for at, column in columns.items():
        table[:, at] = np.where(np.isfinite(column), column, 0.0)
    return table
