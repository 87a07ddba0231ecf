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
_ROUNDING = 1e-14  # the error of 1 - x after a step's few dozen operations
_EMPTY_GROUP = 1e-30  # of the smallest seed: small enough for a product of several seeds to matter
_UNDERFLOW = 1e-290  # keeps every scale a normal number, which can be divided by
_FIVE_DIGITS = 1e5
_NEWBORN, _STEEP = 1e-16, 1.2  # a share of the smallest seed, and a factor in one step
_RARE_MEMBERS = 4  # a slot as likely as this many members in the rarest state is still followed
_SHORT_CHAIN = 4  # with this many states, even the last is followed from its start at little cost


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
        deep = system.time_dependent or not system.problem.process.two_state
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
    """The scales of the error norm: how large an error each group of variables may have.

    A group is a field of the sites or of the links. A gauge lasts for a whole solve.

    Attributes:
        vectors: Measures errors strictly.
        last: The size of each group after the last step.
        peaks: The largest size that each has had.
        unborn: The error allowed in a group that has always been empty.
        rounding: The share of the largest group that no error need be below. Where one minus a
            variable is a fraction, that fraction is the size, and is known only to rounding.
        least: Holds one number: an error that is allowed in any group. See `renew_least`.
    """

    def __init__(self, system: System, tolerance: Tolerance, y: Floats) -> None:
        self.tolerance, self.vectors = tolerance, system.layout.new_vectors()
        self.rounding = _ROUNDING if system.layout.complements else 0.0
        self.last = np.array(self._sizes(self.masses(y)))
        self.peaks = self.last.copy()
        self.unborn = _EMPTY_GROUP * min(filter(None, self.last.tolist()), default=1.0)
        self.least, layout = np.zeros(1), system.layout
        crowded = layout.classes.wiring.contacts.max() > _RARE_MEMBERS
        paired = layout.n_states > 2 and layout.n_fields > layout.n_states
        self._has_slots = (crowded or paired) and not layout.on_cells
        self._has_chains = layout.n_states > _SHORT_CHAIN
        lenient, process = self._has_slots or self._has_chains, system.problem.process
        self._fractions = process.shown_states(layout.fraction_slopes) if lenient else None

    def renew_least(self) -> None:
        """Let off the slots that are far rarer than any state.

        A slot with n members in a rare state holds the n-th power of its fraction, and changes n
        times as fast. To follow each to its own size takes many steps, and changes no result.
        The same goes for the edges between S and I, once an outbreak has used them up.

        The n-th state of a chain starts as the n-th power of time, hundreds of orders below the
        seed. Until it rises above that, it is allowed the error of an empty group.
        """
        if self._fractions is None:
            return
        rtol, n_fields = self.tolerance.rtol, self._fractions.shape[1]
        states, least = self._fractions @ self.last[:n_fields], 0.0
        if self._has_slots:
            least = rtol * states[states > 0].min() ** _RARE_MEMBERS
        if self._has_chains:
            risen = (rtol * self._fractions @ self.peaks[:n_fields] > self.unborn) & (states > 0)
            least = max(least, min(self.unborn, rtol * states[risen].min() ** _RARE_MEMBERS))
        self.least[0] = least

    def masses(self, y: Floats) -> list[float]:
        """The mass of each group in a vector."""
        return self.vectors.update(np.array(y[None]), np.ones((1, 1)), (-1,), 1)[0]

    def accept(self, masses: list[float]) -> None:
        """Note the masses of a state that a step has reached."""
        self.last[:] = self._sizes(masses)
        np.maximum(self.peaks, self.last, out=self.peaks)

    def scales(self, masses: list[float], starting: bool = False) -> list[float]:
        """The error allowed in each group, in a step to a state with these masses.

        A group that grows from nothing has no relative error yet, so it is left out of a
        solver's first step, which is short.
        """
        rtol, atol = self.tolerance.rtol, self.tolerance.atol
        floor = self.rounding * max(masses) + _UNDERFLOW + float(self.least[0])
        groups = zip(self._sizes(masses), self.last.tolist(), self.peaks.tolist(), strict=True)
        return [
            math.inf
            if starting and last == 0
            else rtol * max(size, last) + (atol * peak if peak else self.unborn) + floor
            for size, last, peak in groups
        ]

    def is_emerging(self, before: Floats) -> bool:
        """Whether a group is still far below the seed, and has grown steeply since it was so."""
        tiny = self.last < _NEWBORN * self.unborn / _EMPTY_GROUP
        return bool((tiny & (self.last > _STEEP * before)).any())

    def faded(self, y: Floats) -> bool:
        """Whether some group has shrunk so far that fewer than five of its digits are known."""
        masses = self.masses(y)
        floors = self.tolerance.atol * self.peaks + self.rounding * max(masses)
        return bool(
            ((self.peaks > 0) & (np.array(self._sizes(masses)) < _FIVE_DIGITS * floors)).any()
        )

    def _sizes(self, masses: list[float]) -> list[float]:
        return [min(mass, abs(1 - mass)) for mass in masses] if self.rounding else masses


def norm(errors: list[float], scales: list[float]) -> float:
    """The largest error over its scale; infinite if anything is not a number."""
    ratios = [error / scale for error, scale in zip(errors, scales, strict=True)]
    return max(ratios) if sum(ratios) < math.inf else math.inf
