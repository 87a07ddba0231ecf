"""The problems that arise as one parameter, or the seed, is varied."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bsdsym.errors import InputError
from bsdsym.problem import Problem, bind
from bsdsym.problem.compression import Coarsen
from bsdsym.problem.family import Bracket
from bsdsym.problem.parameters import by_name
from bsdsym.process import Dynamics, Mixture
from bsdsym.process.checks import as_name, as_number

SEED = "rho0"

# No symmetry holds by accident at such a multiple of a round number.
_ODD = 0.7548776662466927
_TRIALS = (1.0, 0.3, 3.0, 0.1, 10.0, 1e-2, 1e2, 1e-4, 1e4, 1e-8, -1.0, -0.1, -10.0)


@dataclass(frozen=True)
class Family:
    """A problem for each value of one parameter.

    Attributes:
        vary: The parameter's name, or `SEED`.
        typical: A value at which the rates are valid, and nothing special happens.
        base: The problem at that value.
        adapt: What is done to each new network, such as merging its degrees.
    """

    vary: str
    typical: float
    base: Problem
    adapt: Callable[[Problem], Problem] = lambda problem: problem

    @property
    def moves_network(self) -> bool:
        """Whether the network changes with the parameter."""
        return self.vary in self.base.network_parameters

    def at(self, value: float) -> Problem:
        """The problem at one value."""
        if self.vary == SEED:
            return self.base
        problem = self.base.with_params({self.vary: float(value)})
        return self.adapt(problem) if self.moves_network else problem

    def coarsened(self, coarsen: Coarsen, near: float) -> "Family":
        """With merged degrees. A fixed network is merged once, to suit the rates at `near`."""
        return replace(self, base=coarsen(self.at(near)), adapt=coarsen)

    def with_tail(self, tail: float) -> "Family":
        """With the endless tail of the degrees cut at another place."""

        def recut(problem: Problem) -> Problem:
            return problem.with_degrees(problem.degrees.with_tail(tail))

        return replace(self, base=recut(self.base), adapt=recut)


def family_of(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None,
    vary: Any,
    bracket: Bracket | None,
) -> Family:
    """Bind a problem at the first trial value at which its rates are valid."""
    name, given = as_name(vary), by_name(params)
    if name == SEED:
        return Family(name, 0.5, _checked(bind(process, network, given)))
    failures = []
    for value in _trials(name, getattr(process, "defaults", {}) | given, bracket):
        try:
            return Family(name, value, _checked(bind(process, network, given | {name: value})))
        except InputError as error:
            failures.append(error)
    if callable(network) and _takes_whole_values(process, network, given, name, bracket):
        raise InputError(
            f"The search tries values of {name} between whole numbers. {failures[0]} Use a network "
            "that exists at every value, or compare growth_rate at each whole number."
        )
    raise failures[0]


def _takes_whole_values(
    process: Dynamics, network: Any, given: dict[str, Any], name: str, bracket: Bracket | None
) -> bool:
    def binds(value: float) -> bool:
        try:
            bind(process, network, given | {name: value})
        except InputError:
            return False
        return True

    whole = round(sum(bracket or (3, 3)) / 2)
    return binds(whole) and binds(whole + 1) and not binds(whole + 0.5)


def _checked(problem: Problem) -> Problem:
    problem.rates.require_constant("A threshold")
    problem.rates.largest()
    return problem


def _trials(name: str, given: Mapping[str, Any], bracket: Bracket | None) -> Iterator[float]:
    hint = given.get(name, 1.0)
    if isinstance(hint, Mixture | Mapping) or (
        callable(hint) and not hasattr(hint, "free_symbols")
    ):
        raise InputError(
            f"{name!r} differs from node to node, so it cannot be varied. Multiply it in the rates "
            "by a new parameter, and vary that."
        )
    if bracket is not None:
        yield bracket[0] + _ODD / 2 * (bracket[1] - bracket[0])
        return
    scale = as_number(hint, f"The parameter {name!r}") or 1.0
    yield from (_ODD * scale * factor for factor in _TRIALS)
    yield scale / _ODD
