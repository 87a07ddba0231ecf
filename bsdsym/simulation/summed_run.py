"""One run on a network with structure: its readings, its way through time, and its end.

The compiled formulas do the routine work. Whatever they are unsure of comes back here, to the same
checked evaluator that fills the tables of the theories.
"""

from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
import sympy as sp

from bsdsym.arrays import Ints
from bsdsym.errors import InputError
from bsdsym.problem.bounds import bound_rate
from bsdsym.problem.points import Points
from bsdsym.process import symbols
from bsdsym.process.evaluation.floats import RateScope, magnitude, remembered
from bsdsym.process.evaluation.intervals import enclose
from bsdsym.process.evaluation.nodes import Node, Pace
from bsdsym.simulation.ensembles import GroupedGraph
from bsdsym.simulation.formulas import Given
from bsdsym.simulation.graphs import native
from bsdsym.simulation.layout import Mask
from bsdsym.simulation.links import links_of
from bsdsym.simulation.mixed import MixedRates
from bsdsym.simulation.schedules import in_windows, moderate, reach
from bsdsym.simulation.summed import Slots, SummedRates

_MOST_ANSWERS = 100_000  # that the runs keep for each other


class SummedRun:
    """The readings and the rates of the nodes in one run.

    Args:
        shared: What all runs share.
        graph: The graph of this one.
        slots: The cell and the state of each node, which its engine will update.
        check_stop: Raises if the run is to be abandoned.

    Attributes:
        links: The links of its graph.
        rates: The compiled `NodeRates`.
    """

    def __init__(
        self, shared: SummedRates, graph: GroupedGraph, slots: Slots, check_stop: Callable[[], None]
    ) -> None:
        self.shared, self.graph, self.cells = shared, graph, slots >> shared.layout.state_bits
        self.links = shared.links or links_of(graph, shared.terms)
        self._sums = shared.count(graph, slots, len(shared.code.columns))
        heeded = [
            [
                any(name in shared.program.rates[j].names for j in shared.leaving(state))
                for state in range(shared.layout.n_states)
            ]
            for name in shared.terms.names
        ]
        self._sums.connect(self.links, np.array(heeded, np.uint8))
        known = shared, self._sums, self.cells, frozenset(graph.short)

        def answer(node: int, key: Any) -> tuple[float, float, bool]:
            check_stop()  # the engine's pauses are far apart if it has many questions
            return _answer(*known, node, key)

        self.rates = native().NodeRates(self._sums, shared.code, answer)
        self._scope = RateScope(shared.values)
        if shared.code.columns:
            self._scope = shared.points(shared.read(self._sums, 0, graph.n), self.cells).scope
        self.give(0.0, Pace.CONSTANT)

    def give(self, inside: float, pace: Pace = Pace.STEPWISE) -> None:
        """Compute the parts of the rates that are given, for the piece of time around `inside`."""
        code, scope = self.shared.code, self._scope.at(inside)
        for part, register in code.constants.items():
            if part.node.pace is pace:
                self.rates.registers[register] = (x := _value(part, scope)), x, abs(x)
        for part, column in code.columns.items():
            if part.node.pace is pace:
                self._sums.records[:, column] = _value(part, scope)

    def drive(self, engine: Any) -> Iterator[None]:
        """Advance the engine to the end, yielding whenever the run could be stopped."""
        shared = self.shared
        if not shared.process.time_dependent:
            engine.set_window(0.0, 0.0)
        elif shared.synchronous:
            for step in range(int(shared.end)):
                yield from reach(engine, step)
                self.give(step)
                engine.set_window(step, step)
        else:
            # A window costs a rate for each node, so it may as well leave about as many undecided.
            aim = self.graph.n // 8 + 64
            for start, stop in pairwise(shared.edges):
                self.give((start + stop) / 2)
                yield from in_windows(engine, stop, partial(_cross, engine, 4 * aim), aim)
        yield from reach(engine, shared.end)

    def alive(self, counts: Ints) -> Mask:
        """By output time, whether the states that are present allow any transition."""
        present = list(map(tuple, (counts > 0).tolist()))
        moved = (counts[1:] != counts[:-1]).any(axis=1)
        found = {states: True for states, changed in zip(present, moved, strict=False) if changed}
        same_nodes = self.shared.links is not None and self.shared.layout.class_of.shape[1] == 1
        same_nodes |= isinstance(self.shared, MixedRates)
        known = self.shared.known if same_nodes else {}
        for states in set(present) - found.keys():
            if ("alive", states) not in known:
                known["alive", states] = bool(list(islice(self.openings(np.array(states)), 1)))
            found[states] = known["alive", states]
        return np.array([found[states] for states in present])

    def openings(self, present: Mask) -> Iterator[int]:
        """The transitions out of some states, but those that intervals prove 0 among them."""
        shared, states = self.shared, np.flatnonzero(present).tolist()
        corners = [shared.surrounded(self.graph, self.cells, state) for state in states]
        ranges: dict[str, Any] = {}
        for name in shared.program.count_names:
            values = np.array([corner[name] for corner in corners])
            bounds = shared.terms.range_among(shared.terms.names.index(name), present)
            if bounds or np.ptp(values, axis=0).any():
                low, high = bounds or (values.min(axis=0), values.max(axis=0))
                ranges[name] = (
                    np.broadcast_to(low, self.graph.n),
                    np.broadcast_to(high, self.graph.n),
                )
        # Neighbours in the first state are k less the others, which bounds alone would not cancel.
        none_first, *counts = symbols.counts(len(present))
        cancel = not present[0] and all(count.name in shared.terms.names for count in counts)
        change = {counts[states[0] - 1]: counts[states[0] - 1] + none_first} if cancel else {}
        scope = shared.points(corners[0], self.cells).scope
        last = np.float64(max(shared.end - shared.synchronous, 0))
        for j in (j for state in states for j in shared.leaving(state)):
            if j in shared.process.durations:
                yield j
                continue
            formula: sp.Expr = shared.program.formulas[j]
            try:
                node = shared.program.lower(formula.xreplace(change))
            except TypeError:  # sympy refuses to compare what has become undefined
                node = shared.program.rates[j]
            if np.any(enclose(node, scope, np.float64(0), last, ranges=ranges)[1] > 0):
                yield j


def _cross(engine: Any, patience: int, until: float) -> Generator[None, None, int]:
    engine.set_window(engine.time, until, patience)
    yield from reach(engine, until)
    return int(engine.undecided)


def _value(part: Given, scope: RateScope) -> Any:
    with np.errstate(all="ignore"):
        return magnitude(part.node, scope) if part.size else remembered(part.node, scope)


def _answer(
    shared: SummedRates, sums: Any, cells: Slots, short: frozenset[int], node: int, key: Any
) -> tuple[float, float, bool]:
    """Bounds on what the compiled formulas left open, and whether other nodes share them."""
    if key in shared.known:
        low, high = shared.known[key]
        return low, high, True
    number, _, start, stop = key[:4]
    points = shared.points(shared.read(sums, node, node + 1), cells[node : node + 1])
    try:
        if number < 0:
            points.require_probabilities(shared.leaving(int(-1 - number)), start)
            return 0.0, 0.0, False
        bounds = _computed(shared.code.questions[int(number)], points, start, stop)
    except InputError:
        if node not in short:
            raise
        return 0.0, 0.0, False  # it lost a stub, so the rate need not be defined at its degrees
    if stop == 0 and len(shared.known) < _MOST_ANSWERS:
        shared.known[key] = bounds
    return *bounds, True


def _computed(
    question: Node | int, points: Points, start: float, stop: float
) -> tuple[float, float]:
    if isinstance(question, Node):
        low = high = np.ravel(remembered(question, points.scope))
    elif start == stop:
        low = high = moderate(points.rate(question, start, None))
    else:
        low, high = bound_rate(points, question, start, stop, Pace.CONSTANT)
        moderate(high)
    return float(low[0]), float(high[0])
