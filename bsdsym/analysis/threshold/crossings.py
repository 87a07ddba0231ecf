"""A test function along a parameter family, and the search for its crossings.

A crossing is a zero of a growth rate (`growth.py`) or a jump of the final state (`jumps.py`).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeVar

from bsdsym.analysis.scan import Scan
from bsdsym.errors import InputError
from bsdsym.problem import Options
from bsdsym.problem.family import SEED, Bracket, ParameterFamily

_Sample = TypeVar("_Sample")

RESOLUTION = 1e-15
"""Of an interval's width: the absolute tolerance that ends the search for a crossing at 0."""

# The intervals of a bracket in the first pass, and if that finds nothing or all are wanted.
_COARSE, _FINE = 8, 32
# The outward search makes no network with more cells than this, or than this many times those of
# its first, since each sample would take seconds.
_MOST_CELLS, _MOST_GROWTH = 50_000, 4


@dataclass(frozen=True)
class Crossing:
    """A transition that has been located.

    Attributes:
        value: Where it is.
        error: The transition has been seen to lie within this distance.
        jump: How far the test function jumps there, or 0.
        slope: Otherwise, the size of its slope, if that is known.
    """

    value: float
    error: float
    jump: float = 0.0
    slope: float = 0.0

    def is_within(self, xs: Sequence[float]) -> bool:
        """Whether it can be told from both ends of some increasing values."""
        return xs[0] < self.value - self.error and self.value + self.error < xs[-1]


class Findings(NamedTuple):
    """The crossings that a search found, and the values that it scanned, in increasing order."""

    crossings: list[Crossing]
    scanned: list[float]


class TestFunction(ABC, Generic[_Sample]):
    """A quantity along a parameter family, whose zeros or jumps are the thresholds.

    Attributes:
        quantity: Its name, for plots.
        reach: Without a bracket, the search goes this factor beyond the sizes of the parameters.
        state: The name of the steady state that it belongs to, if any.
        sample: Gives the quantity at a value, which is computed once.
    """

    quantity: str
    reach: float
    state: str | None = None

    def __init__(self, family: ParameterFamily, options: Options) -> None:
        self.family, self.options = family, options
        self.sample = Scan(self.measure, family.vary)

    @abstractmethod
    def measure(self, x: float) -> _Sample:
        """Compute the quantity."""

    @abstractmethod
    def height(self, x: float) -> float:
        """The quantity as one number."""

    @abstractmethod
    def crossings(self, xs: Sequence[float]) -> Iterator[Crossing]:
        """The crossings between increasing values, in order."""

    @abstractmethod
    def confirms(self, crossing: Crossing, margin: float) -> bool:
        """Whether a crossing of a similar function is one of this function, within a margin."""

    @abstractmethod
    def describe(self, crossing: Crossing) -> dict[str, Any]:
        """The fields of a `Threshold` that say what happens there."""

    @abstractmethod
    def why_none(self, xs: Sequence[float]) -> str:
        """Why no crossing was found among these values, and what to try."""

    def extra_points(self, xs: Sequence[float]) -> Iterator[float]:
        """Further values, each between a pair of crossings that the samples missed."""
        return iter(())

    def approaches(self, before: float, after: float) -> bool:
        """Whether a step from one sampled value to another seems to approach a crossing."""
        return False

    def past_crossing(self, xs: Sequence[float]) -> float | None:
        """A value just past a crossing outside some increasing values, if they clearly show one."""
        return None

    def search_across(self, bracket: Bracket, every: bool) -> Findings:
        """Scan a bracket for all crossings if `every`, and otherwise until there is one."""
        for intervals in (_FINE,) if every else (_COARSE, _FINE):
            xs = self.sample.across(bracket, intervals, geometric=self.family.vary != SEED)
            if (found := self._examine(xs, every)).crossings:
                break
        return found

    def search_outward(self, typical: float, every: bool) -> Findings:
        """Likewise, scan outward from a value, and then from its negative."""
        sizes = [abs(x) for x in self.family.base.params.values() if isinstance(x, float) and x]
        limits = min(sizes) / self.reach, max(sizes) * self.reach
        if not self.sample.fails(typical):
            self.sample(typical)  # bad input is raised
        xs: list[float] = []
        for start in (typical, -typical):
            for x in self.sample.outward(start, limits, self.approaches, self._affordable):
                xs = sorted({*xs, x})
                while not every:
                    if crossings := list(self.crossings(xs)):
                        return Findings(crossings, xs)
                    ahead = self.past_crossing([own for own in xs if own * start > 0])
                    if ahead is None or ahead in xs or not self._is_open(ahead, start, limits):
                        break
                    xs = sorted([*xs, ahead])
        if not xs:
            self.sample(typical)
        return self._examine(xs, every)

    def _is_open(self, x: float, start: float, sizes: Bracket) -> bool:
        """Whether the outward search from `start` could reach a value."""
        within = x * start > 0 and sizes[0] < abs(x) < sizes[1]
        return within and self._affordable(x) and self.sample.exists(x)

    def _examine(self, xs: list[float], every: bool) -> Findings:
        only_first = self.family.vary == SEED and not every
        crossings = list(islice(self.crossings(xs), 1 if only_first else None))
        if (every or not crossings) and (extra := set(self.extra_points(xs))):
            xs = sorted(extra.union(xs))
            crossings = list(self.crossings(xs))
        return Findings(crossings, xs)

    def _affordable(self, x: float) -> bool:
        family = self.family
        try:
            return not family.moves_network or family.at(x).cells.count <= max(
                _MOST_CELLS, _MOST_GROWTH * family.base.cells.count
            )
        except InputError:  # the scan itself deals with the end of the valid range
            return True
