"""The log of all events of a simulation: who changed when, and because of whom."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.errors import InputError
from bsdsym.limits import available_memory, format_bytes
from bsdsym.network import Graph
from bsdsym.process import Dynamics
from bsdsym.process.checks import shown, whole_number
from bsdsym.process.quantities import transition_names, transitions_in
from bsdsym.results import Result, record
from bsdsym.results.plots.lines import draw_line, titled, whole_ticks
from bsdsym.results.series import quantities_in
from bsdsym.results.tables import Table
from bsdsym.simulation.plan import Plan
from bsdsym.simulation.runs import Run, Totals
from bsdsym.simulation.sources import sources_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ("run", "time", "node", "old", "new", "source")

_EVENT_BYTES = 18
_COPIES = 4  # of the log at the worst moment, when the runs' own are joined or sent
_MOST_EVENTS = 50_000_000
_ROWS = 1 << 16  # in a piece of the table, so that little of it is held as text


@record("events")
class Events(Result):
    """Every event of a simulation, in order of run and time.

    It is a table with the columns `run`, `time`, `node`, `old`, `new` and `source`. Each is an
    array, as an attribute or as in `events["time"]`.

    Attributes:
        time: When it happened. A synchronous step has the time of its end.
        node_index: The position of its node, as in `Simulation.state.nodes`.
        source_index: That of its source, or -1.
    """

    time: Floats
    node_index: NDArray[np.int32]
    source_index: NDArray[np.int32]
    _move: NDArray[np.uint16]
    _changes: tuple[tuple[str, str], ...]  # the old and the new state of each move
    _ends: Ints  # of the events of each run
    _graph: Graph | None

    @property
    def run(self) -> Ints:
        """The number of its run."""
        return self._column("run")

    @property
    def node(self) -> NDArray[Any]:
        """The label of its node. Those of a random graph are numbered."""
        return self._column("node")

    @property
    def old(self) -> NDArray[np.str_]:
        """The state that the node left."""
        return self._column("old")

    @property
    def new(self) -> NDArray[np.str_]:
        """The state that it entered."""
        return self._column("new")

    @property
    def source(self) -> NDArray[np.object_]:
        """The label of the neighbour that caused it, or None."""
        return self._column("source")

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if not isinstance(name, str) or name not in COLUMNS:
            raise InputError(f"The columns are {', '.join(COLUMNS)}, and not {shown(name)}.")
        return self._column(name)

    def __iter__(self) -> Iterator[str]:
        return iter(COLUMNS)

    def keys(self) -> tuple[str, ...]:
        """The names of the columns, so that `dict(events)` has them all."""
        return COLUMNS

    def _column(self, name: str) -> NDArray[Any]:
        known = vars(self).setdefault("_columns", {})
        if name not in known:
            known[name] = frozen(self._part(name, slice(0, len(self))))
        column: NDArray[Any] = known[name]
        return column

    def _part(self, name: str, rows: slice) -> NDArray[Any]:
        if name == "time":
            return self.time[rows]
        if name == "run":
            return np.searchsorted(self._ends, np.arange(*rows.indices(len(self))), side="right")
        if name in ("old", "new"):
            return np.array(self._changes)[:, int(name == "new")].take(self._move[rows])
        index = (self.node_index if name == "node" else self.source_index)[rows]
        labels: NDArray[Any] = index if self._labels is None else self._labels[index]
        return labels if name == "node" else np.where(index < 0, np.array(None), labels)

    @cached_property
    def _labels(self) -> NDArray[Any] | None:
        if self._graph is None:
            return None
        labels = np.fromiter(self._graph.labels, object, self._graph.n_nodes)
        whole = all(type(label) is int and abs(label) < 2**63 for label in labels)
        return labels.astype(np.int64) if whole else labels

    def _counts(self) -> dict[str, int]:
        counts = np.bincount(self._move, minlength=len(self._changes)).tolist()
        return {f"{old}->{new}": x for (old, new), x in zip(self._changes, counts, strict=True)}

    def _summary(self) -> str:
        runs, traced = len(self._ends), np.count_nonzero(self.source_index >= 0)
        return (
            f"Events: {len(self):,} in {runs:,} run{'' if runs == 1 else 's'}, {traced:,} with a "
            f"source\n  {', '.join(f'{name}: {x:,}' for name, x in self._counts().items())}"
        )

    def _table(self) -> Table:
        return {name: self._column(name) for name in COLUMNS}

    def _tables_per(self, per: str) -> Iterator[Table]:
        if per != "event":
            return super()._tables_per(per)
        pieces = (slice(first, first + _ROWS) for first in range(0, max(len(self), 1), _ROWS))
        return ({name: self._part(name, rows) for name in COLUMNS} for rows in pieces)

    def _csv(self, per: str | None) -> Iterator[str]:
        return super()._csv(per or "event")

    def _json(self) -> dict[str, Any]:
        return dict(self._table())

    def _draw(self, ax: "Axes", quantity: Any = None, **style: Any) -> None:
        """A raster of the first run: a dot for each event, at its time and its node."""
        first, names = slice(int(self._ends[0])), list(self._counts())
        look = {"linestyle": "none", "marker": ".", "markersize": 3, "rasterized": True} | style
        for name in names if quantity is None else quantities_in(quantity):
            own = np.isin(self._move[first], transitions_in(name, names, "quantity"))
            label = titled(style.get("label"), name)
            draw_line(ax, self.time[first][own], self.node_index[first][own], look, label=label)
        whole_ticks(ax.yaxis)
        ax.set(xlabel="time $t$", ylabel="node")


@dataclass(frozen=True)
class Recorder:
    """Keeps the log of each run, and finds its sources.

    Attributes:
        process: The process.
        values: For z and each parameter, a NumPy float or an array over the classes.
        limit: The most events of all runs together.
        so_far: The events of each batch. Only threads see those of others.
    """

    process: Dynamics
    values: Mapping[str, Any]
    limit: int
    so_far: dict[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan, max_events: Any) -> "Recorder":
        """The one for a plan, within the memory that there is."""
        room = available_memory() // (_COPIES * _EVENT_BYTES)
        wanted = _MOST_EVENTS if max_events is None else whole_number(max_events, "max_events", 0)
        return cls(plan.problem.process, plan.plain.values, min(wanted, room))

    def observe(self, run: Run, totals: Totals) -> tuple[NDArray[Any], ...]:
        """Carry out a run. Returns the time, node, move and source of its events."""
        states = run.states.astype(np.uint16)
        run.engine.keep_log()
        for _ in run.pauses():
            self.so_far[run.batch] = totals.events + run.engine.events
            self.admit(sum(self.so_far.copy().values()))
        log = run.engine.take_log()
        return *log, sources_of(run, self.process, self.values, states, log)

    def admit(self, events: int) -> None:
        """Refuse to go on with more events than the log may hold."""
        if events > self.limit:
            raise InputError(
                f"The log would hold more than {self.limit:,} events "
                f"({format_bytes(_EVENT_BYTES * self.limit)}). Lower t, n or runs or, if there is "
                "memory to spare, raise max_events (--max-events)."
            )


def events_of(plan: Plan, logs: Sequence[tuple[NDArray[Any], ...]]) -> Events:
    """Join what the `Recorder` took of each run."""
    process, recorder = plan.problem.process, plan.job.observer
    assert isinstance(recorder, Recorder)
    recorder.admit(sum(len(log[0]) for log in logs))
    time, node, move, source = (
        frozen(np.concatenate(parts) if len(parts) > 1 else parts[0])
        for parts in zip(*logs, strict=True)
    )
    names = transition_names(process)
    return Events(
        time=time,
        node_index=node,
        source_index=source,
        _move=move,
        _changes=tuple(names[j].partition("->")[::2] for j in plan.job.layout.rows),
        _ends=np.cumsum([len(log[0]) for log in logs]),
        _graph=plan.problem.graph,
    )
