"""The fractions of nodes that start in each state."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.network import Degrees, Graph
from bsdsym.problem import parameters
from bsdsym.problem.classes import Classes
from bsdsym.process import Dynamics, Mixture, Placed, Process
from bsdsym.process.checks import as_name, as_number, is_function, shown, suggestion
from bsdsym.process.mixture import degree_table

_SUM_TOLERANCE = 1e-9


class Chosen(NamedTuple):
    """A seed in which some nodes of one graph have their first state for certain.

    Attributes:
        states: The state of each node, or -1 if it was not chosen.
        rest: The `rho0` of the others. With None, they are in the first state.
    """

    states: Ints
    rest: Any = None


class _Seeded(Protocol):
    """What a seed needs of a `Problem`."""

    @property
    def process(self) -> Dynamics: ...
    @property
    def classes(self) -> Classes: ...
    @property
    def degrees(self) -> Degrees: ...
    @property
    def own_graph(self) -> Graph | None: ...
    @property
    def blocks(self) -> tuple[Hashable, ...] | None: ...
    @property
    def node_of_class(self) -> Ints | None: ...
    def by_place(self, value: Placed, what: str) -> Floats: ...


def seed(problem: _Seeded, rho0: Any) -> Floats:
    """The fraction of each class (columns) that starts in each state (rows)."""
    process, classes, reader = problem.process, problem.classes, _Reader(problem)
    if isinstance(rho0, Chosen):
        fractions = seed(problem, {process.states[0]: 1.0} if rho0.rest is None else rho0.rest)
        states = rho0.states[problem.node_of_class]
        return np.where(states < 0, fractions, states == np.arange(len(fractions))[:, None])
    if isinstance(process, Process) and not _names_states(rho0, process, classes):
        fractions = np.empty((2, len(classes)))
        fractions[1] = reader.fractions(rho0, "rho0")
        fractions[0] = 1.0 - fractions[1]
        return fractions
    fractions = _by_state(process.shown.states, reader, rho0)
    hidden = len(process.states) - len(fractions)
    return np.vstack([fractions, np.zeros((hidden, len(classes)))]) if hidden else fractions


def _names_states(rho0: Any, process: Dynamics, classes: Classes) -> bool:
    return isinstance(rho0, Mapping) and any(
        key in process.states and key not in classes.types[0] for key in rho0
    )


def _by_state(states: tuple[str, ...], reader: "_Reader", rho0: Any) -> Floats:
    if not isinstance(rho0, Mapping):
        raise InputError(
            f"rho0 must be a dict of fractions by state, such as {{{states[1]!r}: 0.01}}, "
            f"not {shown(rho0)}. The states are: {', '.join(states)}."
        )
    fractions = np.zeros((len(states), len(reader.classes)))
    for state, share in rho0.items():
        if state not in states:
            raise InputError(
                f"rho0 names the state {shown(state)}, which the process does not have."
                f"{suggestion(str(state), states)} The states are: {', '.join(states)}."
            )
        fractions[states.index(state)] = reader.fractions(share, f"rho0[{state!r}]")
    total = fractions.sum(axis=0)
    if states[0] not in rho0:
        fractions[0] = np.where(1.0 - total > 1e-15, 1.0 - total, 0.0)
        total += fractions[0]
    worst = int(np.argmax(abs(total - 1)))
    if abs(total[worst] - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"The fractions in rho0 sum to {total[worst]:.12g}{reader.place(total, worst)}, and "
            f"must sum to 1. If {states[0]!r} is left out, it takes what the others leave."
        )
    return fractions / total


def has_no_degrees(what: str) -> InputError:
    """The error for a value by degree in a well-mixed population."""
    return InputError(
        f"{what} depends on the degree, but in a well-mixed population all nodes have k = z. "
        "Give a number."
    )


def place_of(problem: _Seeded, i: int) -> str:
    """Where the nodes of a class are, as the end of a sentence."""
    classes = problem.classes
    if (node := problem.node_of_class) is not None and (graph := problem.own_graph):
        return f" at the node {graph.labels[node[i]]!r}, of degree {classes.k[i]}"
    block = f" in the block {problem.blocks[classes.part[i]]!r}" if problem.blocks else ""
    return "" if classes.well_mixed else f"{block} at degree {classes.k[i]}"


class _Reader:
    """Reads one fraction, which may depend on degree and type, or on the node or the block."""

    def __init__(self, problem: _Seeded) -> None:
        self.problem, self.classes = problem, problem.classes

    def fractions(self, given: Any, what: str) -> Any:
        """A checked number, or an array with one for each class."""
        value = self._read(given, what)
        if isinstance(value, float) and 0 <= value <= 1:
            return value
        values = np.broadcast_to(value, len(self.classes))
        for i in np.flatnonzero((values < 0) | (values > 1))[:1]:
            raise InputError(
                f"{what} is a fraction of the nodes and must lie in [0, 1], but it is "
                f"{values[i]:.12g}{self.place(values, i)}."
            )
        return values

    def place(self, values: Floats, i: Any) -> str:
        """Where a value is, unless it is the same everywhere."""
        if (values == values[0]).all():
            return ""
        kind = self.classes.types[self.classes.type[i]]
        return place_of(self.problem, i) + "".join(f", {n} = {x:g}" for n, x in kind.items())

    def _read(self, given: Any, what: str) -> Any:
        if isinstance(given, Mixture):
            raise InputError(
                f"{what} cannot be a Mixture. To seed by type, write {{parameter: {{value: "
                f"fraction}}}}, or a function whose argument is named after the mixed parameter."
            )
        if isinstance(given, Placed):
            return self.problem.by_place(given, what)
        if isinstance(given, Mapping):
            if any(isinstance(value, Mapping) for value in given.values()):
                return self._by_type(given, what)
            if self.classes.well_mixed:
                raise has_no_degrees(what)
            degrees, position = np.unique(self.classes.k, return_inverse=True)
            table = parameters.tabulated(degree_table(given, what), degrees, what)
            parameters.warn_if_by_node(given, self.problem.degrees, self.problem.own_graph, what)
            return np.array(list(table.values()))[position]
        if is_function(given):
            return self._by_function(given, what)
        return as_number(given, what)

    def _by_type(self, given: Mapping[Any, Any], what: str) -> Floats:
        mixed = self.classes.types[0]
        key, table = next(iter(given.items()))
        if len(given) > 1 or (name := as_name(key)) not in mixed:
            raise InputError(
                f"{what} by type is {{parameter: {{value: fraction}}}} for one parameter that is "
                f"a Mixture (here: {', '.join(mixed) or 'none'}). For several, use a function."
            )
        shares = {as_number(x, f"A value of {name} in {what}"): y for x, y in table.items()}
        column = [kind[name] for kind in self.classes.types]
        for value in sorted(set(column) - shares.keys()):
            raise InputError(f"{what} has no fraction for the nodes with {name} = {value!r}.")
        by_type = np.array([as_number(shares[x], f"{what} for {name} = {x!r}") for x in column])
        return by_type[self.classes.type]

    def _by_function(self, function: Callable[..., Any], what: str) -> Floats:
        """Call a function of k and the mixed parameters. Without types, k may have any name."""
        signature = parameters.arguments(function, what)
        needed = [n for n, p in signature.items() if p.default is p.empty]
        mixed = self.classes.types[0]
        degree = needed[0] if len(needed) == 1 and not mixed else "k"
        for name in sorted(set(needed) - {degree, *mixed}):
            raise InputError(
                f"The function {what} takes {name!r}.{suggestion(name, mixed)} Its arguments may "
                f"be k, the degree, and the mixed parameters (here: {', '.join(mixed) or 'none'})."
            )
        if self.classes.well_mixed and (degree in signature or not signature):
            raise has_no_degrees(what)
        values, n_types = [], len(self.classes.types)
        codes, position = np.unique(
            self.classes.k * n_types + self.classes.type, return_inverse=True
        )
        for k, kind in (divmod(code, n_types) for code in codes.tolist()):
            given = {degree: k} | self.classes.types[kind]
            task = partial(parameters.call, function, signature, given)
            where = f"{what} at degree {k}"
            values.append(parameters.computed(task if signature else partial(function, k), where))
        return np.array(values)[position]
