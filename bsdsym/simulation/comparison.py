"""Every theory that applies, beside the simulation."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import field
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.network import structure
from bsdsym.network.well_mixed import WellMixed
from bsdsym.problem import Problem, bind, public_analysis
from bsdsym.problem.chosen import lists_nodes
from bsdsym.process import Dynamics
from bsdsym.process.checks import shown
from bsdsym.process.group_sums import symbols_in
from bsdsym.results import Result, record
from bsdsym.results.plots.lines import DASHES, ERROR_BAND, draw_line, label_time, plain
from bsdsym.results.series import chosen_series, series_columns
from bsdsym.results.tables import Header, Table
from bsdsym.simulation.contenders import (
    Contenders,
    checked_theories,
    compared_graph,
    key_of,
    named_structures,
)
from bsdsym.simulation.dispatch import choose_workers
from bsdsym.simulation.driver import carry_out
from bsdsym.simulation.plan import make_plan
from bsdsym.simulation.plots import draw_runs, is_split
from bsdsym.simulation.simulation import Simulation, by_state
from bsdsym.simulation.states import chosen_nodes
from bsdsym.theory.reductions import could_apply
from bsdsym.theory.registry import THEORIES, label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The colour of each theory in plots, by its place in the registry.
_COLOURS = ("C0", "C1", "C4", "C2", "C3", "C5", "C6", "C8", "C9")
_MARKERS = 25
_SOLVER_OPTIONS = ("integrator", "backend", "rtol", "atol", "compress")


@record("comparison")
class Comparison(Result):
    """Theories beside a simulation.

    With `structures`, a theory goes by the name of its structure and its own, as in "nodes/pa".

    Attributes:
        errors: For each theory, the largest difference in rho from the simulation's mean, over
            all output times and states.
        skipped: For each theory that does not apply or could not be solved, the reason.
        simulation: The `Simulation`.
        solutions: The `Solution` of each theory.
        structures: The names of the structures, if any were asked for.
        repeats: For each theory that was left out since it is another one there, that other.
    """

    errors: Mapping[str, float]
    skipped: Mapping[str, str]
    simulation: Simulation
    solutions: Mapping[str, Any]
    structures: tuple[str, ...] = ()
    repeats: Mapping[str, str] = field(default_factory=dict)
    # Theories that nobody asked for and that never suit such rates. The summary leaves them out.
    _unsuited: tuple[str, ...] = ()

    @property
    def t(self) -> Floats:
        """The output times."""
        return self.simulation.t

    @property
    def noise(self) -> float:
        """The simulation's largest standard error. Errors up to about three times it are noise."""
        return float(np.max(list(by_state(self.simulation.sem).values())))

    @property
    def died_out(self) -> float:
        """The share of the runs that were absorbed with no active node left.

        With several states, the active ones are those after the first that some rate counts.
        """
        return min(1 - float(self.simulation.survival[-1]), float(np.mean(self._inactive)))

    @property
    def _inactive(self) -> Any:
        """For each run, whether it ends with no active node."""
        process, runs = self.simulation.provenance.process, self.simulation.runs
        if isinstance(runs, Mapping):
            read = {symbol.name for symbol in symbols_in(*process.rates)}
            runs = sum(runs[state] * (f"m_{state}" in read) for state in process.states[1:])
        return runs[:, -1] == 0

    @property
    def _ran_their_course(self) -> float:
        """The part of `died_out` that ended as the theory does, like a full outbreak of SIR.

        With named states, those are the runs that are nearer to where the closest theory ends
        than to where it starts. If time 0 is no output time, the first state stands for the start.
        """
        runs = self.simulation.runs
        if not isinstance(runs, Mapping):
            return 0.0
        theory = self.solutions[min(self.errors, key=self.errors.__getitem__)].rho
        ends = np.array([runs[state][:, -1] for state in runs]).T
        path = np.array([theory[state] for state in runs]).T
        start = path[0] if self.t[0] == 0 else np.eye(len(runs))[0]
        arrived = abs(ends - path[-1]).sum(axis=1) < abs(ends - start).sum(axis=1)
        return min(self.died_out, float(np.mean(arrived & self._inactive)))

    @property
    def by_structure(self) -> dict[str, dict[str, float]]:
        """The `errors` by structure, and then by theory."""
        found: dict[str, dict[str, float]] = {name: {} for name in self.structures}
        for key, error in self.errors.items() if found else ():
            name, _, theory = key.rpartition("/")
            found[name][theory] = error
        return found

    def _summary(self) -> str:
        lines = [f"Theory against simulation of {self.simulation._subject()}"]
        on_nodes = not self.structures and next(iter(self.solutions.values())).labels is not None
        lines.append(f"  largest difference in rho{', on the structure nodes' * on_nodes}:")
        lines += (f"    {row}" for row in (self._grid if self.structures else self._ranking)())
        if np.isfinite(self.noise):
            lines.append(f"  largest standard error of the simulation: {self.noise:.2g}")
        else:
            lines.append("  one run gives no standard error, so noise may explain these")
        runs, over = self.simulation.stats["runs"], self._ran_their_course
        died, frozen = self.died_out - over, 1 - self.simulation.survival[-1] - self.died_out
        if self.simulation.provenance.graph and not round(died * runs):
            lines.append(f"  0% of the runs died out{' early' * (over > 0)}")
        by = f"by t = {self.t[-1]:g}"
        for share, fate in (
            (died, "died out early" if over else f"died out {by}"),
            (over, f"ran their course {by}"),
            (frozen, f"were absorbed with active nodes {by}"),
        ):
            if count := round(share * runs):
                part = f"{100 * share:.3g}% of the runs ({count:,} of {runs:,})"
                lines.append(f"  {part} {fate}, and count in the mean")
        alike: dict[str, list[str]] = {}  # one reason names other degrees on each structure
        for key, reason in self.skipped.items():
            if _theory_of(key) not in self._unsuited:
                kind = re.sub(r"\d+", "", reason) if self.structures else key
                alike.setdefault(kind, []).append(key)
        lines += [f"  skipped {', '.join(x)}: {self.skipped[x[0]]}" for x in alike.values()]
        return "\n".join(lines)

    @property
    def _well_mixed(self) -> bool:
        return isinstance(self.simulation.provenance.network, WellMixed)

    def _ranking(self) -> list[str]:
        if self._well_mixed:
            return [f"{max(self.errors.values()):.2g}, in every theory: they are the same here"]
        cells = {
            key: f"{self.errors[key]:.2g}"
            for key in sorted(self.errors, key=self.errors.__getitem__)
        }
        cells |= {key: f"= {same}" for key, same in self.repeats.items()}
        width = max(8, *(len(theory) + 1 for theory in cells))
        return [f"{theory:<{width}}{cell}" for theory, cell in cells.items()]

    def _grid(self) -> list[str]:
        """A row for each structure, and a column for each theory that applies to any."""
        cells = {key: f"{error:.2g}" for key, error in self.errors.items()}
        cells |= {key: f"= {_theory_of(same)}" for key, same in self.repeats.items()}
        used = dict.fromkeys(map(_theory_of, cells))
        theories = [theory for theory in dict.fromkeys([*THEORIES, *used]) if theory in used]
        rows = [["", *theories]]
        rows += [[x, *(cells.get(key_of(x, y), "-") for y in theories)] for x in self.structures]
        widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
        return ["".join(map(str.ljust, row, widths)).rstrip() for row in rows]

    def _table(self) -> dict[str, Any]:
        def case(key: str) -> dict[str, Any]:
            name, _, source = key.rpartition("/")
            return {"source": source} | ({"structure": name or None} if self.structures else {})

        curves = [("simulation", "simulation", "rho", self.simulation.rho)]
        curves += [("sem", "simulation", "sem", self.simulation.sem)]
        curves += [(key, key, "rho", solution.rho) for key, solution in self.solutions.items()]
        return {"t": self.t} | {
            Header.of(header, variable, **case(key), **getattr(header, "case", {})): values
            for name, key, variable, curve in curves
            for header, values in series_columns(curve, name).items()
        }

    def _tables_per(self, per: str) -> Iterator[Table]:
        if per != "theory":
            raise InputError(
                "The one further table of a comparison is per='theory'. Those of its .simulation "
                "and .solutions are their own."
            )
        keys = [*self.errors, *self.repeats, *self.skipped]
        names = {"structure": [key.rpartition("/")[0] for key in keys]} if self.structures else {}
        yield names | {
            "theory": list(map(_theory_of, keys)),
            "error": [self.errors.get(self.repeats.get(key, key)) for key in keys],
            "same_as": [self.repeats.get(key) for key in keys],
            "skipped": [self.skipped.get(key) for key in keys],
        }

    def _json(self) -> dict[str, Any]:
        return {"t": self.t, "noise": self.noise, "died_out": self.died_out, **super()._json()}

    def _draw(self, ax: "Axes", quantity: Any = None, **style: Any) -> None:
        """Theories differ by colour and line; with several series, colour shows the series."""
        simulation, spread = self.simulation, {x: style.pop(x, None) for x in ("quantiles", "runs")}
        if self.structures[1:] and spread["quantiles"] is None:  # runs would drown so many curves
            spread["quantiles"] = False
        several = len(chosen_series(simulation.rho, quantity, simulation)) > 1
        dots: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4}
        dots |= {"markevery": max(1, len(self.t) // _MARKERS), "fillstyle": "none"}
        dots |= {} if several else {"color": "black"}
        means = draw_runs(ax, simulation, quantity, **spread, **dots | style)
        for key, name, look in self._looks(several):
            look, solution = look | style | {"label": name}, self.solutions[key]
            look |= {"marker": "_", "markersize": 20} if len(self.t) == 1 else {}
            for series, values in chosen_series(solution.rho, quantity, solution).items():
                own = {"color": means[series].get_color(), "label": None} if several else {}
                draw_line(ax, self.t, values, look, own)
            if several:
                draw_line(ax, [], [], look, color="black")  # for the legend
        if self.structures and not several:
            for theory in dict.fromkeys(map(_theory_of, self.solutions)):
                look = _look(self._place(theory), 0) | style
                draw_line(ax, [], [], look, color="grey", label=label_of(theory))
        notes = []  # the entries are the contenders, so these stand above them
        for band in (x for x in ax.collections if x.get_label() == ERROR_BAND):
            band.set_label(None)
            notes = [f"band: {ERROR_BAND}"]
        over = self._ran_their_course
        if 0 < (died := self.died_out - over) < 1 and is_split(simulation.runs):
            notes.append(f"{100 * died:.3g}% of the runs died out{' early' * (over > 0)}")
        ax.legend(title="\n".join(notes))
        label_time(ax, means, simulation._discrete)

    def _place(self, theory: str) -> int:
        return [*THEORIES, *map(_theory_of, self.solutions)].index(theory)

    def _looks(self, several: bool) -> Iterator[tuple[str, str | None, dict[str, Any]]]:
        """The solutions to draw, each with its name in the legend and its style.

        A structure has a colour, and its first theory is drawn bold. With several series that
        theory is drawn alone, and its line shows the structure.
        """
        if self._well_mixed:
            yield next(iter(self.solutions)), "equations", _look(0, 0)
            return
        for theory in () if self.structures else self.solutions:
            place = self._place(theory)
            yield theory, label_of(theory), _look(place, place)
        for number, (name, theories) in enumerate(self.by_structure.items()):
            text = plain(name)
            for rank, theory in enumerate(theories):
                key = key_of(name, theory)
                if not several:
                    look = _look(self._place(theory), number) | {"linewidth": 0.8 if rank else 2.0}
                    yield key, None if rank else text, look
                elif not rank:
                    yield key, f"{text}: {label_of(theory)}", _look(number, number)


def _look(line: int, colour: int) -> dict[str, Any]:
    return {"linestyle": DASHES[line % len(DASHES)], "color": _COLOURS[colour % len(_COLOURS)]}


def _theory_of(key: str) -> str:
    return key.rpartition("/")[2]


@public_analysis
def compare(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    rho0: Any = None,
    t: Any,
    initial: Any = None,
    n: int | None = None,
    runs: int = 10,
    seed: int | None = None,
    theories: Iterable[str] | None = None,
    structures: Any = None,
    update: str = "asynchronous",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **solver: Any,
) -> Comparison:
    """Measure how far each theory is from an exact simulation.

    On a graph, the theories see only its degrees, by any layer, size and weight, so their errors
    show whether they can be trusted on that graph. With `structures`, they show what else matters.

    Args:
        process: A `Process` or a `MultiState`.
        network: A graph, a degree distribution, any network with structure, or `well_mixed`.
        params: The value of each parameter, by name or symbol.
        rho0: The seed, as in `solve` and `simulate`.
        t: The end time, or the increasing times wanted.
        initial: Chosen nodes, as in `solve` and `simulate`. The theories then need the
            structure "nodes", which is the default.
        n: The number of nodes. A random network needs it, and a graph refuses it.
        runs: The number of independent runs.
        seed: A whole number that fixes the result.
        theories: The names of the theories to try. By default, all of them, but on a structure none
            that is the same as another there.
        structures: On a graph, what the theories keep of it, each in turn: names such as
            "degrees", "correlations", "cliques" and "nodes", or what `structure` makes. A dict
            gives them names of your own. The simulation runs once, on the graph.
        update: "asynchronous" or "synchronous", for the theories and the simulation alike.
        workers: The number of threads that simulate.
        executor: A `concurrent.futures` executor or a `distributed.Client` to do the runs.
        progress: Whether to show bars. By default, on a terminal or in a notebook.
        **solver: `integrator`, `backend`, `rtol`, `atol` and `compress`, for `solve`.

    Raises:
        InputError: If the request is impossible, or no theory applies.
    """
    _check_options(solver)
    names, problem = checked_theories(theories), bind(process, network, params, stages=False)
    converted = network if problem.network_parameters else problem.graph or problem.network
    networks: Mapping[str, Any] = {"": converted}
    if structures is None and initial is not None and problem.graph is not None:
        networks = {"": structure(problem.graph, "nodes")}  # no other tells the seed nodes apart
    elif structures is not None:
        networks = named_structures(structures, compared_graph(converted))
    start = {"rho0": rho0, "initial": _chosen(initial, problem), "update": update}
    plan = make_plan(problem, **start, t=t, n=n, runs=runs, seed=seed)
    pool = choose_workers(plan, workers, executor)
    # The theories go first, so that a mistake in their options costs no simulation.
    options = {**start, "t": plan.times, "progress": progress, **solver}
    unsuited = () if names else tuple(x for x in THEORIES if not could_apply(problem, x))
    if problem.well_mixed and not names:
        names = [theory for theory in THEORIES if theory not in unsuited]
    found = Contenders.solved(process, networks, params, names, options)
    simulation = carry_out(plan, pool, progress)
    return Comparison(
        errors={key: _distance(solution, simulation) for key, solution in found.solutions.items()},
        simulation=simulation,
        structures=tuple(filter(None, networks)),
        _unsuited=unsuited,
        **vars(found),
    )


def _check_options(solver: Mapping[str, Any]) -> None:
    for option in solver:
        if option not in _SOLVER_OPTIONS:
            raise InputError(
                f"compare has no option {option!r}. To choose theories, give theories=[...]; "
                f"the options that it passes to solve are {', '.join(_SOLVER_OPTIONS)}."
            )


def _chosen(initial: Any, problem: Problem) -> Any:
    """Chosen nodes as lists by state, which every structure takes as such, and more than once."""
    if initial is None:
        return None
    if not lists_nodes(initial):
        raise InputError(
            f"In compare, initial takes the labels of nodes, not {shown(initial)}: the theories "
            "and the simulation share no other state."
        )
    names, graph = problem.process.states, problem.own_graph
    states = chosen_nodes(initial, names, graph)
    assert graph is not None
    return {
        name: [graph.labels[node] for node in np.flatnonzero(states == state).tolist()]
        for state, name in enumerate(names)
    }


def _distance(solution: Any, simulation: Simulation) -> float:
    theory, mean = by_state(solution.rho), by_state(simulation.rho)
    return float(np.max([np.abs(theory[state] - mean[state]) for state in mean]))
