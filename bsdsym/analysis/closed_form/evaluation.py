"""The number that a formula gives: where the growth rate of its closure changes sign."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from bsdsym.analysis.closed_form.networks import Network, concrete
from bsdsym.analysis.cutoff import NOTICEABLE, check_cutoff, with_longer_tail
from bsdsym.analysis.scan import FULL_PRECISION, Scan, find_root, sign_changes, towards_edge
from bsdsym.analysis.threshold.states import DISORDERED, ModeFinder
from bsdsym.codegen.kernels import is_shipped
from bsdsym.errors import BsdsymError, InputError, SolverError, warn
from bsdsym.network.convert import network_names
from bsdsym.network.degrees import from_weights
from bsdsym.problem import Options, Problem, bind
from bsdsym.problem.family import Bracket, ParameterFamily
from bsdsym.process import Dynamics
from bsdsym.system.system import closure_of
from bsdsym.theory.closure import Closure, Variant
from bsdsym.theory.closures import indexed_closure
from bsdsym.theory.indexed import Add, Mean, entries, steps_behind
from bsdsym.theory.scheme import degree

_CLEAR_ERRORS = 2  # a growth rate within this many errors of zero has no sign
# The grids that are scanned in turn: four points a decade with the probabilities, then decades.
_USUAL = sorted({10 ** (n / 4) for n in range(-12, 13)} | {n / 20 for n in range(1, 20)})
_EXTREME = [10.0**n for n in range(-12, 13) if abs(n) >= 3]
# A few values of every kind, for a quick look at the sign, and for the error if there is no root.
_PROBES = (0.05, 20.0, 0.45, 2.0, 1e-3, 0.95, 1e3, -0.5, -2.0)
_FEW_IN_ORDER = (0.01, 0.05, 0.45, 2.0, 20.0)
_BRACKET_POINTS, _BRACKET_PROBES = 41, 9  # evenly spaced, likewise
_EDGE_STEPS = 16  # bisections towards an end of the valid range: to 2e-5 of a grid interval
_LARGEST_MEAN_DEGREE = 1000.0  # the tables of a larger network would make the scan slow
_ROOT_RTOL = 1e-14  # a margin is accurate to about this
_ZERO = 1e-12  # of its interval: a smaller root is exactly 0
# A root is confirmed at these relative distances. The wider serves a margin that is very flat.
_NARROW, _WIDE = 1e-6, 1e-3
_JUMP_AT_ZERO = 1e-3  # a larger margin beside 0 is a parameter such as 1/T passing infinity
_WHOLE = 1e-9  # a degree this near a whole number is that number


def bound(process: Dynamics, network: Network, values: Mapping[str, Any]) -> Problem:
    """The problem at values that may also hold those of the network's symbols."""
    foreign = network_names(network) - set(process.parameters_with(values))
    params = {name: value for name, value in values.items() if name not in foreign}
    problem = bind(process, concrete(network, values), params)
    if problem.degrees.k_max == 0:
        raise InputError("The network has no edges, and so no threshold.")
    return problem


def without_isolated(problem: Problem, theory: str) -> Problem:
    """Leave out the nodes of degree 0, if they affect no other. In a rate, z still counts them."""
    degrees = problem.degrees
    if (
        problem.structured
        or degrees.k[0] > 0
        or _counts_isolated(indexed_closure(theory, Variant()))
    ):
        return problem
    return problem.with_degrees(from_weights(degrees.k[1:], degrees.p[1:], degrees.label))


@cache
def _counts_isolated(closure: Closure) -> bool:
    """Whether the rates read a total to which nodes without edges add."""
    means = [step for step in closure.steps if isinstance(step, Mean)]
    read = {entry.family for mean in means for entry in mean.reads}
    read |= {e.family for step in steps_behind(closure.steps, read) for e in step.reads}
    by_edges = {degree, *(x.target.family for x in means if x.by or x.counted is not None)}
    for step in steps_behind(closure.steps, read | {x.change for x in read}):
        if isinstance(step, Add) and step.is_total:
            zeros = {e: sp.S.Zero for e in entries(step.expr) if e.family in by_edges}
            if step.expr.xreplace(zeros) != 0:
                return True
    return False


class _Margin(NamedTuple):
    """A growth rate in units of the fastest rate, which is 0 within its error."""

    value: float
    oscillates: bool


@dataclass
class MarginFunction:
    """The growth rate of a state along a parameter family: the test function of a formula.

    Attributes:
        family: The problems.
        state: The state that loses stability.
        theory: The approximation.
        discrete: Whether the margin exists only at whole numbers.
    """

    family: ParameterFamily
    state: str
    theory: str
    discrete: bool

    def __post_init__(self) -> None:
        self._scan = Scan(self._margin)
        self._finder: ModeFinder | None = None
        self._largest = _LARGEST_MEAN_DEGREE if self.family.moves_network else math.inf

    @classmethod
    def of(
        cls,
        process: Dynamics,
        network: Network,
        values: Mapping[str, Any],
        vary: str,
        state: str,
        theory: str,
    ) -> "MarginFunction":
        """The margin against `vary`, with the other symbols held at `values`."""
        moves = vary in network_names(network)
        family = ParameterFamily(
            vary, lambda x: bound(process, network, {**values, vary: x}), 1.0, moves
        )
        return cls(family, state, theory, moves and getattr(network, "family", "") == "regular")

    def __call__(self, x: float) -> float:
        """The margin, or NaN where the rates are not allowed or the state does not exist."""
        return self._scan(x).value if self._scan.exists(x) else math.nan

    def threshold(self, solved: Iterable[float], bracket: Bracket | None) -> float:
        """A root of the formula that is a threshold here, or else a root of the margin."""
        vary, (low, high) = self.family.vary, bracket or (-math.inf, math.inf)
        roots = [x for x in solved if low <= x <= high and self.crosses(x)]
        if not roots and self.discrete:
            raise SolverError(
                f"No threshold in {vary} was found: a regular network has a whole degree, so this "
                "needs a solved formula whose value is a degree. Vary a parameter of the rates."
            )
        if not (roots := roots or self.roots(bracket)):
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
        return not any(self._scan(x).oscillates and self(x) > 0 for x in sides)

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
        return next(self._changes(_PROBES), None) is not None

    def has_root(self) -> bool:
        """Whether there is a threshold. A few values usually show one, and save the whole scan."""
        with suppress(SolverError):
            if any(self.crosses(self._root(*pair)) for pair in self._changes(_FEW_IN_ORDER)):
                return True
        return bool(self.roots())

    def _changes(self, values: Iterable[float]) -> Iterator[tuple[float, float]]:
        valid = (x for x in values if abs(x) <= self._largest and not math.isnan(self(x)))
        return sign_changes(self, valid)

    def no_root(self, bracket: Bracket | None) -> BsdsymError:
        """The error for a search that found nothing."""
        grid = np.linspace(*bracket, _BRACKET_PROBES).tolist() if bracket else _PROBES
        margins, errors = [y for x in grid if not math.isnan(y := self(x))], self._scan.errors
        if not margins and (failed := [x for x in grid if x in errors]):
            return errors[failed[0]]
        where = f"between {bracket[0]:g} and {bracket[1]:g}" if bracket else "at any value"
        if self.state == DISORDERED:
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

    def _margin(self, x: float) -> _Margin:
        problem = without_isolated(self.family.at(x), self.theory)
        if self._finder is None:
            # A few growth rates take less time in NumPy than a kernel does to compile.
            backend = "auto" if is_shipped(closure_of(problem, self.theory)) else "numpy"
            self._finder = ModeFinder(Options(theory=self.theory, backend=backend), self.state)
        if not is_steady(problem, self.state):
            raise SolverError(
                f"The formula is for the state {self.state!r}, which is not a steady state with "
                "these parameters on this network. Use bs.steady_states or bs.continuation."
            )
        found = self._finder(problem)
        mode = found.mode
        if not (mode.vector.any() and found.system.fastest):  # the seed can change nothing
            return _Margin(-1.0, False)
        clear = abs(mode.rate) > _CLEAR_ERRORS * mode.error
        return _Margin(mode.rate / found.system.fastest if clear else 0.0, bool(mode.frequency))

    def _differ(self, low: float, high: float) -> bool:
        return self(low) * self(high) < 0

    def _sides(self, x: float, step: float) -> tuple[float, float]:
        if self.discrete:
            return math.ceil(x - _WHOLE) - 1.0, math.floor(x + _WHOLE) + 1.0
        return (x * (1 - step), x * (1 + step)) if x else (-step, step)

    def _roots_on(self, grid: list[float]) -> list[float]:
        found = [self._root(*pair) for pair in self._changes(self._with_edges(grid))]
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
            x = find_root(lambda x: self._scan(x).value, a, b, rtol=_ROOT_RTOL, xtol=xtol)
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


def is_steady(problem: Problem, state: str) -> bool:
    """Whether a state is absorbing or, with two states, whether there is a disordered one."""
    if state == DISORDERED:
        return not problem.process.two_state or problem.rates.is_symmetric()
    return problem.rates.absorbing(problem.process.states.index(state.removeprefix("all_")))
