"""Check the arguments of `threshold_formula`."""

from typing import Any

from bsdsym.analysis.closed_form.averages import MOMENT_NAME
from bsdsym.analysis.closed_form.curve import concrete, network_names
from bsdsym.analysis.closed_form.question import STATES, Question
from bsdsym.errors import InputError
from bsdsym.network import Degrees, SymbolicDegrees, as_degrees
from bsdsym.problem.parameters import by_name
from bsdsym.process import MultiState, Process
from bsdsym.process.checks import as_name, as_number, shown, suggestion

THEORIES = ("mf", "hpa", "pa", "cascade")


def checked(
    process: Any, network: Any, params: Any, vary: Any, theory: Any, state: Any
) -> Question:
    """The question that the arguments ask."""
    _check_process(process)
    if theory == "ame":
        raise InputError(
            "The AME has no closed form: its threshold is a nonlinear eigenvalue problem. Use "
            "bs.threshold(..., theory='ame') for the number, or theory='pa' for a formula."
        )
    for name, value, allowed in (("theory", theory, THEORIES), ("state", state, ("auto", *STATES))):
        if not isinstance(value, str) or value not in allowed:
            raise InputError(f"{name} must be one of {', '.join(allowed)}, not {shown(value)}.")
    degrees = _network(network)
    names = sorted({*process.parameters, *network_names(degrees)})
    vary = _vary(as_name(vary), names)
    given = {name: value for name, value in by_name(params).items() if name != vary}
    for name in sorted(given.keys() - set(names)):
        raise InputError(f"params has {name!r}, which is not a parameter.{_known(name, names)}")
    fixed = {name: _number(name, value) for name, value in given.items()}
    if degrees is not None and network_names(degrees) <= fixed.keys():
        degrees = concrete(degrees, fixed)
        fixed = {name: value for name, value in fixed.items() if name in process.parameters}
    return Question(process, degrees, vary, fixed)


def checked_time(time_limit: Any) -> float:
    """The time limit in seconds."""
    seconds = as_number(time_limit, "time_limit")
    if seconds < 0:
        raise InputError(f"time_limit must not be negative: {seconds:g}.")
    return seconds


def _check_process(process: Any) -> None:
    if isinstance(process, MultiState):
        raise InputError(
            "Closed forms are derived for a Process with two states, not for a MultiState. "
            "Use bs.threshold for the number."
        )
    if not isinstance(process, Process):
        raise InputError(f"The first argument must be a bs.Process, not {shown(process)}.")
    if process.time_dependent:
        raise InputError(
            "Rates that depend on t have no steady state, and so no threshold. Replace t by a "
            "parameter for the threshold at a fixed time, or follow the dynamics with bs.solve."
        )
    for name in filter(MOMENT_NAME.fullmatch, process.parameters):
        raise InputError(f"A parameter is called {name!r}, which is a moment. Rename it.")


def _network(network: Any) -> Degrees | SymbolicDegrees | None:
    if isinstance(network, SymbolicDegrees):
        for name in sorted(network_names(network) & {"k", "m", "t"}):
            raise InputError(f"{name!r} is reserved, and cannot be a mean degree. Use bs.z.")
        return network
    if callable(network) and not hasattr(network, "pmf"):
        raise InputError(
            "A formula needs the network itself, not a function that makes one. To vary the "
            "degree, pass bs.poisson(bs.z) or bs.regular(bs.z), with vary='z'."
        )
    degrees = None if network is None else as_degrees(network)
    if degrees is not None and degrees.k_max == 0:
        raise InputError("The network has no edges, and so no threshold.")
    return degrees


def _vary(vary: str, names: list[str]) -> str:
    if vary in names:
        return vary
    if vary == "rho0":
        raise InputError(
            "The formulas are for a vanishing seed. For the critical size of a seed, use "
            "bs.threshold with vary='rho0'."
        )
    if vary == "z":
        raise InputError("To vary z, the network must be bs.poisson(bs.z) or bs.regular(bs.z).")
    raise InputError(f"vary is {vary!r}, which is not a parameter.{_known(vary, names)}")


def _known(name: str, names: list[str]) -> str:
    return f"{suggestion(name, names)} The parameters are: {', '.join(names) or 'none'}."


def _number(name: str, value: Any) -> float:
    try:
        return as_number(value, f"The value of {name!r}")
    except InputError as error:
        raise InputError(f"{error} Node types can be given to the formula's evaluate.") from None
