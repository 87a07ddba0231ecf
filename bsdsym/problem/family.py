"""A problem as a function of one varied name, and the checks of `vary` and `bracket`."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bsdsym.errors import InputError
from bsdsym.problem.binding import Problem, bind
from bsdsym.problem.parameters import RESERVED, by_name, of_network
from bsdsym.process import Dynamics
from bsdsym.process.checks import as_name, as_number, shown, suggestion
from bsdsym.process.mixture import differs_by_node

Bracket = tuple[float, float]

SEED = "rho0"
"""The name under which the size of the seed is varied. The problem does not depend on it."""

# No symmetry holds by accident at this irrational multiple of a round number.
_GENERIC = 0.7548776662466927
# Multiples of the user's value at which valid rates are looked for, nearest first.
_TRIAL_FACTORS = (1.0, 0.3, 3.0, 0.1, 10.0, 1e-2, 1e2, 1e-4, 1e4, 1e-8, -1.0, -0.1, -10.0)
# Evenly spaced positions would miss the lower decades of a bracket whose ends have this ratio.
_LOGARITHMIC_RATIO = 100.0


@dataclass(frozen=True)
class ParameterFamily:
    """A problem for each value of one parameter. Make one with `family_of` or `through`.

    A *position* runs from 0 to 1 across the bracket.

    Attributes:
        vary: The parameter's name, or `SEED`.
        at: Gives the problem at a value. It, or the problem's rates when they are first used,
            raises `InputError` outside the range in which the network and the rates are valid.
        typical: A value within that range at which nothing special happens.
        moves_network: Whether the weights of the classes change with the parameter: those of the
            network, or the shares of the types of node.
        bracket: The range that the user asked for, if any.
    """

    vary: str
    at: Callable[[float], Problem]
    typical: float
    moves_network: bool
    bracket: Bracket | None = None

    @classmethod
    def through(
        cls, problem: Problem, vary: str, bracket: Bracket | None = None
    ) -> "ParameterFamily":
        """The family that contains a problem, whose value of `vary` is taken as typical."""
        if vary == SEED:
            return cls(vary, lambda _: problem, 0.5, False, bracket)

        def at(value: float) -> Problem:
            return problem.with_params({vary: float(value)})

        return cls(vary, at, problem.params[vary], vary in problem.weight_parameters, bracket)

    @cached_property
    def base(self) -> Problem:
        """The problem at the typical value."""
        return self.at(self.typical)

    def adapted(
        self, adapt: Callable[[Problem], Problem], near: float | None = None
    ) -> "ParameterFamily":
        """The family on changed degrees, such as merged ones.

        Weights that move are adapted at every value. Fixed ones are adapted once, to suit the
        rates at `near` (by default the typical value).
        """
        if self.moves_network:
            return replace(self, at=lambda value: adapt(self.at(value)))
        problem = adapt(self.base if near is None else self.at(near))
        return replace(self, at=self.through(problem, self.vary).at)

    @property
    def logarithmic(self) -> bool:
        """Whether positions are even in the logarithm of the value."""
        return (
            self.bracket is not None and 0 < _LOGARITHMIC_RATIO * self.bracket[0] <= self.bracket[1]
        )

    def value(self, position: float) -> float:
        """The parameter's value at a position. The ends are exact."""
        assert self.bracket is not None, "positions need a bracket"
        low, high = self.bracket
        if position in (0.0, 1.0):
            return high if position else low
        if self.logarithmic:
            return low * math.pow(high / low, position)
        return float(low + (high - low) * position)

    def between(self, first: float, last: float) -> "ParameterFamily":
        """The family on the part of the bracket between two positions."""
        return replace(self, bracket=(self.value(first), self.value(last)))


def family_of(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None,
    vary: Any,
    bracket: Any,
    what: str,
) -> ParameterFamily:
    """Check the user's arguments, and find a typical value: the first trial with valid rates.

    Args:
        process: The process, whose rates must not depend on time.
        network: Any kind of network, or a function that makes one from parameters.
        params: The other parameters. A value of the varied one sets the scale of the trials.
        vary: The name or symbol of a parameter, or `SEED`.
        bracket: Two values, or None.
        what: The analysis, for the error about rates that depend on time.
    """
    ends = None if bracket is None else checked_bracket(bracket)
    name, given = as_name(vary), by_name(params)

    def bound(values: Mapping[str, float]) -> Problem:
        problem = bind(process, network, {**given, **values})
        problem.rates.require_constant(what)
        problem.rates.largest()  # evaluates the rates, and so checks them
        return problem

    if name == SEED:
        return ParameterFamily.through(bound({}), name, ends)
    known = getattr(process, "defaults", {}) | given
    check_vary(name, process, network, known)
    failures = []
    for value in _trial_values(name, known.get(name, 1.0), ends):
        try:
            return ParameterFamily.through(bound({name: value}), name, ends)
        except InputError as error:
            failures.append(error)
    if callable(network) and _needs_whole_values(process, network, given, name, ends):
        raise InputError(
            f"The search tries values of {name} between whole numbers. {failures[0]} Use a network "
            "that exists at every value, or compare growth_rate at each whole number."
        )
    raise failures[0]


def check_vary(name: str, process: Dynamics, network: Any, given: Mapping[str, Any]) -> None:
    """Refuse to vary what is no parameter of the rates or the network, or differs among nodes."""
    if differs_by_node(given.get(name)):
        raise InputError(
            f"{name!r} differs from node to node, so it cannot be varied. "
            "Multiply it in the rates by a new parameter, and vary that. To vary the shares of a "
            "Mixture, write them as formulas, as in {1: 'r', 0: '1 - r'}."
        )
    if isinstance(process, Dynamics):  # `bind` refuses anything else
        known = dict.fromkeys([*process.parameters_with(given), *of_network(network)])
        require_parameter(name, known, "vary")


def require_parameter(name: str, known: Collection[str], argument: str) -> None:
    """Refuse a name, given in the user's `argument`, that is not among the known parameters."""
    if name not in known:
        hint = f" {RESERVED[name]}" if name in RESERVED else suggestion(name, list(known))
        raise InputError(
            f"Unknown parameter {name!r} in {argument}: it is not a parameter of the rates or of "
            f"the network.{hint} The parameters are: {', '.join(known) or 'none'}."
        )


def checked_bracket(bracket: Any, least_width: float = 0.0) -> Bracket:
    """Two finite numbers in increasing order, more than a relative `least_width` apart."""
    try:
        first, second = [] if isinstance(bracket, str | bytes | Mapping | Set) else bracket
    except (TypeError, ValueError):
        raise InputError(
            f"bracket must be a pair of two numbers, such as (0.1, 2), not {shown(bracket)}."
        ) from None
    low, high = sorted(as_number(end, "Each end of the bracket") for end in (first, second))
    if not high - low > least_width * max(abs(low), abs(high)):
        raise InputError(f"The ends of the bracket must differ, but it is {shown(bracket)}.")
    return low, high


def _trial_values(name: str, hint: Any, bracket: Bracket | None) -> Iterator[float]:
    if bracket is not None:
        yield bracket[0] + _GENERIC / 2 * (bracket[1] - bracket[0])
        return
    scale = as_number(hint, f"The parameter {name!r}") or 1.0
    yield from (_GENERIC * scale * factor for factor in _TRIAL_FACTORS)
    yield scale / _GENERIC


def _needs_whole_values(
    process: Dynamics, network: Any, given: dict[str, Any], name: str, bracket: Bracket | None
) -> bool:
    """Whether the network exists only at whole values, as a regular one does."""

    def binds(value: float) -> bool:
        try:
            bind(process, network, given | {name: value})
        except InputError:
            return False
        return True

    whole = round(sum(bracket or (3, 3)) / 2)
    return binds(whole) and binds(whole + 1) and not binds(whole + 0.5)
