"""The zeros of a scalar test function: sample it, bracket its changes of sign, and refine them.

`Scan` chooses where to sample, across a bracket or outward from a value, and copes with values at
which the function does not exist. `sign_changes` and `dips` read the samples, and `find_root` and
`dip_bottom` refine what they find. Those four take any function, and the first two are lazy, so a
caller that wants only the first zero samples no further.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, pairwise, repeat
from typing import Generic, TypeVar

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from bsdsym.errors import InputError, SolverError
from bsdsym.problem.family import Bracket
from bsdsym.progress import VALUE, pulse

_T = TypeVar("_T")

FULL_PRECISION = 1e-15
"""The smallest relative tolerance that Brent's method accepts, rounded up."""

# Brent's method falls back on bisection at a step, which takes this long to a root near 0.
_MAX_ITERATIONS = 500
_LEAST_XTOL = 1e-300  # scipy needs a positive absolute tolerance
# A sample is a dip if a neighbour is this much further from zero. Less is a plateau with noise.
_DIP_DEPTH = 1.2
# Of one interval: keeps the grid off round numbers, at which a problem may be degenerate.
_GRID_OFFSET = 0.0731
# With ends in this ratio, the first interval of an even grid spans too many scales.
_WIDE_RATIO = 30
# Shares of the bracket by which a singular end, such as T = 0, is moved inwards.
_END_OFFSETS = (0.0, 1e-9, 1e-6)
# The ratios of the first outward steps: fine near the start. Later steps are decades.
_FIRST_RATIOS = (2**0.5,) * 6 + (2.0,) * 6 + (4.0,) * 3
# Bisections towards the end of the valid range, and towards a value at which a solver failed.
_EDGE_STEPS, _STEPS_TO_FAILURE = 12, 2
# The outward direction with the least cost so far goes next. Steps that approach a zero are
# cheap. Those towards the end of the valid range are dear, as the dynamics often freeze there.
_APPROACH_COST, _STEP_COST, _EDGE_COST = 1, 4, 24
# The ratios of the steps beyond a failure of the solver, after which a direction is given up.
_RATIOS_PAST_FAILURE = (2.0, 4.0, 16.0, 256.0)
# Where an interval is divided: in the middle or, if the solver fails there, at the next of these.
_DIVISIONS = (0.5, 0.3, 0.7, 0.1, 0.9)


class Scan(Generic[_T]):
    """A function of one variable, each value of which is computed once.

    Args:
        function: Raises `InputError` outside its valid range, and `SolverError` where it fails.
        name: The variable's name. If it is given, an error says at which value it arose.

    Attributes:
        samples: The values computed so far.
        errors: The error at each point without a value, in the order in which they arose.
        gaps: The solver's failures at points that a search left out.
    """

    def __init__(self, function: Callable[[float], _T], name: str | None = None) -> None:
        self._function, self._name = function, name
        self.samples: dict[float, _T] = {}
        self.errors: dict[float, InputError | SolverError] = {}
        self.gaps: list[SolverError] = []

    def __call__(self, x: float) -> _T:
        """The value at a point, or its error raised."""
        if not self.exists(x):
            raise self.errors[x]
        return self.samples[x]

    def exists(self, x: float) -> bool:
        """Sample a point, and say whether the function has a value there."""
        if x not in self.samples and x not in self.errors:
            try:
                self.samples[x] = self._function(x)
            except (InputError, SolverError) as error:
                # A new error, since the traceback of the first would keep large arrays alive.
                place = f"At {self._name} = {x:.10g}: " if self._name else ""
                kind = InputError if isinstance(error, InputError) else SolverError
                self.errors[x] = kind(f"{place}{error}")
            pulse(VALUE)
        return x in self.samples

    def fails(self, x: float) -> bool:
        """Whether a point is valid but has no value, which is then noted as a gap."""
        if self.exists(x) or not isinstance(error := self.errors[x], SolverError):
            return False
        if error not in self.gaps:
            self.gaps.append(error)
        return True

    def between(self, low: float, high: float) -> float | None:
        """A point with a value near the middle of an interval, or None if several have failed."""
        for share in _DIVISIONS:
            if not self.fails(x := (1 - share) * low + share * high):
                self(x)
                return x
        return None

    def across(self, bracket: Bracket, intervals: int, geometric: bool = True) -> list[float]:
        """Sample a bracket, throughout which the function must be valid, in increasing order.

        The points are evenly spaced. If `geometric` and the bracket spans decades, the first
        interval is divided geometrically too. Points at which the solver fails are left out.
        """
        low, high = self._usable_end(*bracket), self._usable_end(*bracket[::-1])
        shares = (np.arange(1, intervals) - _GRID_OFFSET) / intervals
        inner = low + (high - low) * shares
        if geometric and 0 < _WIDE_RATIO * low < high:
            inner = np.append(inner, low * (inner[0] / low) ** shares[1::2])
        kept, failures = [], []
        for x in (low, *sorted(inner.tolist()), high):
            try:
                self(x)
                kept.append(x)
            except SolverError as error:
                failures.append(error)
        if len(kept) < 2:
            raise failures[len(failures) // 2]
        self.gaps += failures
        return kept

    def outward(
        self,
        start: float,
        sizes: Bracket,
        approaches: Callable[[float, float], bool] = lambda before, after: False,
        affordable: Callable[[float], bool] = lambda x: True,
    ) -> Iterator[float]:
        """Sample `start`, then values of its sign, both ways, as far as the function is valid.

        Args:
            start: The first value. Nothing is yielded if the function is not valid there.
            sizes: The least and the largest absolute value to try.
            approaches: Whether a step between two samples seems to approach a zero. The
                direction in which it does is favoured.
            affordable: A direction ends at the first value for which this is false.
        """
        if self.exists(start):
            yield start
        elif not self.fails(start):
            return
        costs = {self._steps(start, size, approaches, affordable): 0 for size in sizes}
        seen = {start}
        while costs:
            direction = min(costs, key=costs.__getitem__)
            if (step := next(direction, None)) is None:
                del costs[direction]
                continue
            x, cost = step
            costs[direction] += cost
            if x not in seen and x in self.samples:
                seen.add(x)
                yield x

    def _usable_end(self, end: float, other: float) -> float:
        """An end of a bracket, or a point just inside if the end itself is singular."""
        for offset in _END_OFFSETS:
            x = end + offset * (other - end)
            if self.exists(x) or isinstance(self.errors[x], SolverError):
                return x
        raise InputError(f"{self.errors[end]} Narrow the bracket to leave this end out.")

    def _steps(
        self,
        last: float,
        size: float,
        approaches: Callable[[float, float], bool],
        affordable: Callable[[float], bool],
    ) -> Iterator[tuple[float, int]]:
        """The points in one direction, each with the cost of the step to it.

        Where the solver fails, ever longer steps look for the other side of the gap. Each edge of
        a gap, and of the valid range, is approached by bisection.
        """

        def cost(x: float) -> int:
            return 0 if x == last else _APPROACH_COST if approaches(last, x) else _STEP_COST

        up, ratios = size > abs(last), chain(_FIRST_RATIOS, repeat(10.0))
        longer = iter(_RATIOS_PAST_FAILURE)
        while ratio := next(ratios) if self.exists(last) else next(longer, None):
            x = last * ratio if up else last / ratio
            if (abs(x) > size) == up or not affordable(x):
                return
            failed = self.fails(x)
            if self.exists(last) and self.exists(x):
                yield x, cost(x)
            elif self.exists(x):
                yield x, _STEP_COST
                for inner in towards_edge(self.exists, x, last, _STEPS_TO_FAILURE):
                    yield inner, _STEP_COST
                longer = iter(_RATIOS_PAST_FAILURE)
            else:
                yield x, _EDGE_COST
                steps = _STEPS_TO_FAILURE if failed else _EDGE_STEPS
                for inner in towards_edge(self.exists, last, x, steps * self.exists(last)):
                    yield inner, _EDGE_COST + cost(inner)
                    last = inner
                if not failed:
                    return
            last = x


def towards_edge(
    valid: Callable[[float], bool], inside: float, outside: float, steps: int
) -> Iterator[float]:
    """Bisect for the end of a valid range. Yields the last valid point after each step."""
    for _ in range(steps):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if valid(middle) else (inside, middle)
        yield inside


def sign_changes(function: Callable[[_T], float], points: Iterable[_T]) -> Iterator[tuple[_T, _T]]:
    """The pairs of neighbouring points between which a function changes sign.

    A point at which it is 0 is passed over, so return 0 for a value that is within the noise.
    No pair reaches across a point at which it is NaN.
    """
    signs = ((point, sign) for point in points if (sign := np.sign(function(point))))
    for (low, before), (high, after) in pairwise(signs):
        if before * after < 0:
            yield low, high


def dips(
    function: Callable[[_T], float], points: Iterable[_T], depth: float = _DIP_DEPTH
) -> Iterator[tuple[_T, _T, _T]]:
    """The triples of neighbouring points at whose middle a function turns back short of zero.

    A pair of zeros may lie between the outer two. The larger of their values is more than `depth`
    times the middle one.
    """
    values = ((point, function(point)) for point in points)
    for ((low, before), (middle, least)), (_, (high, after)) in pairwise(pairwise(values)):
        if least and min(ratios := (before / least, after / least)) > 1 and max(ratios) > depth:
            yield low, middle, high


def dip_bottom(
    function: Callable[[float], float], low: float, high: float, *, sign: float, xtol: float
) -> float:
    """The point of a dip at which a function of this sign is nearest to zero, by Brent's method.

    The search stops at the first point at which the sign has changed, and returns that.
    """
    heights: dict[float, float] = {}

    def height(x: float) -> float:
        heights[float(x)] = value = sign * function(float(x))
        if value < 0:
            raise StopIteration
        return value

    with suppress(StopIteration):
        minimize_scalar(height, bounds=(low, high), method="bounded", options={"xatol": xtol})
    return min(heights, key=heights.__getitem__)


def find_root(
    function: Callable[[float], float],
    low: float,
    high: float,
    *,
    rtol: float = FULL_PRECISION,
    xtol: float = 0.0,
) -> float:
    """The zero, or the step across zero, between two points, by Brent's method.

    If rounding has left both ends with one sign, the end that is nearer to zero is returned.

    Raises:
        SolverError: If the function is NaN in between, or the iteration does not converge.
    """
    ends = {low: function(low), high: function(high)}
    if np.sign(ends[low]) == np.sign(ends[high]):
        return min(ends, key=lambda end: abs(ends[end]))
    stalled = f"The search for a root between {low:g} and {high:g} stalled. Narrow the bracket."

    def value(x: float) -> float:
        if math.isnan(y := ends[x] if x in ends else function(x)):
            raise SolverError(stalled)
        return y

    root, report = brentq(
        value,
        low,
        high,
        (),
        xtol or _LEAST_XTOL,
        rtol,
        _MAX_ITERATIONS,
        full_output=True,
        disp=False,
    )
    if not report.converged:
        raise SolverError(stalled)
    return float(root)
