"""The result of `solve`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.integrate.course import Course, Peak
from bsdsym.problem import Cells
from bsdsym.process.checks import states_in
from bsdsym.process.quantities import names_transitions, transition_names, transitions_in
from bsdsym.results import Provenance, on_first_use, record
from bsdsym.results.labelled import LabelledResult
from bsdsym.results.places import block_series, place_tables
from bsdsym.results.plots.lines import draw_lines, label_time
from bsdsym.results.series import (
    chosen_series,
    describe_end,
    quantities_in,
    series_columns,
    transitions_summed,
)
from bsdsym.results.tables import Table
from bsdsym.results.transitions import ByTransition
from bsdsym.system import State
from bsdsym.theory.registry import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@record("solution")
class Solution(LabelledResult):
    """A trajectory.

    For a `MultiState` process, each `rho...` maps the name of a state to what is described here.
    `plot(quantity="S->I")` draws the cumulative count of a transition, or with `incidence=True`
    its rate.

    Attributes:
        t: The times.
        rho: The active fraction at each time.
        k: The degrees.
        rho_k: The active fraction by time and degree.
        types: The parameter values of each node type: one empty dict if there are no types.
        rho_type: The active fraction by time and type.
        rho_node: On the structure "nodes", the chance of being active by time and node, in the
            order of `labels`. Otherwise None.
        rho_block: On `Blocks`, the active fraction at each time, by block name. Otherwise None.
        edges: The fraction of the edges by time and kind: SS, SI and II for two states.
        edge_labels: The names of those kinds.
        stats: The `backend`, the last `integrator`, the numbers of `equations` and `steps`, and
            those of evaluations of the equations (`nfev`), Jacobians (`njev`) and
            factorisations (`nlu`). If a smaller theory was solved, since it gives the same
            fractions exactly, `reduced_to` names it and the numbers are its own.
        state: Every variable of the theory asked for, at the last time. After a reduction, the
            full system is solved when this is first read.
        provenance: What this was computed from.
    """

    t: Floats
    rho: Any
    k: Ints
    rho_k: Any
    types: tuple[Mapping[str, float], ...]
    rho_type: Any
    rho_node: Any = None
    rho_block: Any = None
    edges: Floats
    edge_labels: tuple[str, ...]
    stats: Mapping[str, Any]
    state: State = on_first_use()
    provenance: Provenance
    _cells: Floats | None = None
    _course: Any = on_first_use(None)

    @property
    def cumulative(self) -> Mapping[str, Floats]:
        """By transition, such as "S->I", how often a node has made it so far, at each time."""
        return ByTransition.of(self.provenance.process, self._followed().cumulative(self.t))

    @property
    def incidence(self) -> Mapping[str, Floats]:
        """By transition, how often a node makes it in a unit of time, at each time."""
        return ByTransition.of(self.provenance.process, self._followed().incidence(self.t))

    def peak(self, quantity: Any = "I") -> Peak:
        """The `time` and the `value` of a maximum, which may lie between the output times.

        Args:
            quantity: A state, a sum such as "E+I", or a transition such as "S->E" for the peak
                of its incidence.
        """
        process, course = self.provenance.process, self._followed()
        if names_transitions(quantity):
            terms = course.flows[..., transitions_in(quantity, transition_names(process), "peak")]
        else:
            terms = course.fractions[..., states_in(quantity, process.states, "peak")]
        return course.peak(terms.sum(axis=-1), float(self.t[-1]), str(quantity))

    def _followed(self) -> Course:
        course: Course | None = self._course
        if course is None:
            raise InputError(
                "This solution was saved before bsdsym counted transitions and found peaks. "
                "Solve it again: .provenance has its process, network, parameters and settings."
            )
        return course

    def s(self, k: int) -> Floats:
        """By time and m, the fraction of degree-k nodes that is off. Needs `keep_states=True`."""
        return self.occupation("S", k)

    def i(self, k: int) -> Floats:
        """By time and m, the fraction of degree-k nodes that is on. Needs `keep_states=True`."""
        return self.occupation("I", k)

    def occupation(self, state: str, k: int) -> Floats:
        """The fraction of degree-k nodes in a state, by time and by row of `neighbour_counts(k)`.

        Args:
            state: The name of the state.
            k: A degree that the network has.
        """
        states = self.provenance.process.states
        if self._cells is None:
            raise InputError("The states were not kept. Pass keep_states=True to solve.")
        if state not in states:
            raise InputError(f"There is no state {state!r}. The states are {', '.join(states)}.")
        return self._cells[:, states.index(state), self._span(k)[1]]

    def neighbour_counts(self, k: int) -> Ints:
        """The ways to share k neighbours among the states: a row each, with a column a state."""
        cells, span = self._span(k)
        return cells.counts[:, span].T

    def _span(self, k: int) -> tuple[Cells, slice]:
        found = np.flatnonzero(self.k == k)
        if not len(found):
            raise InputError(f"The network has no nodes of degree {k!r}. Its degrees are in .k.")
        cells = Cells(self.k, len(self.provenance.process.states))
        return cells, slice(*cells.start[found[0] : found[0] + 2])

    @property
    def _theory(self) -> str:
        return label_of(self.provenance.settings["theory"])

    @property
    def _discrete(self) -> bool:
        return bool(self.provenance.settings["update"] == "synchronous")

    def _summary(self) -> str:
        stats, source = self.stats, self.provenance
        steps = "synchronous steps" if self._discrete else f"steps of {stats['integrator']}"
        reduced = (
            f"reduced exactly to {label_of(stats['reduced_to'])}: " if "reduced_to" in stats else ""
        )
        return (
            f"Solution: {self._theory}, {source.process.name or 'your rates'} "
            f"on {source.network.label}\n"
            f"  {describe_end(self.t, self.rho)}\n"
            f"  {reduced}{stats['equations']:,} equations, {stats['steps']:,} {steps}, "
            f"{stats['backend']} backend"
        )

    def _table(self) -> dict[str, Any]:
        return {"t": self.t, **series_columns(self.rho)}

    def _tables_per(self, per: str) -> Iterator[Table]:
        return place_tables(per, self, self.labels, {"t": self.t})

    def _draw(
        self,
        ax: "Axes",
        quantity: Any = None,
        incidence: bool = False,
        per: str | None = None,
        **style: Any,
    ) -> None:
        if per is not None:
            if per != "block" or incidence:
                raise InputError(
                    "A plot takes per='block' alone, and no incidence with it. For the others, "
                    "draw the table of .to_pandas(per)."
                )
            series = block_series(self, quantity)
        elif incidence:
            names = list(self.incidence) if quantity is None else quantities_in(quantity)
            series = {name: transitions_summed(name, self.incidence) for name in names}
        else:
            series = chosen_series(self.rho, quantity, self)
        draw_lines(ax, self.t, series, self._theory, style)
        label_time(ax, series, self._discrete)
        if per:
            ax.set_ylabel("fraction of the block")
        if incidence:
            ax.set_ylabel(
                f"transitions per node and {'step' if self._discrete else 'unit of time'}"
            )
