"""What is computed at a point: a named analysis, or a function of the user's."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

import bsdsym
from bsdsym.errors import InputError
from bsdsym.network import Degrees, as_graph, as_network
from bsdsym.problem import parameters
from bsdsym.process import Dynamics, Mixture
from bsdsym.process.checks import as_name, shown, suggestion
from bsdsym.process.mixture import share_parameters


def _last(result: Any) -> Any:
    rho = result.rho
    return {state: x[-1] for state, x in rho.items()} if isinstance(rho, Mapping) else rho[-1]


#: For each analysis: the name of the number that is kept, and how to read it from the result.
ANALYSES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "final_state": ("rho", lambda result: result.rho),
    "threshold": ("threshold", float),
    "growth_rate": ("growth_rate", float),
    "solve": ("rho", _last),
    "simulate": ("rho", _last),
}
_ONE_AT_A_TIME = {"progress": False, "workers": 1}


@dataclass(frozen=True)
class Measure:
    """A problem, and what to compute for it at each point.

    Attributes:
        process: The process.
        network: The network, or the function that makes it.
        params: The fixed parameters, with the process's defaults.
        what: The name of an analysis, or the user's function.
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
        if not isinstance(process, Dynamics):
            hint = " Call it, as in bs.processes.sis()." if callable(process) else ""
            raise InputError(
                f"The process must be a Process or MultiState, not {shown(process)}.{hint}"
            )
        what = _named(what)
        options = {name: value for name, value in options.items() if name not in axes}
        params = {**process.defaults, **parameters.by_name(params)}
        params = {name: value for name, value in params.items() if name not in axes}
        check = _check_analysis if isinstance(what, str) else _check_function
        values = params | {name: _most_mixed(axis) for name, axis in axes.items()}
        keywords = check(process, _arguments(network), values, what, options, set(axes))
        shares = share_parameters([*process.defaults.values(), *values.values()])
        if isinstance(what, str) and not is_function(network):
            network = _converted(network, keep_graph=what == "simulate")
        return cls(process, network, params, what, options, frozenset(keywords), frozenset(shares))

    @property
    def name(self) -> str:
        """The analysis's name, or the function's."""
        name = self.what if isinstance(self.what, str) else getattr(self.what, "__name__", "")
        return name if name.isidentifier() else "function"

    @property
    def quantity(self) -> str:
        """What to call the values."""
        if isinstance(self.what, str):
            return ANALYSES[self.what][0]
        return "value" if self.name == "function" else self.name

    def __call__(self, point: Mapping[str, Any]) -> Any:
        """Compute the value at a point."""
        options = self.options | {name: point[name] for name in self.keywords}
        known = {*self.process.parameters_with({**self.params, **point}), *_arguments(self.network)}
        params = self.params | {n: x for n, x in point.items() if n in known or n not in options}
        params = {n: x for n, x in params.items() if n in known or n not in self.shares}
        if not isinstance(self.what, str):
            return self.what(self.process, *self._resolved(params), **options)
        analysis = getattr(bsdsym, self.what)
        quiet = {n: x for n, x in _ONE_AT_A_TIME.items() if n in _keywords(analysis)}
        return ANALYSES[self.what][1](
            analysis(self.process, self.network, params, **quiet, **options)
        )

    def _resolved(self, params: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The network itself, if all its arguments have values, and the process's parameters."""
        arguments = _arguments(self.network)
        if not is_function(self.network) or any(
            name not in params and p.default is p.empty for name, p in arguments.items()
        ):
            return self.network, params
        needed = self.process.parameters_with(params)
        own = {n: x for n, x in params.items() if n in needed or n not in arguments}
        return parameters.call(self.network, arguments, params), _Params(own, params)


class _Params(dict[str, Any]):
    """Parameters to pass on to an analysis. Those that made the network can still be looked up."""

    def __init__(self, own: Mapping[str, Any], every: Mapping[str, Any]) -> None:
        super().__init__(own)
        self._every = every

    def __missing__(self, name: str) -> Any:
        return self._every[name]


def is_function(network: Any) -> bool:
    """Whether a network is given as a function of parameters."""
    return callable(network) and not hasattr(network, "pmf")


def _most_mixed(axis: Sequence[Any]) -> Any:
    """A value that needs every parameter that some value along an axis does."""
    names = share_parameters(axis)
    return Mixture(dict(enumerate(map(sp.Symbol, names)))) if names else None


def _arguments(network: Any) -> dict[str, inspect.Parameter]:
    return parameters.arguments(network, "the network function") if is_function(network) else {}


def _keywords(function: Any) -> dict[str, inspect.Parameter]:
    """The named arguments after the process, the network and the parameters."""
    named = parameters.arguments(function, "measure").items()
    return {n: p for i, (n, p) in enumerate(named) if i >= 3 or p.kind is p.KEYWORD_ONLY}


def _named(what: Any) -> Any:
    """An analysis's name, even if the analysis itself was passed, or else the user's function."""
    name = what if isinstance(what, str) else getattr(what, "__name__", None)
    if name in ANALYSES and (isinstance(what, str) or what is getattr(bsdsym, name)):
        return name
    if not callable(what):
        raise InputError(
            f"Unknown measure {shown(what)}.{suggestion(str(what), ANALYSES)} Choose one of "
            f"{', '.join(map(repr, ANALYSES))}, or pass a function of (process, network, params)."
        )
    return what


def _converted(network: Any, keep_graph: bool) -> Any:
    """Read a network once, so that workers are sent no more of it than they need."""
    graph = None if isinstance(network, Degrees) else as_graph(network)
    if graph is None:
        return as_network(network)
    return graph if keep_graph else as_network(graph)


def _check_analysis(
    process: Dynamics, network: Any, params: Any, name: str, options: Any, axes: set[str]
) -> set[str]:
    accepted, keywords = _keywords(getattr(bsdsym, name)), axes & {"rho0"}
    for option in sorted({*options, *keywords} - accepted.keys()):
        raise InputError(
            f"measure={name!r} takes no {option!r}.{suggestion(option, accepted)} "
            f"Its options are: {', '.join(n for n in accepted if n not in _ONE_AT_A_TIME)}."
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
