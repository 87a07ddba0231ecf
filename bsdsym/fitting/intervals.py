"""Confidence intervals for the fitted quantities, and for any function of them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats
from bsdsym.errors import BsdsymError, InputError
from bsdsym.fitting.noise import multiplier
from bsdsym.fitting.uncertainty import INVOLVED
from bsdsym.fitting.unknowns import Unknown
from bsdsym.process.checks import as_number
from bsdsym.results import record

LEVEL = 0.95

_STEP = 0.1  # standard errors: far above a solver's noise, and well within the linear range
_FLAT_STEP = 1e-3


class Interval(tuple[float, float]):
    """The pair (low, high) of a confidence interval.

    Attributes:
        value: The quantity at the best fit.
    """

    value: float

    def __new__(cls, value: float, low: float, high: float) -> "Interval":
        """Keep the value beside the pair."""
        pair = super().__new__(cls, (float(low), float(high)))
        pair.value = float(value)
        return pair

    def __getnewargs__(self) -> tuple[float, float, float]:
        return self.value, self.low, self.high

    @property
    def low(self) -> float:
        """The lower end."""
        return self[0]

    @property
    def high(self) -> float:
        """The upper end."""
        return self[1]

    def __repr__(self) -> str:
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"


def read_level(level: Any) -> float:
    """Check the share of cases that an interval is to cover."""
    if not 0 < (share := as_number(level, "level")) < 1:
        raise InputError(f"level must lie between 0 and 1, as 0.95 does, and not be {share:g}.")
    return share


@record("fit_spread")
class Spread:
    """The normal approximation of the likelihood about its maximum.

    Attributes:
        unknowns: The fitted quantities.
        values: Their best values.
        held: Which of them lie at a bound.
        axes: Changes of the values by one standard error, in rows, that are independent.
        flat: Changes, in rows, that the data do not see.
        dof: The degrees of freedom with which the size of the noise is known.
    """

    unknowns: tuple[Unknown, ...]
    values: Floats
    held: NDArray[np.bool_]
    axes: Floats
    flat: Floats
    dof: float

    def errors(self, gradient: Floats, mean: Floats) -> Floats:
        """The standard errors of a curve, from its derivatives (rows) by the coordinates."""
        slopes = np.zeros((len(mean), len(self.values)))
        for i, column in enumerate(gradient.T):  # a dispersion comes last, and moves no curve
            slopes[:, i] = column / self.unknowns[i].unit(self.values[i])
        is_open = np.linalg.norm(slopes @ self._flat().T, axis=1) > INVOLVED * abs(mean).max()
        return np.where(is_open, np.inf, np.linalg.norm(slopes @ self.axes.T, axis=1))

    def own_interval(self, i: int, level: float) -> Interval:
        """The interval of one fitted quantity."""
        found, unknown = self.interval(lambda values: values[i], level), self.unknowns[i]
        return Interval(found.value, *np.clip(found, unknown.low, unknown.high))

    def interval(self, function: Callable[[Floats], float], level: float) -> Interval:
        """The function's values at both ends of the confidence ellipsoid, along its steepest way.

        To first order that is the delta method. Unlike it, the result is the same for a quantity
        as for its logarithm or its reciprocal, and is never a value that the function cannot take.
        """
        best, flat = function(self.values), _FLAT_STEP * self._flat()
        slopes = self._differences(function, _STEP * self.axes)
        drift = np.linalg.norm(self._differences(function, flat)) / (2 * _FLAT_STEP)
        if not np.isfinite([best, *slopes]).all() or drift > INVOLVED * abs(best):
            return Interval(best, -math.inf, math.inf)
        if not slopes.any():
            return Interval(best, best, best)
        reach = multiplier(level, self.dof) * slopes @ self.axes / np.linalg.norm(slopes)
        ends = [best]
        for sign in (-1, 1):
            try:
                ends.append(function(self.moved(sign * reach)))
            except (ArithmeticError, BsdsymError):  # as for 1/gamma, where gamma may be 0
                ends.append(sign * math.inf)
        return Interval(best, min(ends), max(ends))

    def _flat(self) -> Floats:
        """The flat changes, each as long as the values that it moves."""
        units = [unknown.unit(unknown.guess) for unknown in self.unknowns]
        usable = ~self.held & np.isfinite(self.values) & (self.values != 0)
        sizes = np.where(usable, abs(self.values), units)
        return np.asarray(self.flat / np.linalg.norm(self.flat / sizes, axis=1, keepdims=True))

    def _differences(self, function: Callable[[Floats], float], steps: Floats) -> Floats:
        """Central differences, about a point that has room for them within the bounds."""
        room, (low, high) = abs(steps).max(axis=0, initial=0.0), self._bounds()
        at = np.where(self.held, self.values, 0.0)
        shift = self.held * (np.clip(at, low + room, high - room) - at)
        ends = [[function(self.moved(shift + s * step)) for s in (-1, 1)] for step in steps]
        return np.array([float(after) - float(before) for before, after in ends])

    def moved(self, change: Floats) -> Floats:
        """What must be positive changes by a factor, unless the data allow it to be 0."""
        values, (low, high) = self.values, self._bounds()
        clear = np.linalg.norm(self.axes, axis=0) < values
        by_factor = [not unknown.is_parameter for unknown in self.unknowns] | (clear & (low >= 0))
        with np.errstate(all="ignore"):
            scaled = values * np.exp(change / values)
        return np.clip(np.where(by_factor & ~self.held, scaled, values + change), low, high)

    def _bounds(self) -> Floats:
        return np.array([(unknown.low, unknown.high) for unknown in self.unknowns]).T
