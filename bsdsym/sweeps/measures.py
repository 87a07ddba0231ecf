"""What is computed at a point: a named analysis, or a function of the user's."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

import bsdsym
from bsdsym.errors import InputError
from bsdsym.network import Degrees, as_graph, as_network
from bsdsym.network.well_mixed import WellMixed
from bsdsym.problem import parameters
from bsdsym.process import Dynamics, Mixture
from bsdsym.process.checks import as_name, is_function, suggestion
from bsdsym.process.dynamics import require_process
from bsdsym.process.mixture import share_parameters
from bsdsym.sweeps.readings import MEASURES, SIMULATORS, Reading, analysis_of, full_name

_OPTION_AXES = frozenset({"rho0", "initial", "n", "seed"})
_ONE_AT_A_TIME = {"progress": False, "workers": 1}


@dataclass(frozen=True)
class Measure:
    """A problem, and what to compute for it at each point.

    Attributes:
        process: The process.
        network: The network, or the function that makes it.
        params: The fixed parameters, with the process's defaults.
        what: The name of a measure, or the user's function.
        options: Its keyword arguments.
        keywords: The axes whose values it takes as keyword arguments too.
        shares: The parameters in the mixtures of any point. The other points go without them.
    """

    process: Dynamics
    network: Any
    params: dict[str, Any]
    what: Any
    options: dict[str, Any]
    keywords: frozenset[str]
    shares: frozenset[str]

    @classmethod
    def of(
        cls, process: Any, network: Any, params: Any, what: Any, options: Any, axes: Any
    ) -> "Measure":
        """Check everything that does not depend on the point."""
        free = option_axes(process, network, params, axes)
        what = _named(what, {*options, *free})
        # An option and a parameter may have one name, as n may. An axis is then the parameter.
        shared = _OPTION_AXES - free if isinstance(what, str) else set()
        options = {name: x for name, x in options.items() if name not in axes or name in shared}
        params = {**process.defaults, **parameters.by_name(params)}
        params = {name: value for name, value in params.items() if name not in axes}
        values = params | {name: _most_mixed(axis) for name, axis in axes.items()}
        problem = process, parameters.of_network(network), values, what, options, set(axes)
        named = isinstance(what, str)
        keywords = _check_analysis(*problem, free) if named else _check_function(*problem)
        shares = share_parameters([*process.defaults.values(), *values.values()])
        if named and not is_function(network):
            network = _converted(network, keep_graph=analysis_of(what) in SIMULATORS)
        return cls(process, network, params, what, options, frozenset(keywords), frozenset(shares))

    @property
    def name(self) -> str:
        """The measure's name, or the function's."""
        if isinstance(self.what, str):
            return self.what
        name = getattr(self.what, "__name__", "")
        return name if name.isidentifier() else "function"

    @property
    def quantity(self) -> str:
        """What to call the values."""
        if isinstance(self.what, str):
            return MEASURES[self.what].quantity
        return "value" if self.name == "function" else self.name

    def __call__(self, point: Mapping[str, Any]) -> Reading:
        """Compute the value at a point."""
        options = self.options | {name: point[name] for name in self.keywords}
        known = {
            *self.process.parameters_with({**self.params, **point}),
            *parameters.of_network(self.network),
        }
        params = self.params | {n: x for n, x in point.items() if n in known or n not in options}
        params = {n: x for n, x in params.items() if n in known or n not in self.shares}
        if not isinstance(self.what, str):
            return Reading(self.what(self.process, *self._resolved(params), **options))
        analysis = getattr(bsdsym, analysis_of(self.what))
        own = {name: options.pop(name) for name in _read_options(self.what) if name in options}
        result = analysis(self.process, self.network, params, **_quiet(analysis), **options)
        return MEASURES[self.what].read(result, **own)

    def _resolved(self, params: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The network itself, if all its arguments have values, and the process's parameters."""
        arguments = parameters.of_network(self.network)
        if not is_function(self.network) or any(
            name not in params and p.default is p.empty for name, p in arguments.items()
        ):
            return self.network, params
        needed = self.process.parameters_with(params)
        own = {n: x for n, x in params.items() if n in needed or n not in arguments}
        return parameters.call(self.network, arguments, params), PointParams(own, params)


class PointParams(dict[str, Any]):
    """Parameters to pass on to an analysis. Those that made the network can still be looked up."""

    def __init__(self, own: Mapping[str, Any], every: Mapping[str, Any]) -> None:
        super().__init__(own)
        self._every = every

    def __missing__(self, name: str) -> Any:
        return self._every[name]


def option_axes(process: Any, network: Any, params: Any, axes: Mapping[str, Any]) -> set[str]:
    """Those axes that are options of an analysis, since no parameter has their name."""
    require_process(process)
    values = {**process.defaults, **parameters.by_name(params)}
    values |= {name: _most_mixed(axis) for name, axis in axes.items()}
    own = {*process.parameters_with(values), *parameters.of_network(network)} - {"rho0"}
    return set(_OPTION_AXES.intersection(axes) - own)


def _most_mixed(axis: Sequence[Any]) -> Any:
    """A value that needs every parameter that some value along an axis does."""
    names = share_parameters(axis)
    return Mixture(dict(enumerate(map(sp.Symbol, names)))) if names else None


def _keywords(function: Any) -> dict[str, inspect.Parameter]:
    """The named arguments after the process, the network and the parameters."""
    named = parameters.arguments(function, "measure").items()
    return {n: p for i, (n, p) in enumerate(named) if i >= 3 or p.kind is p.KEYWORD_ONLY}


@cache
def _quiet(analysis: Any) -> dict[str, Any]:
    """The options that keep an analysis to one thread and without a bar of its own."""
    return {n: x for n, x in _ONE_AT_A_TIME.items() if n in _keywords(analysis)}


@cache
def _read_options(measure: str) -> tuple[str, ...]:
    """The options that say what to read from the result, and do not go to the analysis."""
    return tuple(inspect.signature(MEASURES[measure].read).parameters)[1:]


def _named(what: Any, given: Collection[str]) -> Any:
    """A measure's name, even if its analysis itself was passed, or else the user's function."""
    if not callable(what):
        return full_name(what, given)
    name = getattr(what, "__name__", "")
    return name if name in MEASURES and what is getattr(bsdsym, name, None) else what


def _converted(network: Any, keep_graph: bool) -> Any:
    """Read a network once, so that workers are sent no more of it than they need."""
    if isinstance(network, WellMixed):
        return network
    graph = None if isinstance(network, Degrees) else as_graph(network)
    if graph is None:
        return as_network(network)
    return graph if keep_graph else as_network(graph)


def _check_analysis(
    process: Dynamics,
    network: Any,
    params: Any,
    name: str,
    options: Any,
    axes: set[str],
    keywords: set[str],
) -> set[str]:
    accepted = _keywords(getattr(bsdsym, analysis_of(name)))
    for option in sorted({*options, *keywords} - {*accepted, *_read_options(name)}):
        known = [n for n in (*accepted, *_read_options(name)) if n not in _ONE_AT_A_TIME]
        raise InputError(
            f"measure={name!r} takes no {option!r}.{suggestion(option, known)} "
            f"Its options are: {', '.join(known)}."
        )
    for option, p in accepted.items():
        if p.default is p.empty and option not in options and option not in keywords:
            raise InputError(f"measure={name!r} needs {option}=. Pass it to sweep.")
    varied = {as_name(options["vary"])} if "vary" in options else set()
    for both in varied & axes:
        raise InputError(f"{both!r} is what the threshold is sought in, so take it out of over.")
    given = (params.keys() - keywords) | (varied - {"rho0"})
    parameters.check_names(process, network, {name: params.get(name) for name in sorted(given)})
    return keywords


def _check_function(
    process: Dynamics, network: Any, params: Any, function: Any, options: Any, axes: set[str]
) -> set[str]:
    """A function may supply missing parameters itself, so only unknown ones are refused."""
    keywords = axes & _keywords(function).keys()
    try:
        inspect.signature(function).bind(None, None, None, **options, **dict.fromkeys(keywords))
    except TypeError as error:
        called = ", ".join(["process, network, params", *(f"{n}=" for n in (*options, *keywords))])
        raise InputError(f"measure is called with ({called}), but it fails so: {error}.") from None
    given = {*process.parameters_with(params), *network, *params.keys() - axes}
    given |= axes - keywords - {"rho0"}
    parameters.check_names(process, network, {name: params.get(name) for name in sorted(given)})
    return keywords
