"""Every theory that applies, beside the simulation."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import BsdsymError, InputError, SolverError, warn
from bsdsym.problem import bind
from bsdsym.process import Dynamics
from bsdsym.results import Result, result
from bsdsym.results.series import series_columns
from bsdsym.simulation.dispatch import choose_workers
from bsdsym.simulation.driver import carry_out
from bsdsym.simulation.plan import make_plan
from bsdsym.simulation.simulation import Simulation, by_state
from bsdsym.theory.registry import THEORIES, label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The line and the colour of each theory in plots, by its place in the registry.
_LINES = ("-", "--", "-.", ":", (0, (1, 3)), (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)))
_COLOURS = ("C0", "C1", "C4", "C2", "C3", "C5", "C6", "C8", "C9")
_MARKERS = 25
_SOLVER_OPTIONS = ("integrator", "backend", "rtol", "atol", "compress")


@result("comparison")
class Comparison(Result):
    """Theories beside a simulation.

    Attributes:
        errors: For each theory, the largest difference in rho from the simulation's mean, over
            all output times and states.
        skipped: For each theory that does not apply or could not be solved, the reason.
        simulation: The `Simulation`.
        solutions: The `Solution` of each theory.
    """

    errors: Mapping[str, float]
    skipped: Mapping[str, str]
    simulation: Simulation
    solutions: Mapping[str, Any]

    @property
    def t(self) -> Floats:
        """The output times."""
        return self.simulation.t

    @property
    def noise(self) -> float:
        """The simulation's largest standard error. Errors up to about three times it are noise."""
        return float(np.max(list(by_state(self.simulation.sem).values())))

    def _summary(self) -> str:
        lines = [f"Theory against simulation of {self.simulation._subject()}"]
        lines.append("  largest difference in rho:")
        ranked = sorted(self.errors, key=lambda theory: self.errors[theory])
        width = max(8, *(len(theory) + 1 for theory in ranked))
        lines += [f"    {theory:<{width}}{self.errors[theory]:.2g}" for theory in ranked]
        if np.isfinite(self.noise):
            lines.append(f"  largest standard error of the simulation: {self.noise:.2g}")
        else:
            lines.append("  one run gives no standard error, so noise may explain these")
        lines += [f"  skipped {theory}: {reason}" for theory, reason in self.skipped.items()]
        return "\n".join(lines)

    def _table(self) -> dict[str, Any]:
        curves = {"simulation": self.simulation.rho, "sem": self.simulation.sem}
        curves |= {theory: solution.rho for theory, solution in self.solutions.items()}
        columns = {"t": self.t}
        for name, curve in curves.items():
            columns |= series_columns(curve, name)
        return columns

    def _json(self) -> dict[str, Any]:
        return {"t": self.t, "noise": self.noise, **super()._json()}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        """Theories differ by colour and line; with several states, colour shows the state."""
        dots: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4}
        dots |= {"markevery": max(1, len(self.t) // _MARKERS), "fillstyle": "none"}
        for index, state in enumerate(by_state(self.simulation.rho)):
            own = {"color": f"C{index}" if state else "black"}
            self.simulation._draw_state(ax, state, **dots | own | style)
        for theory, solution in self.solutions.items():
            name, place = label_of(theory), [*THEORIES, *self.solutions].index(theory)
            line, colour = _LINES[place % len(_LINES)], _COLOURS[place % len(_COLOURS)]
            look: dict[str, Any] = {"linestyle": line, "color": colour} | style | {"label": name}
            if isinstance(solution.rho, Mapping):
                for index, rho in enumerate(solution.rho.values()):
                    look.update(color=f"C{index}", label=None)
                    ax.plot(self.t, rho, **look)
                look.update(color="black", label=name)
                ax.plot([], [], **look)  # for the legend
            else:
                ax.plot(self.t, solution.rho, **look)
        self.simulation._label_axes(ax)


def compare(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    rho0: Any,
    t: Any,
    n: int | None = None,
    runs: int = 10,
    seed: int | None = None,
    theories: Iterable[str] | None = None,
    update: str = "asynchronous",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **solver: Any,
) -> Comparison:
    """Measure how far each theory is from an exact simulation.

    On a graph, the theories see only its degrees, by any layer, size and weight, so their errors
    show whether they can be trusted on that graph.

    Args:
        process: A `Process` or a `MultiState`.
        network: A graph, a degree distribution, `Groups`, `Layers`, `Directed` or `Weighted`.
        params: The value of each parameter, by name or symbol.
        rho0: The seed, as in `solve` and `simulate`.
        t: The end time, or the increasing times wanted.
        n: The number of nodes. A random network needs it, and a graph refuses it.
        runs: The number of independent runs.
        seed: A whole number that fixes the result.
        theories: The names of the theories to try. By default, all of them.
        update: "asynchronous" or "synchronous", for the theories and the simulation alike.
        workers: The number of threads that simulate.
        executor: A `concurrent.futures` executor or a `distributed.Client` to do the runs.
        progress: Whether to show bars. By default, on a terminal or in a notebook.
        **solver: `integrator`, `backend`, `rtol`, `atol` and `compress`, for `solve`.

    Raises:
        InputError: If the request is impossible, or no theory applies.
    """
    names = _checked_names(theories, solver)
    problem = bind(process, network, params)
    plan = make_plan(
        problem, rho0=rho0, initial=None, t=t, n=n, runs=runs, seed=seed, update=update
    )
    pool = choose_workers(plan, workers, executor)
    # The theories go first, so that a mistake in their options costs no simulation.
    converted = network if problem.network_parameters else problem.graph or problem.network
    options = {"rho0": rho0, "t": plan.job.times, "update": update, "progress": progress, **solver}
    solutions, skipped = _solve_all(names, (process, converted, params), options)
    simulation = carry_out(plan, pool, progress)
    errors = {name: _distance(solution, simulation) for name, solution in solutions.items()}
    return Comparison(errors=errors, skipped=skipped, simulation=simulation, solutions=solutions)


def _checked_names(theories: Any, solver: Mapping[str, Any]) -> list[str]:
    for option in solver:
        if option not in _SOLVER_OPTIONS:
            raise InputError(
                f"compare has no option {option!r}. To choose theories, give theories=[...]; "
                f"the options that it passes to solve are {', '.join(_SOLVER_OPTIONS)}."
            )
    if theories is None:
        return list(THEORIES)
    is_list = isinstance(theories, Iterable) and not isinstance(theories, str)
    names = list(theories) if is_list else [theories]
    if not names or not all(isinstance(name, str) and name in THEORIES for name in names):
        raise InputError(f"theories must name some of {', '.join(THEORIES)}, not {names!r}.")
    return list(dict.fromkeys(names))


def _solve_all(
    names: list[str], problem: tuple[Any, Any, Any], options: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The solutions, and the reasons for those that are missing."""
    from bsdsym.pipeline import solve

    solutions, errors = {}, dict[str, BsdsymError]()
    for name in names:
        try:
            solutions[name] = solve(*problem, theory=name, **options)
        except (InputError, SolverError) as error:
            errors[name] = error
    if not solutions:
        raise errors[names[0]]
    for name, failure in errors.items():
        if isinstance(failure, SolverError):
            warn(f"The theory {name!r} could not be solved, and is left out: {failure}")
    return solutions, {name: str(failure) for name, failure in errors.items()}


def _distance(solution: Any, simulation: Simulation) -> float:
    theory, mean = by_state(solution.rho), by_state(simulation.rho)
    return float(np.max([np.abs(theory[state] - mean[state]) for state in mean]))
