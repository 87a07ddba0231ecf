"""Bind a process to a network and to the values of its parameters."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError, warn
from bsdsym.network import (
    Degrees,
    Graph,
    RandomNetwork,
    WellMixed,
    as_degrees,
    as_graph,
    as_network,
)
from bsdsym.network.degrees import from_weights
from bsdsym.network.distributions import is_symbolic, regular
from bsdsym.network.ensemble import MIXED, Ensemble
from bsdsym.network.nodes import Nodes
from bsdsym.network.padding import Mask
from bsdsym.network.parts import Blocks
from bsdsym.problem import parameters, seeds
from bsdsym.problem.cells import Cells, cells_of
from bsdsym.problem.classes import Classes, make_classes
from bsdsym.problem.node_types import NodeTypes, node_types
from bsdsym.problem.program import RateProgram, derivative, program_of
from bsdsym.problem.rates import Rates
from bsdsym.problem.readings import check_selectors
from bsdsym.problem.samples import samples_of
from bsdsym.problem.sums import fewest_points, require_room_for_hubs
from bsdsym.process import ByBlock, ByNode, Dynamics, Mixture, Placed
from bsdsym.process.checks import as_number, is_function, shown
from bsdsym.process.dynamics import require_process
from bsdsym.process.group_sums import WEIGHT, symbols_in
from bsdsym.process.mixture import as_value, share_parameters
from bsdsym.process.stages import with_stages

_OF_NETWORK = {"degrees", "ensemble", "program"}
_OF_CLASSES = _OF_NETWORK | {"node_types", "classes", "cells"}


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A process on a network, with a value for every parameter. Make one with `bind`.

    Attributes:
        process: The process. The equations have hidden stages in place of its durations, and
            the user's own is then `process.shown`.
        network: The random network, or the one that the graph stands for.
        graph: The concrete graph, if the network is one.
        z: The mean degree, as the rates see it.
        params: For each parameter a float, a `Mixture`, a table `{degree: value}`, a `ByBlock`, or
            a `ByNode` that lists every node.
        given: The parameters as the user gave them, with the defaults.
        network_function: The function that made the network, if any.
        network_arguments: Its arguments.
        stand_in: An ensemble that the theories take in place of the network's own.
        occurring: By degree vector and listed type, classes that are kept even without nodes.
    """

    process: Dynamics
    network: Degrees | RandomNetwork | WellMixed
    graph: Graph | None
    z: float
    params: Mapping[str, Any]
    given: Mapping[str, Any]
    network_function: Callable[..., Any] | None
    network_arguments: Mapping[str, inspect.Parameter]
    stand_in: Ensemble | None = None
    occurring: Mask | None = None

    @property
    def structured(self) -> bool:
        """Whether there is more to the network than a degree distribution."""
        return isinstance(self.network, RandomNetwork)

    @property
    def well_mixed(self) -> bool:
        """Whether there is no network. The classes then have one contact, which stands for z."""
        return isinstance(self.network, WellMixed)

    @property
    def wired(self) -> Degrees | RandomNetwork:
        """The network that the classes come from."""
        return regular(1) if isinstance(self.network, WellMixed) else self.network

    @property
    def own_graph(self) -> Graph | None:
        """The graph whose nodes can be named: the bare one, or that of the structure "nodes"."""
        return self.network.graph if isinstance(self.network, Nodes) else self.graph

    @property
    def blocks(self) -> tuple[Hashable, ...] | None:
        """The names of the network's blocks, which are its parts, if it has any."""
        return self.network.blocks if isinstance(self.network, Blocks) else None

    @property
    def node_of_class(self) -> Ints | None:
        """The position in `own_graph` of a node of each class, if classes tell nodes apart."""
        return self.classes.node

    @cached_property
    def degrees(self) -> Degrees:
        """The distribution of the total degree."""
        if self.stand_in is None:
            return as_degrees(self.wired)
        k, position = np.unique(self.stand_in.k, return_inverse=True)
        return from_weights(
            k, np.bincount(position, self.stand_in.p).astype(float), self.network.label
        )

    @cached_property
    def ensemble(self) -> Ensemble:
        """The distribution of degree vectors that the theories are solved on."""
        if self.well_mixed:
            return Ensemble.of(self.degrees, MIXED)
        network = self.wired
        if self.stand_in or isinstance(network, Degrees):
            return self.stand_in or Ensemble.of(self.degrees)
        if self._weight_error and not all(
            pool.weights.chosen for pool in network.pools if pool.weights
        ):
            warn(
                f"The theories hold the many weights of {network.label} in a few bins, which keep "
                f"their mean and are off by {network.weight_error:.1%} (root mean square). Choose "
                "the number with bins=, in Weighted or structure. simulate has the exact weights."
            )
        return network.ensemble

    @property
    def approximations(self) -> dict[str, float]:
        """For the `stats` of a result: the errors of binned weights and of hidden stages."""
        errors = {"weight_error": self._weight_error} if self._weight_error else {}
        chains = [duration.chain for duration in self.process.shown.durations.values()]
        return errors | ({"duration_error": max(own.error for own in chains)} if chains else {})

    @property
    def _weight_error(self) -> float:
        """That of the weights, if the rates read binned ones."""
        error = getattr(self.network, "weight_error", 0.0) if _reads_weights(self.process) else 0.0
        if error and isinstance(self.network, Nodes) and self.network.bins is None:
            error *= not all(program_of(self.process, self.network.ensemble.kinds).linear)
        return error

    @property
    def network_parameters(self) -> tuple[str, ...]:
        """The names of the arguments of the function that makes the network."""
        return tuple(self.network_arguments)

    @property
    def mixtures(self) -> dict[str, Mixture]:
        """The parameters that differ between types of node."""
        return {name: x for name, x in self.params.items() if isinstance(x, Mixture)}

    @property
    def share_parameters(self) -> tuple[str, ...]:
        """The names of the parameters in the fractions of the mixtures."""
        return share_parameters(self.params.values())

    @property
    def weight_parameters(self) -> tuple[str, ...]:
        """The names of the parameters that move the weights of the classes."""
        return *self.network_parameters, *self.share_parameters

    @property
    def own_params(self) -> dict[str, Any]:
        """The values that bind the process to the network as it now is."""
        return {name: self.params[name] for name in self.process.parameters_with(self.params)}

    @cached_property
    def node_types(self) -> NodeTypes:
        """The types that the mixtures list, with their shares on this network."""
        own = {name: self.params[name] for name in self.share_parameters}
        untyped = replace(self, params=own)
        vars(untyped).update(ensemble=self.ensemble, classes=make_classes(self.ensemble))
        values = {name: untyped._by_class(name) for name in own}
        k = self.ensemble.k * (self.z if self.well_mixed else 1.0)
        values |= {"k": k, "z": np.float64(self.z)}
        place = partial(seeds.place_of, untyped)
        return node_types(self.mixtures, values, len(self.ensemble.p), place)

    @cached_property
    def classes(self) -> Classes:
        """One class for each degree vector and type of node."""
        listed = self.node_types if self.mixtures else None
        return make_classes(self.ensemble, listed, self.occurring)

    @cached_property
    def cells(self) -> Cells:
        """Every combination of a class and its neighbour counts."""
        return cells_of(self.classes.degrees, len(self.process.states), self.classes.wiring)

    @cached_property
    def program(self) -> RateProgram:
        """The rates as formulas in what they read on this network."""
        return program_of(self.process, self.classes.kinds)

    @cached_property
    def rates(self) -> Rates:
        """The rates as numbers, on as few points as tell them apart."""
        self.program.readings.warn_of_undefined()
        points: Any = fewest_points(self.program, self.classes, self.cells)
        if self.program.by_tangents:
            points = samples_of(len(self.process.states), len(self.classes))
        if isinstance(self.network, Nodes) and not self.program.all_polynomial:
            require_room_for_hubs(points, self.classes, self.network.graph.labels)
        return Rates(self.process, self.classes, points, self.values)

    @property
    def values(self) -> dict[str, Any]:
        """For z and each parameter of the rates, a NumPy float or an array over the classes."""
        values = {name: self._by_class(name) for name in self.process.parameters}
        return values | {"z": np.float64(self.z)}

    @cached_property
    def cell_rates(self) -> Rates:
        """The same, with tables on all cells."""
        return self.rates if self.rates.cells is self.cells else self.rates.on(self.cells)

    def moves_smoothly(self, name: str) -> bool:
        """Whether a parameter acts other than through steps, in the rates or the mixtures."""
        shares = (formula for mixture in self.mixtures.values() for formula in mixture.formulas)
        slopes = (derivative(formula, name) for formula in (*self.program.formulas, *shares))
        return name in self.network_parameters or any(slope != 0 for slope in slopes)

    def _by_class(self, name: str) -> Any:
        value = self.params[name]
        if isinstance(value, float):
            return np.float64(value)
        if isinstance(value, Mixture):
            return self.classes.column(name)
        if isinstance(value, Placed):
            return self.by_place(value, f"The parameter {name!r}")
        return np.array(list(value.values()))[np.searchsorted(self.degrees.k, self.classes.k)]

    def by_place(self, value: Placed, what: str) -> Floats:
        """The number in each class, of a value by node or by block."""
        numbers = self._listed(value, what)
        if isinstance(value, ByBlock):
            return numbers[self.classes.part]
        if (node := self.node_of_class) is None:
            raise _needs_nodes(what)
        return numbers[node]

    def _listed(self, value: Placed, what: str) -> Floats:
        """The number of each node of the graph, or of each block."""
        if isinstance(value, ByNode):
            if self.own_graph is None:
                raise _needs_nodes(what)
            return value.on(self.own_graph, what)
        assert isinstance(value, ByBlock)
        if self.blocks is None:
            raise InputError(
                f"{what} is a ByBlock, but {self.network.label} has no blocks. Give a Blocks "
                "network, or structure(graph, 'blocks', by=...). For the nodes of one graph, write "
                "ByNode(attribute, {its value: number})."
            )
        return value.on(self.blocks, what)

    def _checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Checked values. Those by degree become tables, and those by node list every node."""
        values: dict[str, Any] = {name: as_value(given[name], name) for name in sorted(given)}
        for name, value in values.items():
            if isinstance(value, float | Mixture):
                continue
            what = f"The parameter {name!r}"
            if not isinstance(value, Placed):
                if self.well_mixed:
                    raise seeds.has_no_degrees(what)
                values[name] = parameters.tabulated(value, self.degrees.k, what)
                parameters.warn_if_by_node(value, self.degrees, self.own_graph, what)
            elif (numbers := self._listed(value, what)) is value.numbers:
                continue
            elif isinstance(value, ByNode):
                values[name] = ByNode(numbers)
            else:
                values[name] = ByBlock(dict(zip(self.blocks or (), numbers, strict=True)))
        return values

    def with_params(self, params: Mapping[Any, Any]) -> "Problem":
        """The problem with other values for some parameters, and the network that they give."""
        changes = parameters.by_name(params)
        given = {**self.given, **changes}
        if not changes.keys().isdisjoint(self.network_arguments):
            return bind(self.process, self.network_function, given, stages=False)
        parameters.check_names(self.process, self.network_arguments, given)
        values = {**self.params, **self._checked(changes)}
        other = replace(self, given=given, params=values)
        retyping = {*self.mixtures, *other.mixtures, *self.share_parameters}
        same = _OF_CLASSES if retyping.isdisjoint(changes) else _OF_NETWORK
        vars(other).update({name: vars(self)[name] for name in same & vars(self).keys()})
        return other

    def with_degrees(self, degrees: Degrees) -> "Problem":
        """The problem on other classes. `z` inside the rates keeps its value."""
        assert not self.structured, "degrees are not all there is to this network"
        return self.with_network(degrees)

    def with_network(
        self, network: Degrees | RandomNetwork | WellMixed, stand_in: Any = None
    ) -> "Problem":
        """The same, for a network with the same layers, and perhaps an ensemble in its place."""
        other = replace(self, network=network, stand_in=stand_in, graph=None, occurring=None)
        # Nodes and blocks are the same as before.
        given = {n: x for n, x in self.given.items() if not isinstance(x, Placed)}
        return replace(other, params={**self.params, **other._checked(given)})

    def seed(self, rho0: Any) -> Floats:
        """The fraction of each class (columns) that starts in each state (rows)."""
        return seeds.seed(self, rho0)

    def __repr__(self) -> str:
        return f"<Problem: {self.process!r} on {self.network.label} with {shown(self.params)}>"


def bind(
    process: Dynamics, network: Any, params: Mapping[Any, Any] | None = None, *, stages: bool = True
) -> Problem:
    """Check a process, a network and parameters against each other.

    Args:
        process: A `Process` or a `MultiState`.
        network: Any kind of network, or a function that makes one from parameters.
        params: Values by name or symbol. The defaults of the process fill in the rest.
        stages: Whether to put hidden stages in place of durations, as the equations need.

    Raises:
        InputError: If a parameter is missing, unknown or not a number.
    """
    require_process(process)
    given = {**process.defaults, **parameters.by_name(params)}
    function, arguments = network if is_function(network) else None, parameters.of_network(network)
    parameters.check_names(process, arguments, given)
    used = {*process.parameters_with(given), *arguments}
    given = {name: value for name, value in given.items() if name in used}
    if function:
        for name in arguments.keys() & given.keys():
            as_number(given[name], f"The parameter {name!r} of the network")
        network = parameters.call(function, arguments, given)
    graph = None if isinstance(network, Degrees) else as_graph(network)
    random = network if isinstance(network, WellMixed) else as_network(graph or network)
    if is_symbolic(random.mean):
        raise InputError(f"{random.label} has a symbolic z, but this needs a number.")
    if process.group_sums:
        check_selectors(process, random)
    if getattr(random, "weighted", False) and not _reads_weights(process):
        _warn_of_unread_weights(process, random.label)
    if stages and process.durations:
        process = with_stages(process)
    problem = Problem(process, random, graph, random.mean, {}, given, function, arguments)
    return replace(problem, params=problem._checked(given))


def _reads_weights(process: Dynamics) -> bool:
    return any(WEIGHT in total.selectors for total in process.group_sums)


def _warn_of_unread_weights(process: Dynamics, label: str) -> None:
    """Rates that count neighbours were probably meant to weigh them."""
    read = {symbol.name for symbol in symbols_in(*process.rates)}
    counts = ["m"] if process.two_state else [f"m_{state}" for state in process.states]
    if count := next((name for name in counts if name in read), None):
        warn(
            f"The rates do not read the weights of {label}, so every neighbour counts as 1. "
            f"For the summed weights, write {count}[weight] in place of {count}."
        )


def _needs_nodes(what: str) -> InputError:
    return InputError(
        f"{what} is a ByNode, which needs the nodes of one graph. Give the equations "
        "structure(graph, 'nodes') as the network (--structure nodes). simulate takes that or the "
        "bare graph."
    )
