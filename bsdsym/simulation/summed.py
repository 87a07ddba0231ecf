"""The rates on a network with structure, where each node computes its own from its readings."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats
from bsdsym.limits import require_memory
from bsdsym.problem import Problem
from bsdsym.problem.breaks import find_breaks
from bsdsym.problem.points import Points, Source
from bsdsym.problem.program import RateProgram
from bsdsym.process import Mixture
from bsdsym.process.evaluation.floats import RateScope
from bsdsym.simulation.ensembles import GroupedGraph, RandomGroups
from bsdsym.simulation.formulas import Code
from bsdsym.simulation.graphs import native
from bsdsym.simulation.layout import bare_layout
from bsdsym.simulation.links import links_of
from bsdsym.simulation.schedules import checked_times, moderate
from bsdsym.simulation.sorts import by_node
from bsdsym.simulation.terms import Terms

Slots = NDArray[np.integer[Any]]

_MOST_TRIED = 5000  # nodes on which the rates are tried in advance
_MOST_STEPS_TRIED = 64
_MOST_BREAKS = 16  # from one parameter, since each costs a rate for every node


class SummedRates:
    """What all runs share. A node's cell stands for the values of its parameters.

    Args:
        plain: The problem on the sorts of node.
        source: The graph, or the ensemble.
        end: The last time.
        synchronous: Whether time passes in steps.

    Attributes:
        layout: The cells and the transitions.
        values: For z and each parameter, a NumPy float or an array over the cells.
        staggered: The parameters with so many values that a step in time which reads one is
            left to the bounds at each node, like one that reads the neighbours.
        edges: The start, the times at which the rates of all nodes jump or bend, and the end.
        links: Those of the graph, if every run has the same one.
    """

    def __init__(
        self, plain: Problem, source: GroupedGraph | RandomGroups, end: float, *, synchronous: bool
    ) -> None:
        self.process, self.source, self.end = plain.process, source, end
        self.synchronous, self.warned = synchronous, set[int]()
        classes = plain.classes
        values = (plain.params[name] for name in self.process.parameters)
        by_sort = plain.blocks or not all(isinstance(x, float | Mixture) for x in values)
        by_sort = by_sort or len(classes.type_shares) > 1
        owner = np.arange(len(classes) if by_sort else len(classes.types))
        self.layout = bare_layout(plain, owner if by_sort else classes.type, owner)
        self.values = {name: x[owner] if x.ndim else x for name, x in plain.values.items()}
        self.terms = self._terms()
        self.terms.readings.warn_of_undefined()
        timed = self.process.time_dependent and not synchronous
        many = by_node(plain).items() if timed else ()
        self.staggered = frozenset(name for name, x in many if len(np.unique(x)) > _MOST_BREAKS)
        breaks = find_breaks(self.program, self._scope_for, end) if timed else ()
        self.edges = (0.0, *map(float, breaks), end)
        self.links = None
        if (graph := self.graph) is not None:
            require_memory(80 * graph.stubs, "The simulator's links", "Use a smaller graph.")
            self.links = links_of(graph, self.terms)
        self._try_on(graph or source.sample())  # type: ignore[union-attr]

    def _terms(self) -> Terms:
        return Terms(self.process, self.source, self.values)

    @cached_property
    def graph(self) -> GroupedGraph | None:
        """The graph at whose nodes the rates are computed, if it is the same in every run."""
        return self.source if isinstance(self.source, GroupedGraph) else None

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
        by_cell = {name: value for name, value in self.values.items() if value.ndim}
        rows, terms = self.layout.rows, self.terms
        return Code(self.program, rows, terms.names, by_cell, self.staggered, terms.width)

    @cached_property
    def known(self) -> dict[Any, Any]:
        """What one run has worked out that holds for the others."""
        return {}

    @property
    def run_bytes(self) -> float:
        """About the most that the graph and the readings of one run hold at a time."""
        width = (
            int(self.terms.grids["limbs"].sum()) * 3
            + len(self.code.columns)
            + len(self.terms.names) * 3
        )
        a_stub = 0 if self.links else 110 if any(self.terms.weighted) else 50
        return self.source.n * (8 * width + 80) + a_stub * self.source.stubs + 2**22

    def _scope_for(self, names: frozenset[str]) -> RateScope | None:
        shared = names.isdisjoint(self.terms.names) and names.isdisjoint(self.staggered)
        return RateScope(self.values) if shared else None

    def count(self, graph: GroupedGraph, slots: Slots, more_columns: int = 0) -> Any:
        """The readings of every node, as a compiled `NodeSums`."""
        terms = self.terms
        sums = native().NodeSums(terms, slots, self.layout.state_bits, more_columns)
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
        cells = layout.class_slot[layout.classes(graph, types)] >> layout.state_bits
        each_sort = np.unique(layout.classes(graph, 0)[::-1], return_index=True)[1]
        tried = np.union1d(graph.n - 1 - each_sort, np.arange(min(graph.n, _MOST_TRIED)))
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
