"""A state that the user gives, as fractions or as a result, followed from problem to problem."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bsdsym.analysis.final_state.relaxation import limit_of
from bsdsym.analysis.invasion import present_states
from bsdsym.analysis.newton import newton, relax
from bsdsym.analysis.results import FinalState, SteadyState
from bsdsym.analysis.space import Space
from bsdsym.analysis.tolerances import NOISE, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Options, Problem
from bsdsym.process.checks import shown
from bsdsym.system import System, system_for
from bsdsym.system.state import state_of

_STEP = 0.15  # a state that moves further in one step may have changed to another branch
_HALVINGS = 12  # of the way between two values of the parameters
_GONE = 1e-7  # a state that is rarer than this has died out


class Background(str):
    """A given state. As text it is what results and messages call it.

    Attributes:
        given: The fractions by state, or the result.
    """

    given: Any

    def __new__(cls, given: Mapping[str, Any] | FinalState | SteadyState) -> Self:
        """Name it by its fractions."""
        rho = given if isinstance(given, Mapping) else given.rho
        rho = rho if isinstance(rho, Mapping) else {"rho": rho}
        parts = (
            f"{a} = {x:.4g}" if isinstance(x, float | int) else f"{a} = {shown(x)}"
            for a, x in rho.items()
        )
        own = super().__new__(cls, f"({', '.join(parts)})")
        own.given = given
        return own

    def __reduce__(self) -> tuple[Any, ...]:
        return Background, (self.given,)


def as_state(state: Any) -> Any:
    """The user's `state=`, with fractions or a result made a `Background`."""
    return Background(state) if isinstance(state, Mapping | FinalState | SteadyState) else state


class Follower:
    """Finds a background state in one problem after another.

    Fractions are a random seed, which goes to its limit. A result is continued by Newton's method
    from the nearest parameters at which it is known, in steps that keep it on its branch.
    """

    def __init__(self, background: Background, options: Options) -> None:
        self._background, self._options = background, options
        self._known: list[tuple[dict[str, float], System, Floats]] = []

    def __call__(self, system: System) -> Floats:
        """The variables, in which the states that are missing are exactly 0."""
        given = self._background.given
        if isinstance(given, Mapping):
            return self._from_seed(system, given)
        if not self._known:
            self._known.append(self._origin(system, given))
        wanted = _numbers(system.problem.params)
        known = min(self._known, key=lambda own: _distance(own[0], wanted))
        return self._continued(known, system, _HALVINGS)

    def _from_seed(self, system: System, rho: Mapping[str, Any]) -> Floats:
        try:
            seed = system.start(system.problem.seed(rho))
        except InputError as error:
            raise InputError(str(error).replace("rho0", "state")) from None
        tolerance = Tolerance.of(system, self._options.rtol, self._options.atol)
        return _cleared(system, limit_of(system, seed, tolerance).y)

    def _origin(self, like: System, given: FinalState | SteadyState) -> tuple[Any, System, Floats]:
        """The result in these equations, at its own parameters."""
        source, problem = given.provenance, like.problem
        if source.process.states != (states := problem.process.shown.states):
            raise InputError(
                f"state= is a result with the states {', '.join(source.process.states)}, but this "
                f"process has {', '.join(states)}. Compute it with this process, "
                "or give its fractions as a dict."
            )
        own = {name: x for name, x in _numbers(source.params).items() if name in problem.params}
        system = self._system(problem.with_params(own), like)
        if (y := _fitted(system, given.state)) is None:  # another theory, or other classes
            seed = system.start(system.problem.seed(given.rho))
            space = Space(system, present=present_states(system, seed, _GONE))
            seed = space.confine(seed)
            y = (relax if getattr(given, "stable", True) else newton)(space, seed, 100)
            if y is None:
                raise self._lost("is not a steady state of these equations")
        return _numbers(system.problem.params), system, _cleared(system, y)

    def _continued(
        self, known: tuple[Any, System, Floats], system: System, halvings: int
    ) -> Floats:
        (before, last, y), wanted = known, _numbers(system.problem.params)
        present = present_states(last, y, SAME)
        space, guess = Space(system, present=present), _fitted(system, state_of(last, y))
        if guess is not None and space.norm(system.rhs(0.0, guess)) < NOISE * space.rate / 100:
            return guess
        if guess is None:  # the classes have changed, so only the fractions carry over
            fractions = last.fractions(y)[:, None].repeat(len(system.problem.classes), axis=1)
            found = relax(space, system.random_state(fractions))
        else:
            found = newton(space, guess, 10)
        near = found is not None and abs(system.fractions(found) - last.fractions(y)).sum() < _STEP
        if near and found is not None and present_states(system, found, SAME) == present:
            self._known.append((wanted, system, found))
            return found
        if not halvings:
            raise self._lost("cannot be followed this far: it ends in a fold, or dies out")
        middle = {
            name: (x + before.get(name, x)) / 2
            for name, x in wanted.items()
            if before.get(name, x) != x
        }
        between = self._system(system.problem.with_params(middle), system)
        halfway = (
            _numbers(between.problem.params),
            between,
            self._continued(known, between, halvings - 1),
        )
        return self._continued(halfway, system, halvings - 1)

    def _system(self, problem: Problem, like: System) -> System:
        return system_for(problem, like.theory, self._options.backend)

    def _lost(self, reason: str) -> SolverError:
        return SolverError(
            f"The state {self._background} {reason}. See its branch with continuation, and choose "
            "a bracket within which it exists."
        )


def _numbers(params: Mapping[str, Any]) -> dict[str, float]:
    return {name: x for name, x in params.items() if isinstance(x, float)}


def _distance(one: Mapping[str, float], other: Mapping[str, float]) -> float:
    return sum(abs(x - other.get(name, x)) for name, x in one.items())


def _fitted(system: System, state: Any) -> Floats | None:
    """The variables of a state, if they are those of a system."""
    own = state_of(system, np.zeros(system.size))
    same = (own.theory, own.y.shape, own.links) == (state.theory, state.y.shape, state.links)
    return np.array(state.y) if same and np.array_equal(own.k, state.k) else None


def _cleared(system: System, y: Floats) -> Floats:
    """Without what is left of the states that have died out."""
    present = present_states(system, y, SAME)
    if system.problem.process.two_state:
        return y
    space = Space(system, present=present)
    return space.conservation.resized(space.confine(y), y)
