"""A condition as a function of the parameter that varies, and the search for its roots."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from bsdsym.analysis.closed_form.invasion import Invasion
from bsdsym.analysis.closed_form.margins import Margin
from bsdsym.analysis.closed_form.ordering import Ordering
from bsdsym.errors import BsdsymError, InputError, SolverError
from bsdsym.network import Degrees, SymbolicDegrees, poisson, regular
from bsdsym.network.degrees import from_weights
from bsdsym.problem import bind
from bsdsym.process import Process

#: A margin smaller than this is rounding error, and has no sign.
NEUTRAL = 1e-11

_USUAL = sorted({10 ** (n / 4) for n in range(-12, 13)} | {n / 20 for n in range(1, 20)})
_EXTREME = [10.0**n for n in range(-12, 13) if abs(n) >= 3]


def concrete(network: Degrees | SymbolicDegrees, values: Mapping[str, Any]) -> Degrees:
    """A network with values put in for the symbols of its mean degree."""
    if isinstance(network, Degrees):
        return network
    mean = network.mean.xreplace({s: sp.Float(values[s.name]) for s in network.mean.free_symbols})
    if not mean.is_real:
        raise InputError(f"The mean degree {network.mean} is not a real number at these values.")
    degrees: Degrees = (regular if network.family == "regular" else poisson)(float(mean))
    return degrees


def network_names(network: Degrees | SymbolicDegrees | None) -> set[str]:
    """The names of the symbols in a network's mean degree."""
    if not isinstance(network, SymbolicDegrees):
        return set()
    return {symbol.name for symbol in network.mean.free_symbols}


def bound(process: Process, network: Degrees | SymbolicDegrees, values: Mapping[str, Any]) -> Any:
    """The problem at values that may also hold those of the network's symbols.

    Isolated nodes are left out, since they touch no other. Inside a rate, z still counts them.
    """
    foreign = network_names(network) - set(process.parameters)
    params = {name: value for name, value in values.items() if name not in foreign}
    degrees = concrete(network, values)
    if degrees.k_max == 0:
        raise InputError("The network has no edges, and so no threshold.")
    problem = bind(process, degrees, params)
    if degrees.k[0] > 0:
        return problem
    return problem.with_degrees(from_weights(degrees.k[1:], degrees.p[1:], degrees.label))


@dataclass
class Curve:
    """The margin of a condition against one parameter, with the others held at `values`.

    Attributes:
        errors: Why the margin was missing at the points where it was.
    """

    process: Process
    network: Degrees | SymbolicDegrees
    values: Mapping[str, Any]
    vary: str
    state: str
    theory: str
    errors: list[BsdsymError] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._oriented = self.process.mirrored() if self.state == "all_I" else self.process
        moves = self.vary in network_names(self.network)
        #: Whether the margin exists only at whole numbers.
        self.discrete = moves and getattr(self.network, "family", "") == "regular"
        #: No larger value is tried.
        self.largest = 1000.0 if moves else math.inf

    def margin(self, x: float) -> Margin:
        """The condition at one value."""
        problem = bound(self._oriented, self.network, {**self.values, self.vary: x})
        with np.errstate(all="ignore"):
            if self.state == "disordered" and problem.rates.is_symmetric():
                return Ordering(problem, self.theory)
            if self.state != "disordered" and problem.rates.absorbing(0):
                return Invasion(problem, self.theory)
        raise SolverError(
            f"The formula is for the state {self.state!r}, which is not a steady state with these "
            "parameters on this network. Use bs.steady_states or bs.continuation."
        )

    def __call__(self, x: float) -> float:
        """The margin, or NaN where the rates are not allowed or the state does not exist."""
        try:
            return self.margin(x).value
        except BsdsymError as error:
            self.errors.append(error)
            return math.nan

    def crosses(self, x: float, step: float = 1e-6) -> bool:
        """Whether the state is stable on one side of `x` and unstable on the other."""
        if self.discrete:
            sides = math.ceil(x - 1e-9) - 1.0, math.floor(x + 1e-9) + 1.0
        else:
            sides = (x * (1 - step), x * (1 + step)) if x else (-step, step)
        if abs(x) > self.largest or not _opposite(*(values := [self(side) for side in sides])):
            return False
        # A jump at 0 is a parameter such as 1/T passing through infinity.
        if x == 0 and max(map(abs, values)) > 1e-3:
            return False
        return not all(self.margin(side).grows_otherwise() for side in sides)

    def roots(self, bracket: tuple[float, float] | None = None) -> list[float]:
        """The thresholds in a bracket; without one, those of the first range that has any."""
        if bracket is not None:
            inside = (x * sign for x in (*_USUAL, *_EXTREME) for sign in (1, -1))
            points = {x for x in inside if bracket[0] < x < bracket[1]}
            return self._roots_on(sorted(points | set(np.linspace(*bracket, 41).tolist())))
        for sign in (1, -1):
            for grid in (_USUAL, _EXTREME):
                if found := self._roots_on(sign * x for x in grid if x <= self.largest):
                    return found
            if sign == 1 and self.crosses(0.0):
                return [0.0]
        return []

    def _roots_on(self, grid: Iterable[float]) -> list[float]:
        points = [(x, self(x)) for x in grid]
        signed = [(x, y) for x, y in self._with_edges(points) if not abs(y) <= NEUTRAL]
        brackets = [(a, b) for (a, ya), (b, yb) in pairwise(signed) if _opposite(ya, yb)]
        found = [self._root(a, b) for a, b in brackets]
        return [x for x in found if self.crosses(x) or self.crosses(x, 1e-3)]

    def _root(self, a: float, b: float) -> float:
        tiny = 1e-15 * min(abs(a), abs(b)) or 1e-300
        try:
            x = brentq(lambda x: self.margin(x).value, a, b, xtol=tiny, rtol=1e-14, maxiter=400)
        except (RuntimeError, ValueError) as error:
            raise SolverError(
                f"The condition changes sign between {self.vary} = {a:g} and {b:g}, but its root "
                f"could not be found. Try a narrower bracket, or bs.threshold. ({error})"
            ) from None
        return 0.0 if a * b <= 0 and abs(x) < 1e-12 * abs(b - a) else float(x)

    def _with_edges(self, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
        """Add points that close in on each end of the range in which the rates are allowed."""
        result = points[:1]
        for left, right in pairwise(points):
            if math.isnan(right[1]) and not math.isnan(left[1]):
                result += self._towards(left[0], right[0])
            elif math.isnan(left[1]) and not math.isnan(right[1]):
                result += reversed(self._towards(right[0], left[0]))
            result.append(right)
        return result

    def _towards(self, good: float, bad: float) -> list[tuple[float, float]]:
        points = []
        for _ in range(16):
            middle = (good + bad) / 2
            if math.isnan(y := self(middle)):
                bad = middle
            else:
                good = middle
                points.append((middle, y))
        return points


def _opposite(a: float, b: float) -> bool:
    return min(a, b) < -NEUTRAL and max(a, b) > NEUTRAL and not math.isnan(a + b)
