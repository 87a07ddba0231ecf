"""Bind a process to a network and to the values of its parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.network import Degrees, Graph, as_degrees, as_graph
from bsdsym.network.ensemble import Ensemble
from bsdsym.problem import parameters, seeds
from bsdsym.problem.cells import Cells, cells_of
from bsdsym.problem.classes import Classes, make_classes
from bsdsym.problem.rates import Rates
from bsdsym.process import Dynamics, Mixture
from bsdsym.process.checks import as_number, shown
from bsdsym.process.mixture import as_value


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A process on a network, with a value for every parameter. Make one with `bind`.

    Attributes:
        process: The process.
        degrees: The degree distribution.
        graph: The concrete graph, if the network is one.
        z: The mean degree, as the rates see it.
        params: For each parameter a float, a `Mixture` or a table `{degree: value}`.
        given: The parameters as the user gave them, with the defaults.
        network_function: The function that made the network, if any.
        network_arguments: Its arguments.
        ensemble: The network's structure, where `degrees` is not all of it.
    """

    process: Dynamics
    degrees: Degrees
    graph: Graph | None
    z: float
    params: Mapping[str, Any]
    given: Mapping[str, Any]
    network_function: Callable[..., Any] | None
    network_arguments: Mapping[str, inspect.Parameter]
    ensemble: Ensemble | None = None

    @property
    def network_parameters(self) -> tuple[str, ...]:
        """The names of the arguments of the function that makes the network."""
        return tuple(self.network_arguments)

    @cached_property
    def classes(self) -> Classes:
        """One class for each degree and type of node."""
        return make_classes(self.ensemble or Ensemble.of(self.degrees), self.params)

    @cached_property
    def cells(self) -> Cells:
        """Every combination of a class and its neighbour counts."""
        return cells_of(self.classes.degrees, len(self.process.states), self.classes.wiring)

    @cached_property
    def rates(self) -> Rates:
        """The rates as numbers."""
        values = {name: self._by_class(name) for name in self.process.parameters}
        return Rates(self.process, self.classes, self.cells, values | {"z": np.float64(self.z)})

    def _by_class(self, name: str) -> Any:
        value = self.params[name]
        if isinstance(value, float):
            return np.float64(value)
        if isinstance(value, Mixture):
            return self.classes.column(name)
        return np.array(list(value.values()))[self.classes.degree_index]

    def with_params(self, params: Mapping[Any, Any]) -> "Problem":
        """The problem with other values for some parameters, and the network that they give."""
        changes = parameters.by_name(params)
        given = {**self.given, **changes}
        if not changes.keys().isdisjoint(self.network_arguments):
            return bind(self.process, self.network_function, given)
        parameters.check_names(self.process, self.network_arguments, given)
        values = {**self.params, **_values(changes, self.degrees)}
        return replace(self, given=given, params=values)

    def with_degrees(self, degrees: Degrees) -> "Problem":
        """The problem on other classes. `z` inside the rates keeps its value."""
        return replace(self, degrees=degrees, graph=None, params=_values(self.given, degrees))

    def seed(self, rho0: Any) -> Floats:
        """The fraction of each class (columns) that starts in each state (rows)."""
        return seeds.seed(self.process, self.classes, rho0)

    def __repr__(self) -> str:
        return f"<Problem: {self.process!r} on {self.degrees.label} with {shown(self.params)}>"


def bind(process: Dynamics, network: Any, params: Mapping[Any, Any] | None = None) -> Problem:
    """Check a process, a network and parameters against each other.

    Args:
        process: A `Process` or a `MultiState`.
        network: Any kind of network, or a function that makes one from parameters.
        params: Values by name or symbol. The defaults of the process fill in the rest.

    Raises:
        InputError: If a parameter is missing, unknown or not a number.
    """
    if not isinstance(process, Dynamics):
        hint = " Call it, as in bs.processes.sis()." if callable(process) else ""
        raise InputError(
            f"The process must be a Process or MultiState, not {shown(process)}.{hint}"
        )
    given = {**process.defaults, **parameters.by_name(params)}
    function = network if callable(network) and not hasattr(network, "pmf") else None
    arguments = parameters.arguments(function, "the network function") if function else {}
    parameters.check_names(process, arguments, given)
    if function:
        for name in arguments.keys() & given.keys():
            as_number(given[name], f"The parameter {name!r} of the network")
        network = parameters.call(function, arguments, given)
    graph = None if isinstance(network, Degrees) else as_graph(network)
    degrees = as_degrees(network) if graph is None else graph.degrees
    values = _values(given, degrees)
    return Problem(process, degrees, graph, degrees.mean, values, given, function, arguments)


def _values(given: Mapping[str, Any], degrees: Degrees) -> dict[str, Any]:
    """Checked values, with functions of degree turned into tables."""
    values: dict[str, Any] = {name: as_value(given[name], name) for name in sorted(given)}
    for name, value in values.items():
        if not isinstance(value, float | Mixture):
            values[name] = parameters.tabulated(value, degrees.k, f"The parameter {name!r}")
    return values
