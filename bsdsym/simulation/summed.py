"""The rates on a network with structure, where each node computes its own from its readings.

The compiled formulas do the routine work. Whatever they are unsure of comes back here, to the same
checked evaluator that fills the tables of the theories.
"""

from collections.abc import Callable, Generator, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.problem import Problem
from bsdsym.problem.bounds import bound_rate
from bsdsym.problem.breaks import find_breaks
from bsdsym.problem.points import Points, Source
from bsdsym.problem.program import RateProgram
from bsdsym.process import symbols
from bsdsym.process.evaluation.floats import RateScope, magnitude, remembered
from bsdsym.process.evaluation.intervals import enclose
from bsdsym.process.evaluation.nodes import Node, Pace
from bsdsym.simulation.ensembles import GroupedGraph, RandomGroups
from bsdsym.simulation.formulas import Code, Given
from bsdsym.simulation.graphs import native
from bsdsym.simulation.layout import Mask, bare_layout
from bsdsym.simulation.links import links_of
from bsdsym.simulation.schedules import checked_times, in_windows, moderate, reach
from bsdsym.simulation.terms import Terms

Slots = NDArray[np.integer[Any]]

_MOST_ANSWERS = 100_000  # that the runs keep for each other
_MOST_TRIED = 5000  # nodes on which the rates are tried in advance
_MOST_STEPS_TRIED = 64


class SummedRates:
    """What all runs share. A node's cell stands for the values of its parameters.

    Args:
        plain: The problem on the distribution of the total degree.
        source: The graph, or the ensemble.
        end: The last time.
        synchronous: Whether time passes in steps.

    Attributes:
        layout: The cells and the transitions.
        values: For z and each parameter, a NumPy float or an array over the cells.
        edges: The start, the times at which the rates of all nodes jump or bend, and the end.
        links: Those of the graph, if every run has the same one.
    """

    def __init__(
        self, plain: Problem, source: GroupedGraph | RandomGroups, end: float, *, synchronous: bool
    ) -> None:
        self.process, self.source, self.end = plain.process, source, end
        self.synchronous, self.warned = synchronous, set[int]()
        classes = plain.classes
        by_degree = any(isinstance(plain.params[name], dict) for name in self.process.parameters)
        owner = np.arange(len(classes) if by_degree else len(classes.types))
        self.layout = bare_layout(plain, owner if by_degree else classes.type, owner)
        self.values = {name: x[owner] if x.ndim else x for name, x in plain.values.items()}
        self.terms = Terms(self.process, source, self.values)
        self.terms.readings.warn_of_undefined()
        timed = self.process.time_dependent and not synchronous
        breaks = find_breaks(self.program, self._scope_for, end) if timed else ()
        self.edges = (0.0, *map(float, breaks), end)
        self.links = None
        if isinstance(source, GroupedGraph):
            require_memory(80 * source.stubs, "The simulator's links", "Use a smaller graph.")
            self.links = links_of(source, self.terms)
        self._try_on(source if isinstance(source, GroupedGraph) else source.sample())

    def __getstate__(self) -> dict[str, Any]:
        # Trees hold closures, so another process makes its own.
        return {key: value for key, value in vars(self).items() if not hasattr(type(self), key)}

    @cached_property
    def program(self) -> RateProgram:
        """The rates as trees."""
        return RateProgram(self.process.canonical, self.terms.formulas, self.terms.readings)

    @cached_property
    def code(self) -> Code:
        """The rates as instructions."""
        by_cell = [name for name, value in self.values.items() if value.ndim]
        return Code(self.program, self.layout.rows, self.terms.names, by_cell, self.terms.width)

    @cached_property
    def known(self) -> dict[Any, Any]:
        """What one run has worked out that holds for the others."""
        return {}

    @property
    def run_bytes(self) -> float:
        """About the most that the graph and the readings of one run hold at a time."""
        width = self.terms.width * 2 + len(self.code.columns) + len(self.terms.names) * 3
        a_stub = 0 if self.links else 110 if any(self.terms.weighted) else 50
        return self.source.n * (8 * width + 80) + a_stub * self.source.stubs + 2**22

    def on(self, graph: GroupedGraph, slots: Slots, check_stop: Callable[[], None]) -> "SummedRun":
        """The rates of one run, whose engine will update `slots`. `check_stop` raises to end it."""
        return SummedRun(self, graph, slots, check_stop)

    def _scope_for(self, names: frozenset[str]) -> RateScope | None:
        return RateScope(self.values) if names.isdisjoint(self.terms.names) else None

    def count(self, graph: GroupedGraph, slots: Slots, more_columns: int = 0) -> Any:
        """The readings of every node, as a compiled `NodeSums`."""
        terms = self.terms
        sums = native().NodeSums(terms, slots, self.layout.state_bits, terms.width + more_columns)
        for number, (kind, _) in enumerate(terms.channels):
            weights = graph.weights(kind) if any(terms.weighted) else None
            sums.count(number, np.ascontiguousarray(graph.kinds[kind].members), weights)
        return sums

    def read(self, sums: Any, start: int, stop: int) -> dict[str, Floats]:
        """The readings of some consecutive nodes, by name."""
        return {name: sums.read(at, start, stop) for at, name in enumerate(self.terms.names)}

    def surrounded(self, graph: GroupedGraph, cells: Slots, state: int) -> dict[str, Floats]:
        """The readings of every node when all are in one state."""
        slots = cells << self.layout.state_bits | state
        return self.read(self.count(graph, slots), 0, graph.n)

    def points(self, readings: dict[str, Floats], cells: Slots) -> Points:
        """Some nodes, for the checked evaluator."""
        values = {name: x[cells] if x.ndim else x for name, x in self.values.items()}
        degrees = {symbol.name: readings[symbol.name] for symbol in self.terms.readings.degrees}
        source = Source(self.process, self.program, values, degrees, self.warned)
        counts = [readings[name] for name in self.program.count_names]
        return Points(source, np.arange(len(cells)), counts)

    def leaving(self, state: int) -> tuple[int, ...]:
        """The rates out of a state."""
        return self.layout.rows[self.layout.first[state] : self.layout.first[state + 1]]

    def _try_on(self, graph: GroupedGraph) -> None:
        """Refuse rates that are not valid at typical nodes with all neighbours in one state."""
        layout, types = self.layout, np.arange(graph.n) % self.layout.class_of.shape[1]
        cells = layout.class_slot[layout.class_of[graph.degree_index, types]] >> layout.state_bits
        each_degree = np.unique(graph.degree_index[::-1], return_index=True)[1]
        tried = np.union1d(graph.n - 1 - each_degree, np.arange(min(graph.n, _MOST_TRIED)))
        tried = np.setdiff1d(tried, graph.short)
        for state in range(layout.n_states if len(tried) else 0):
            readings = self.surrounded(graph, cells, state)
            points = self.points({name: x[tried] for name, x in readings.items()}, cells[tried])
            for t in self._tried_times():
                for leaving in filter(None, map(self.leaving, range(layout.n_states))):
                    if self.synchronous:
                        points.require_probabilities(leaving, t)
                    else:
                        moderate(np.array([points.rate(j, t, None) for j in leaving]))

    def _tried_times(self) -> list[float]:
        if not self.process.time_dependent:
            return [0.0]
        if not self.synchronous:  # just inside each piece, for the steps that come at its ends
            return [t + 1e-9 * (inside - t) for t, inside in checked_times(self.edges)]
        steps = np.unique(np.linspace(0, max(self.end - 1, 0), _MOST_STEPS_TRIED).round())
        return list(map(float, steps))


class SummedRun:
    """The readings and the rates of the nodes in one run.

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
        known = self.shared.known if same_nodes else {}
        for states in set(present) - found.keys():
            if ("alive", states) not in known:
                known["alive", states] = self._can_change(np.array(states))
            found[states] = known["alive", states]
        return np.array([found[states] for states in present])

    def _can_change(self, present: Mask) -> bool:
        """False if interval arithmetic proves every rate out of these states 0 among them."""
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
            formula: sp.Expr = shared.program.formulas[j]
            try:
                node = shared.program.lower(formula.xreplace(change))
            except TypeError:  # sympy refuses to compare what has become undefined
                node = shared.program.rates[j]
            if np.any(enclose(node, scope, np.float64(0), last, ranges=ranges)[1] > 0):
                return True
        return False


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
