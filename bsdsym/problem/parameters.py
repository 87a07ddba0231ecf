"""Checking the parameters of a call against what the process and the network need."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bsdsym.arrays import Ints
from bsdsym.errors import InputError, warn
from bsdsym.network import Degrees, Graph
from bsdsym.process import Dynamics, Mixture
from bsdsym.process.checks import as_name, as_number, is_function, shown, suggestion
from bsdsym.process.mixture import Value, share_parameters

RESERVED = {
    "k": "k is the degree of a node, and comes from the network.",
    "m": "m counts the active neighbours of a node.",
    "z": "z is the mean degree, and comes from the network. To vary it, pass a function of z as "
    "the network, such as lambda z: bs.poisson(z).",
    "t": "t is the time. The times wanted go in the argument t=.",
    "rho0": "The seed goes in the argument rho0=.",
}


def by_name(params: Mapping[Any, Any] | None) -> dict[str, Any]:
    """A copy of `params` whose keys are names."""
    if params is None:
        return {}
    if not isinstance(params, Mapping):
        raise InputError(f"params must be a dict {{name: value}}, not {shown(params)}.")
    named = {as_name(key): value for key, value in params.items()}
    if len(named) < len(params):
        names = [as_name(key) for key in params]
        raise InputError(f"The parameter {max(names, key=names.count)!r} is given twice.")
    return named


def arguments(function: Callable[..., Any], what: str) -> dict[str, inspect.Parameter]:
    """The named arguments of a user's function."""
    try:
        found = inspect.signature(function).parameters
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot tell the arguments of {what}, {shown(function)}. Wrap it in a lambda."
        ) from None
    return {n: p for n, p in found.items() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def of_network(network: Any) -> dict[str, inspect.Parameter]:
    """The arguments of a function that makes a network. A network itself has none."""
    return arguments(network, "the network function") if is_function(network) else {}


def call(
    function: Callable[..., Any],
    signature: Mapping[str, inspect.Parameter],
    given: Mapping[str, Any],
) -> Any:
    """Call a user's function with those of its arguments that are in `given`."""
    by_position = {n: p for n, p in signature.items() if p.kind is p.POSITIONAL_ONLY}
    keywords = {n: given[n] for n in signature if n in given and n not in by_position}
    return function(*(given.get(n, p.default) for n, p in by_position.items()), **keywords)


def check_names(
    process: Dynamics, network: Mapping[str, inspect.Parameter], given: Mapping[str, Any]
) -> None:
    """Refuse a parameter that nothing uses, and say which are missing."""
    needed = process.parameters_with(given)
    _check_shares(process, given)
    known = list(dict.fromkeys([*needed, *network]))
    optional = {name for name, p in network.items() if p.default is not p.empty} - set(needed)
    missing = [name for name in known if name not in given and name not in optional]
    for name in given:
        # The default of a share is left over when a call replaces its mixture.
        if name not in known and name not in process.defaults:
            hint = suggestion(name, missing) or suggestion(name, known)
            hint = f" {RESERVED[name]}" if name in RESERVED else hint
            lacking = f" No value was given for: {', '.join(missing)}." if missing else ""
            raise InputError(
                f"Unknown parameter {name!r}.{hint} "
                f"The parameters are: {', '.join(known) or 'none'}.{lacking}"
            )
    if missing:
        raise InputError(
            f"Missing a value for the parameter{'s' * (len(missing) > 1)} "
            f"{', '.join(map(repr, missing))}. The parameters are: {', '.join(known)}. "
            "Give a value in params, or with -p NAME=VALUE on the command line."
        )


def _check_shares(process: Dynamics, given: Mapping[str, Any]) -> None:
    for name in share_parameters(given.get(name) for name in process.parameters):
        if name in process.symbols and name not in process.parameters:
            raise InputError(
                f"The fractions of a Mixture read {name}, which counts neighbours. A node's type "
                "is fixed from the start: use parameters, the degree k and the mean degree z."
            )
        if isinstance(given.get(name), Mixture):
            raise InputError(
                f"{name!r} is in the fractions of a Mixture, so it cannot be a Mixture itself. "
                "For values that go together, use Mixture.joint."
            )


def warn_if_by_node(value: Value, degrees: Degrees, graph: Graph | None, what: str) -> None:
    """A dict with a key for each node also has one for each degree, and passes for a table."""
    n_nodes = degrees.n_nodes if graph is None else graph.n_nodes
    if not isinstance(value, Mapping) or len(value) != n_nodes or len(value) == len(degrees.k):
        return
    if graph is None or all(label in value for label in graph.labels):
        warn(
            f"{what} was read as a dict by degree, but it has a key for each of the "
            f"{len(value):,} nodes. For values by node, put it in bs.ByNode(...). For values by "
            "degree, give only the degrees that occur, or a function of k."
        )


def tabulated(value: Value, degrees: Ints, what: str) -> dict[int, float]:
    """A function or a table of degree, as the table of its values on a network."""
    if isinstance(value, Mapping):
        for k in degrees.tolist():
            if k not in value:
                raise InputError(
                    f"{what} has no value for degree {k}, which the network has. "
                    "Give every degree a value, or use a function of degree. A dict by node goes "
                    "in bs.ByNode(...)."
                )
        return {k: value[k] for k in degrees.tolist()}
    assert callable(value)
    return {k: computed(partial(value, k), f"{what} at degree {k}") for k in degrees.tolist()}


def computed(task: Callable[[], Any], what: str) -> float:
    """The number that a user's function gives, or an error that says where it failed."""
    try:
        value = task()
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{what} cannot be computed: its function raised {type(error).__name__}: {error}"
        ) from error
    return as_number(value, what)
