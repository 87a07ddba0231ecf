"""What a search explores: some quantity, as a function of the parameter."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from bsdsym.analysis.threshold.family import Family
from bsdsym.analysis.threshold.settings import Settings
from bsdsym.errors import BsdsymError, InputError, SolverError

_Sample = TypeVar("_Sample")


@dataclass(frozen=True)
class Crossing:
    """A transition that has been located.

    Attributes:
        value: Where it is.
        error: The transition has been seen to lie within this distance.
        jump: How far the quantity jumps there, or 0.
        slope: Otherwise, the size of its slope, if that is known.
    """

    value: float
    error: float
    jump: float = 0.0
    slope: float = 0.0

    def is_within(self, xs: Sequence[float]) -> bool:
        """Whether it can be told from both ends of some increasing values."""
        return xs[0] < self.value - self.error and self.value + self.error < xs[-1]


class Landscape(ABC, Generic[_Sample]):
    """A quantity along a family of problems, each value of which is computed once.

    Attributes:
        quantity: Its name, for plots.
        reach: Without a bracket, the search goes this factor up and down.
        state: The name of the state that it belongs to, if any.
    """

    quantity: str
    reach: float
    state: str | None = None

    def __init__(self, family: Family, settings: Settings) -> None:
        self.family, self.settings = family, settings
        self.samples: dict[float, _Sample] = {}
        self._failures: dict[float, BsdsymError] = {}

    def sample(self, x: float) -> _Sample:
        """The quantity at one value. An error says at which."""
        if x not in self.samples and x not in self._failures:
            try:
                self.samples[x] = self.measure(x)
            except (InputError, SolverError) as error:
                self._failures[x] = type(error)(f"At {self.family.vary} = {x:.10g}: {error}")
        if x in self._failures:
            raise self._failures[x]
        return self.samples[x]

    def hints(self, xs: Sequence[float]) -> Iterator[float]:
        """Further values, beside which a pair of transitions hides between those sampled."""
        return iter(())

    def nears(self, before: float, after: float) -> bool:
        """Whether going from one sampled value to another seems to approach a transition."""
        return False

    @abstractmethod
    def measure(self, x: float) -> _Sample:
        """Compute the quantity."""

    @abstractmethod
    def height(self, x: float) -> float:
        """The quantity as one number."""

    @abstractmethod
    def crossings(self, xs: Sequence[float]) -> Iterator[Crossing]:
        """The transitions between increasing values, in order."""

    @abstractmethod
    def confirms(self, crossing: Crossing, margin: float) -> bool:
        """Whether a transition of a similar landscape is in this one too, within a margin."""

    @abstractmethod
    def describe(self, crossing: Crossing) -> dict[str, Any]:
        """The fields of a `Threshold` that say what happens there."""

    @abstractmethod
    def why_none(self, xs: Sequence[float]) -> str:
        """Why no transition was found among these values, and what to try."""
