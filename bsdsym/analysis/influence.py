"""How much each node's seed matters, by one adjoint solve."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.analysis.results import subject, system_stats
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.integrate.adjoint import carried_back
from bsdsym.integrate.stepper import check_integrator
from bsdsym.integrate.trajectory import Trajectory, integrate
from bsdsym.network.nodes import Nodes
from bsdsym.problem import (
    Options,
    bind,
    is_synchronous,
    output_times,
    public_analysis,
    warn_if_unused,
)
from bsdsym.process import Dynamics
from bsdsym.process.checks import as_number, states_in, whole_number
from bsdsym.results import Provenance, record
from bsdsym.results.labelled import LabelledResult
from bsdsym.results.plots.lines import whole_ticks
from bsdsym.results.series import require_own
from bsdsym.system import System, system_for
from bsdsym.system.shares import recorded_seed
from bsdsym.system.state import seed_or_state

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR = 1e-30  # stands in for a seed of 0, at which the edge rates are 0/0
_UNCHANGED = 1e-6  # in any node's probability: more than this shows that the floor has spread
_SHOWN, _LONGEST = 5, 20  # the nodes that a summary or a plot names, and their letters in a plot


@record("influence")
class Influence(LabelledResult):
    """The influence of each node. `.plot()` draws it against the degree.

    Attributes:
        values: The derivative of `rho` by each node's seed, in the order of `labels`. Times the
            number of nodes, it is the number of nodes gained for each node seeded.
        rho: The fraction of the nodes that are in the states `quantity` at time `t`.
        t: The time.
        seeded: The state that the seed puts a node in.
        quantity: The state that is counted, or a sum of states.
        stats: The `backend`, the number of `equations`, and the `steps` forward and `steps_back`.
        provenance: What this was computed from.
    """

    values: Floats
    rho: float
    t: float
    seeded: str
    quantity: str
    stats: Mapping[str, Any]
    provenance: Provenance

    def top(self, n: int = 10, *, lowest: bool = False) -> dict[Hashable, float]:
        """The nodes with the largest values, by label, the largest first.

        Args:
            n: How many.
            lowest: Whether to take the lowest instead: those whose seed lowers `rho` most.
        """
        order = np.argsort(self.values if lowest else -self.values, kind="stable")
        chosen = order[: whole_number(n, "n")].tolist()
        return {self._labels[i]: float(self.values[i]) for i in chosen}

    @property
    def _labels(self) -> Sequence[Hashable]:
        assert self.labels is not None
        return self.labels

    def _summary(self) -> str:
        lowest = -self.values.min() > self.values.max()
        best = ", ".join(f"{x} ({y:.4g})" for x, y in self.top(_SHOWN, lowest=lowest).items())
        return (
            f"Influence: {subject(self.provenance)}\n"
            f"  {self.quantity} = {self.rho:.6g} at t = {self.t:g}\n"
            f"  a seed in {self.seeded} {'lowers' if lowest else 'raises'} it most at {best}"
        )

    def _table(self) -> dict[str, Any]:
        degrees = self.provenance.network.graph.node_degrees  # type: ignore[union-attr]
        return {"node": self._labels, "k": degrees, "influence": self.values}

    def _draw(self, ax: "Axes", quantity: Any = None, **style: Any) -> None:
        require_own(quantity, self.quantity, "influence")
        table, dots = self._table(), dict[str, Any](marker="o", markersize=4, linestyle="")
        ax.plot(table["k"], self.values, **dots | style)
        for i in np.argsort(-abs(self.values))[:_SHOWN].tolist():
            text, point = str(table["node"][i])[:_LONGEST], (table["k"][i], self.values[i])
            ax.annotate(
                text, point, (-4, 3), textcoords="offset points", ha="right", parse_math=False
            )
        whole_ticks(ax.xaxis)
        ax.set_xlabel("degree $k$")
        ax.set_ylabel(f"influence on {self.quantity} at t = {self.t:g}", parse_math=False)


@public_analysis
def influence(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    rho0: Any = None,
    t: float,
    initial: Any = None,
    seeded: str | None = None,
    quantity: str | None = None,
    theory: str = "ame",
    update: str = "asynchronous",
    integrator: str = "auto",
    rtol: float | None = None,
    backend: str = "auto",
    progress: bool | None = None,
) -> Influence:
    """The derivative of rho(t) by the seed of each node: whom to seed, or to protect.

    It costs a few solves, however many nodes there are.

    Args:
        process: The rates.
        network: `structure(graph, "nodes")`.
        params: The value of each parameter.
        rho0: The seed at which to differentiate, as for `solve`.
        t: The time.
        initial: The labels of nodes that start in a state for certain, as for `solve`.
        seeded: The state that a node is moved to, from the first state. By default it is "I", or
            the only other one. An immune state tells whom to protect.
        quantity: The state to count, or a sum such as "I+R". By default, all but the first.
        theory: "ame", "pa", "mf" or "cascade".
        update: "asynchronous" or "synchronous".
        integrator: As for `solve`.
        rtol: As for `solve`.
        backend: As for `solve`.
        progress: As for `solve`.

    Raises:
        InputError: If the network is not one graph by node, or another input cannot be used.
        SolverError: If an integration fails.
    """
    problem = bind(process, network, params)
    check_integrator(integrator)
    if not isinstance(problem.network, Nodes):
        raise InputError(
            "influence tells the nodes of one graph apart. Give structure(graph, 'nodes') as the "
            "network (--structure nodes)."
        )
    seed, state = seed_or_state(problem, rho0, initial)
    if seed is None or state is not None:
        raise InputError(
            "influence differentiates by the seed, so give rho0, or the labels of nodes as "
            "initial=. It cannot start from the .state of a result."
        )
    states, synchronous = process.states, is_synchronous(update)
    quantity = "+".join(states[1:]) if quantity is None else quantity
    counted, target = states_in(quantity, states, "quantity"), _seeded_state(seeded, states)
    stages = [at for at, state in enumerate(problem.process.state_of) if state in counted]
    times = output_times([as_number(t, "t")], discrete=synchronous)
    warn_if_unused(update, integrator=integrator, rtol=rtol)
    chosen = {"theory": theory, "update": update, "integrator": integrator}
    options = Options(**chosen, backend=backend, rtol=rtol, progress=progress)  # type: ignore[arg-type]
    system = system_for(problem, theory, backend, synchronous=synchronous)

    fractions = problem.seed(seed)
    forward = integrate(system, system.start(fractions), times, options)
    values, steps = _derivatives(system, fractions, forward, times, options, stages, target)
    stats = system_stats(system) | {"steps": forward.stats["steps"], "steps_back": steps}
    settings = chosen | {"rtol": forward.tolerance.rtol, "rho0": recorded_seed(problem, seed)}
    return Influence(
        values=values,
        rho=float(forward.record.fractions[0, stages].sum(axis=0) @ forward.record.weight),
        t=float(times[0]),
        seeded=states[target],
        quantity="+".join(states[at] for at in counted),
        stats=stats | ({} if system.theory == theory else {"reduced_to": system.theory}),
        provenance=Provenance.of(problem, **settings),
    )


def _seeded_state(name: str | None, states: tuple[str, ...]) -> int:
    default = states[1] if len(states) == 2 else "I"
    if (name := default if name is None else name) not in states[1:]:
        raise InputError(
            f"seeded= (--seeded) names the state that a node is moved to from {states[0]}: one of "
            f"{', '.join(states[1:])}."
        )
    return states.index(name)


def _derivatives(
    system: System,
    fractions: Floats,
    forward: Trajectory,
    times: Floats,
    options: Options,
    counted: list[int],
    target: int,
) -> tuple[Floats, int]:
    """The derivative by each node's seed, and the number of steps back."""
    layout, problem, slopes = system.layout, system.problem, system.closure.start_slopes
    if slopes is None:
        raise InputError(f"theory={system.theory!r} has no derivative by its seed. Use 'pa'.")
    floored = fractions.copy()
    floored[[0, target]] = np.where(fractions[[0, target]] > 0, fractions[[0, target]], _FLOOR)
    y0 = system.start(floored)
    if (floored != fractions).any():
        change = integrate(system, y0, times, options).record.fractions - forward.record.fractions
        if abs(change).max() > _UNCHANGED:
            raise SolverError(
                f"By t = {times[0]:g}, a seed of {_FLOOR:g} spreads where the given one is 0, so "
                "the derivative is too large to mean anything. Give every node a small seed, or "
                "take a shorter time."
            )
    last = np.zeros(system.size)
    weights = layout.spread(problem.classes.weight)
    layout.by_field(last)[:] = np.outer(layout.fraction_slopes[counted].sum(axis=0), weights)
    gradient, steps = carried_back(system, y0, times[0], last, forward.tolerance, options)
    own, held = np.split(gradient, [system.size])
    by_state = slopes(problem, floored, layout.by_field(own), layout.by_link(own))
    by_class = by_state[target] - by_state[0] + (held if len(held) else 0.0)
    assert problem.node_of_class is not None
    return np.bincount(problem.node_of_class, by_class).astype(float), steps
