"""The physical directions at an absorbing state: those in which no probability is negative."""

import numpy as np
from numpy.typing import NDArray

from bsdsym.analysis.stability.influence import SEED
from bsdsym.arrays import Floats
from bsdsym.system import System

_ROUNDING = 1e-13
_UNDERFLOW = 1e-200
_NEARLY_SETTLED = 1e-3


class Cone:
    """Judges the steps of an iteration, on the variables that are `live`."""

    def __init__(self, system: System, rest: Floats, live: NDArray[np.bool_]) -> None:
        self._system, self._rest, self._live = system, rest, live
        layout = system.layout
        self._shape = system.layout.n_fields, layout.n_sites
        self._firsts = layout.cells.start[:-1] if system.layout.on_cells else None
        self._differences = layout.hidden_probabilities
        self._whole = np.asarray(self._by_field(live).all(axis=0))

    def _by_field(self, v: NDArray[np.generic]) -> Floats:
        return np.asarray(v[: self._shape[0] * self._shape[1]].reshape(self._shape))

    def sums(self, v: Floats) -> Floats:
        """The sum over each field (rows) of each class (columns)."""
        fields = self._by_field(v)
        return fields if self._firsts is None else np.add.reduceat(fields, self._firsts, axis=1)

    def is_positive_by_class(self, response: Floats) -> bool:
        """Whether the response of each class by itself is positive, however small the class is.

        On cells a class is a Markov chain, so that is so if the shift lies above its spectrum.
        """
        response = response * self._live
        least = -_ROUNDING * self.sums(abs(response)).sum(axis=0)
        return bool((self.sums(np.minimum(response, 0.0)) >= least - _UNDERFLOW).all())

    def admits(self, new: Floats, old: Floats) -> bool:
        """Whether a step is physical, but for the overshoot of a tail while the shape still moves.

        Args:
            new: Where the step leads, at any scale.
            old: Where it started, with the live variables summing to 1.
        """
        new = new * self._live
        if not 0 < new.sum() < np.inf:
            return False
        size = abs(new)
        total = size.sum()
        new, size = new / total, size / total
        if (self.sums(new) < 0.5 * self.sums(size) - _ROUNDING).any():
            return False
        if self._system.layout.complements:
            return self._has_no_negative_difference(new)
        # A slower mode that the shift has passed shows as a negative part that does not go away.
        turn = abs(size - old * self._live).sum()
        return bool(turn > _NEARLY_SETTLED or (size - new).sum() <= max(turn**2, _ROUNDING))

    def _has_no_negative_difference(self, v: Floats) -> bool:
        if ((self._differences @ self._by_field(v)) * self._whole).min(initial=0.0) < -_ROUNDING:
            return False
        if not (
            self._system.layout.n_link_variables
            and self._system.layout.has_mirror
            and self._live[-1]
        ):
            return True
        # A scalar counts edges, and the others are what it leaves of the ends in each state.
        if not self._whole[self._system.layout.classes.k > 0].all():
            return True
        edges = self._system.observe((self._rest + SEED * v)[None])[1][0] / SEED
        return bool(edges.min() >= -_ROUNDING * edges[1])
