"""Tolerances, and the norm in which errors are measured.

The variables are probabilities, so an error is measured as misplaced probability: summed over
each field, with the classes weighted, and relative to how much that field holds. A seed of 1e-12
is then followed as closely as one of 0.1, and a million equations take no more care than ten.
"""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.system import System

DEFAULT_RTOL = 1e-8
SMALLEST_RTOL = 1e-13

# A state that has all but vanished can return if rates change or other states drive it, so it is
# then followed much further down.
_DEFAULT_ATOL = 1e-20
_DEEP_ATOL = 1e-100
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Tolerance:
    """The error allowed in a step.

    Attributes:
        rtol: Relative to the present size of each fraction.
        atol: Relative to the largest size it has had, so it scales with the seed.
    """

    rtol: float
    atol: float

    @classmethod
    def of(cls, system: System, rtol: Any = None, atol: Any = None) -> "Tolerance":
        """Check the user's tolerances, and fill in the defaults."""
        deep = system.time_dependent or not system.closure.scheme.binary
        return cls(
            _checked("rtol", rtol, DEFAULT_RTOL, SMALLEST_RTOL),
            _checked("atol", atol, _DEEP_ATOL if deep else _DEFAULT_ATOL, 0.0),
        )


def _checked(name: str, value: Any, default: float, least: float) -> float:
    if value is None:
        return default
    if not isinstance(value, numbers.Real) or not least <= float(value) < 1:
        raise InputError(f"{name} must be a number from {least:g} to below 1, not {value!r}.")
    return float(value)


class Gauge:
    """Turns the masses of an error into its size, on a scale where 1 is the tolerance."""

    def __init__(self, system: System, tolerance: Tolerance, y: Floats) -> None:
        self.tolerance, self.vectors = tolerance, system.layout.new_vectors()
        self._complements = system.closure.complements
        masses = self.masses(y)
        self._peaks = [0.0] * len(masses)
        self.accept(masses)

    def masses(self, y: Floats) -> list[float]:
        """The mass of each group in a vector."""
        return self.vectors.update(np.array(y[None]), np.ones((1, 1)), (-1,), 1)[0]

    def accept(self, masses: list[float]) -> None:
        """Note the masses of a state that a step has reached."""
        self._last = self._sizes(masses)
        self._peaks = list(map(max, self._peaks, self._last))

    def scales(self, masses: list[float], starting: bool = False) -> list[float]:
        """The error allowed in each group, in a step to a state with these masses.

        A group that grows from nothing has no relative error yet, so it is left out of a
        solver's first step, which is short.
        """
        rtol, atol = self.tolerance.rtol, self.tolerance.atol
        floor = _ROUNDING * max(masses) if self._complements else 0.0
        return [
            math.inf
            if starting and last == 0
            else rtol * max(size, last) + atol * (peak or _DEEP_ATOL) + floor + 1e-290
            for size, last, peak in zip(self._sizes(masses), self._last, self._peaks, strict=True)
        ]

    def _sizes(self, masses: list[float]) -> list[float]:
        return [min(mass, abs(1 - mass)) for mass in masses] if self._complements else masses


def norm(errors: list[float], scales: list[float]) -> float:
    """The largest error over its scale; infinite if anything is not a number."""
    ratios = [error / scale for error, scale in zip(errors, scales, strict=True)]
    return max(ratios) if sum(ratios) < math.inf else math.inf
