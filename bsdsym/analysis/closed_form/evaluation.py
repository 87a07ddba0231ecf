"""The number that a formula gives: the root of its margin on one network, at given parameters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from bsdsym.analysis.closed_form.margins import InvasionMargin, Margin, OrderingMargin
from bsdsym.analysis.cutoff import NOTICEABLE, check_cutoff, with_longer_tail
from bsdsym.analysis.scan import FULL_PRECISION, Scan, find_root, sign_changes, towards_edge
from bsdsym.errors import BsdsymError, InputError, SolverError, warn
from bsdsym.network import Degrees, RandomNetwork, SymbolicDegrees, as_network, poisson, regular
from bsdsym.network.degrees import from_weights
from bsdsym.problem import Problem, bind
from bsdsym.problem.family import Bracket, ParameterFamily
from bsdsym.process import Process
from bsdsym.process.checks import as_number

_NEUTRAL = 1e-11  # a smaller margin is rounding error, and has no sign
# The grids that are scanned in turn: four points a decade with the probabilities, then decades.
_USUAL = sorted({10 ** (n / 4) for n in range(-12, 13)} | {n / 20 for n in range(1, 20)})
_EXTREME = [10.0**n for n in range(-12, 13) if abs(n) >= 3]
# A few values of every kind, for a quick look at the sign, and for the error if there is no root.
_PROBES = (0.05, 20.0, 0.45, 2.0, 1e-3, 0.95, 1e3, -0.5, -2.0)
_BRACKET_POINTS, _BRACKET_PROBES = 41, 9  # evenly spaced, likewise
_EDGE_STEPS = 16  # bisections towards an end of the valid range: to 2e-5 of a grid interval
_LARGEST_MEAN_DEGREE = 1000.0  # the tables of a larger network would make the scan slow
_ROOT_RTOL = 1e-14  # a margin is accurate to about this
_ZERO = 1e-12  # of its interval: a smaller root is exactly 0
# A root is confirmed at these relative distances. The wider serves a margin that is very flat.
_NARROW, _WIDE = 1e-6, 1e-3
_JUMP_AT_ZERO = 1e-3  # a larger margin beside 0 is a parameter such as 1/T passing infinity
_WHOLE = 1e-9  # a degree this near a whole number is that number
_SAME_MEAN = 1e-6  # relative: allows for a cut tail, and for a mean typed to a few digits
_SAME_WEIGHT = 1e-12  # relative: allows for normalising the weights again
_LEAST_WEIGHT = 1e-250  # smaller weights are near underflow, and their ratios are inaccurate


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


def bound(
    process: Process, network: Degrees | SymbolicDegrees, values: Mapping[str, Any]
) -> Problem:
    """The problem at values that may also hold those of the network's symbols."""
    foreign = network_names(network) - set(process.parameters)
    params = {name: value for name, value in values.items() if name not in foreign}
    degrees = concrete(network, values)
    if degrees.k_max == 0:
        raise InputError("The network has no edges, and so no threshold.")
    return bind(process, degrees, params)


def without_isolated(problem: Problem) -> Problem:
    """Leave out the nodes of degree 0, which affect no other. In a rate, z still counts them."""
    degrees = problem.degrees
    if degrees.k[0] > 0:
        return problem
    return problem.with_degrees(from_weights(degrees.k[1:], degrees.p[1:], degrees.label))


@dataclass
class MarginFunction:
    """The margin of a condition along a parameter family: the test function of a formula.

    Attributes:
        family: The problems, with the states swapped if `state` is all I.
        state: The state that loses stability.
        theory: The approximation.
        discrete: Whether the margin exists only at whole numbers.
    """

    family: ParameterFamily
    state: str
    theory: str
    discrete: bool

    def __post_init__(self) -> None:
        self._scan = Scan(lambda x: self._margin(x).value)
        self._largest = _LARGEST_MEAN_DEGREE if self.family.moves_network else math.inf

    @classmethod
    def of(
        cls,
        process: Process,
        network: Degrees | SymbolicDegrees,
        values: Mapping[str, Any],
        vary: str,
        state: str,
        theory: str,
    ) -> "MarginFunction":
        """The margin against `vary`, with the other symbols held at `values`."""
        oriented = process.mirrored() if state == "all_I" else process
        moves = vary in network_names(network)
        family = ParameterFamily(
            vary, lambda x: bound(oriented, network, {**values, vary: x}), 1.0, moves
        )
        return cls(family, state, theory, moves and getattr(network, "family", "") == "regular")

    def __call__(self, x: float) -> float:
        """The margin, or NaN where the rates are not allowed or the state does not exist."""
        return self._scan(x) if self._scan.exists(x) else math.nan

    def threshold(self, guess: float, bracket: Bracket | None) -> float:
        """The solved value `guess` if it is a threshold here, or else a root of the margin."""
        vary = self.family.vary
        inside = math.isfinite(guess) and (bracket is None or bracket[0] <= guess <= bracket[1])
        if inside and self.crosses(guess):
            roots = [guess]
        elif self.discrete:
            raise SolverError(
                f"No threshold in {vary} was found: a regular network has a whole degree, so this "
                "needs a solved formula whose value is a degree. Vary a parameter of the rates."
            )
        elif not (roots := self.roots(bracket)):
            raise self.no_root(bracket)
        root = min(roots, key=lambda x: abs(math.log(abs(x))) if x else math.inf)
        if len(roots) > 1:
            listed = ", ".join(f"{x:.6g}" for x in roots)
            warn(
                f"There are thresholds at {vary} = {listed}, and {root:.6g} was taken. "
                "Choose one with bracket=(low, high)."
            )
        if not self.discrete:
            subject, problem = f"The threshold {vary} = {root:.6g}", self.family.at(root)
            check_cutoff(subject, problem, lambda: self._with_longer_tail(root))
        return root

    def crosses(self, x: float, step: float = _NARROW) -> bool:
        """Whether the state is stable on one side of `x` and unstable on the other."""
        sides = self._sides(x, step)
        if abs(x) > self._largest or not self._differ(*sides):
            return False
        if x == 0 and max(abs(self(side)) for side in sides) > _JUMP_AT_ZERO:
            return False
        return self._stable_at_one(*sides)

    def roots(self, bracket: Bracket | None = None) -> list[float]:
        """The thresholds in a bracket; without one, those of the first grid that has any."""
        if bracket is not None:
            inside = (x * sign for x in (*_USUAL, *_EXTREME) for sign in (1, -1))
            points = {x for x in inside if bracket[0] < x < bracket[1]}
            return self._roots_on(
                sorted({*points, *np.linspace(*bracket, _BRACKET_POINTS).tolist()})
            )
        for sign in (1, -1):
            for grid in (_USUAL, _EXTREME):
                if found := self._roots_on([sign * x for x in grid if x <= self._largest]):
                    return found
            if sign == 1 and self.crosses(0.0):
                return [0.0]
        return []

    def seems_to_cross(self) -> bool:
        """A quick look for a threshold: stable at one of a few values, and past it at another."""
        probes = (x for x in _PROBES if abs(x) <= self._largest and not math.isnan(self(x)))
        pair = next(sign_changes(self._beyond_noise, probes), None)
        return pair is not None and self._stable_at_one(*pair)

    def no_root(self, bracket: Bracket | None) -> BsdsymError:
        """The error for a search that found nothing."""
        grid = np.linspace(*bracket, _BRACKET_PROBES).tolist() if bracket else _PROBES
        margins, errors = [y for x in grid if not math.isnan(y := self(x))], self._scan.errors
        if not margins and (failed := [x for x in grid if x in errors]):
            return errors[failed[0]]
        where = f"between {bracket[0]:g} and {bracket[1]:g}" if bracket else "at any value"
        if self.state == "disordered":
            why = "no real eigenvalue of the disordered state is the first to change sign"
            remedy = "bs.threshold also finds the onset of oscillations, and bs.continuation folds."
        else:
            fate = "always grows" if min(margins, default=0) > 0 else "never grows"
            why = f"a vanishing seed {fate}"
            remedy = "For a finite seed, use bs.threshold with vary='rho0', or bs.continuation."
        failures = (f" At some values: {e}" for e in errors.values() if isinstance(e, SolverError))
        return SolverError(
            f"No transition in {self.family.vary} was found {where} at which the rates are "
            f"allowed: in theory {self.theory!r}, {why}. Try other parameters"
            f"{' or bracket' * bool(bracket)}. {remedy}{next(failures, '')}"
        )

    def _margin(self, x: float) -> Margin:
        problem = without_isolated(self.family.at(x))
        with np.errstate(all="ignore"):
            if self.state == "disordered" and problem.rates.is_symmetric():
                return OrderingMargin(problem, self.theory)
            if self.state != "disordered" and problem.rates.absorbing(0):
                return InvasionMargin(problem, self.theory)
        raise SolverError(
            f"The formula is for the state {self.state!r}, which is not a steady state with these "
            "parameters on this network. Use bs.steady_states or bs.continuation."
        )

    def _beyond_noise(self, x: float) -> float:
        return 0.0 if abs(self(x)) <= _NEUTRAL else self(x)

    def _differ(self, low: float, high: float) -> bool:
        return self._beyond_noise(low) * self._beyond_noise(high) < 0

    def _sides(self, x: float, step: float) -> tuple[float, float]:
        if self.discrete:
            return math.ceil(x - _WHOLE) - 1.0, math.floor(x + _WHOLE) + 1.0
        return (x * (1 - step), x * (1 + step)) if x else (-step, step)

    def _stable_at_one(self, *xs: float) -> bool:
        """Whether, at one of some values, no mode grows. Only an ordering has other modes."""
        return self.state != "disordered" or not all(self._margin(x).grows_otherwise() for x in xs)

    def _roots_on(self, grid: list[float]) -> list[float]:
        pairs = sign_changes(self._beyond_noise, self._with_edges(grid))
        found = [self._root(*pair) for pair in pairs]
        return [x for x in found if self.crosses(x) or self.crosses(x, _WIDE)]

    def _with_edges(self, grid: list[float]) -> Iterator[float]:
        """The grid, with points that close in on each end of the range in which it is valid."""

        def valid(x: float) -> bool:
            return not math.isnan(self(x))

        yield from grid[:1]
        for left, right in pairwise(grid):
            if valid(left) and not valid(right):
                yield from towards_edge(valid, left, right, _EDGE_STEPS)
            elif valid(right) and not valid(left):
                yield from reversed(list(towards_edge(valid, right, left, _EDGE_STEPS)))
            yield right

    def _root(self, a: float, b: float) -> float:
        xtol = FULL_PRECISION * min(abs(a), abs(b))
        try:
            x = find_root(self._scan, a, b, rtol=_ROOT_RTOL, xtol=xtol)
        except BsdsymError as error:
            raise SolverError(
                f"The condition changes sign between {self.family.vary} = {a:g} and {b:g}, but its "
                f"root could not be found. Try a narrower bracket, or bs.threshold. ({error})"
            ) from None
        return 0.0 if a * b <= 0 and abs(x) < _ZERO * abs(b - a) else x

    def _with_longer_tail(self, root: float) -> float | None:
        """None if a longer tail leaves a root in place, and otherwise NaN."""
        longer = replace(self, family=self.family.adapted(with_longer_tail, root))
        step = NOTICEABLE if self._differ(*self._sides(root, _NARROW)) else _WIDE
        return None if longer.crosses(root, step) or longer._scan.errors else math.nan


def plain_degrees(network: Any) -> Degrees:
    """The degrees of a network that has nothing else to it."""
    if isinstance(found := as_network(network), RandomNetwork):
        raise InputError(
            f"Closed forms are derived for one degree distribution, and {found.label} has "
            f"{found.kept_wiring or 'groups, layers, directions or weights'}. Use threshold, which "
            "gives the number."
        )
    return found


def network_for(
    own: Degrees | SymbolicDegrees | None, given: Any, values: dict[str, Any], vary: str
) -> Degrees | SymbolicDegrees:
    """The network to evaluate on, which must be one that the formula was derived for."""
    if given is not None and not (isinstance(given, SymbolicDegrees) and given == own):
        if vary in network_names(own):
            raise InputError(f"The network is what varies with {vary!r}. Leave it out of evaluate.")
        degrees = plain_degrees(given)
        if own is not None and not _belongs(degrees, own):
            raise InputError(
                f"This formula is for {own.label}, not {degrees.label}. Derive one for that "
                "network, or leave the network out of threshold_formula to get one for any P(k)."
            )
        return degrees
    if own is None:
        raise InputError("This formula is for any P(k), so evaluate needs a network.")
    for name in sorted(network_names(own) - {vary}):
        if name not in values:
            raise InputError(
                f"This formula is for {own.label}, so evaluate needs a network, or a value of "
                f"{name!r} in params."
            )
        as_number(values[name], f"The value of {name!r}")
    return own


def take_mean(degrees: Degrees, name: str, values: dict[str, Any]) -> None:
    """Give the symbol for the mean degree the network's value, unless params disagrees."""
    given = as_number(values.setdefault(name, degrees.mean), f"The value of {name!r}")
    if not math.isclose(given, degrees.mean, rel_tol=_SAME_MEAN):
        raise InputError(
            f"params has {name} = {given:g}, but the mean degree of {degrees.label} is "
            f"{degrees.mean:g}. Give only one of the two."
        )


def _belongs(degrees: Degrees, own: Degrees | SymbolicDegrees) -> bool:
    if isinstance(own, Degrees):
        return np.array_equal(own.k, degrees.k) and np.allclose(own.p, degrees.p, _SAME_WEIGHT, 0)
    if own.family == "regular":
        return len(degrees.k) == 1
    means = degrees.k[1:] * degrees.p[1:] / degrees.p[:-1]
    usable = means[degrees.p[:-1] > _LEAST_WEIGHT]
    return len(usable) > 0 and bool(np.allclose(usable, degrees.mean, rtol=_SAME_MEAN))
