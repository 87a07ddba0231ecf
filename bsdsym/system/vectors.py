"""The vector work of the integrators, in NumPy. `native/vectors.pxi` is the compiled form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats


class Vectors:
    """Linear combinations and sizes of state vectors.

    A *group* is one field at all sites of its set. Its *mass* is the size of its weighted sum, or
    that of its absolute values over the *leniency* if that is more. So where values cancel, they
    count for less. The mass of an error is also at least its root mean square over the
    *dilution*, so that one class among thousands cannot go astray unseen.

    Args:
        sets: For the sites, and then for the links: the number of fields, and each site's weight.
        leniency: As above.
        dilution: As above.
    """

    def __init__(
        self, sets: Sequence[tuple[int, Floats]], leniency: float, dilution: float
    ) -> None:
        self._sets, self._leniency, self._dilution = sets, leniency, dilution

    @np.errstate(all="ignore")
    def update(
        self,
        rows: Floats,
        factors: Floats,
        targets: Sequence[int],
        measured: int = 0,
        states: int = 1,
    ) -> list[list[float]]:
        """Work through lines of factors in order, each a combination of the rows as they then are.

        Args:
            rows: The vectors.
            factors: A line of factors for each combination.
            targets: The row that each replaces, or -1 for none.
            measured: How many of the last combinations to measure.
            states: How many of those, from the first, are states rather than errors.

        Returns:
            The mass of each group in each measured combination.
        """
        masses: list[list[float]] = []
        for index, (line, target) in enumerate(zip(factors, targets, strict=True)):
            value = self._sum(rows, line)
            if target >= 0:
                rows[target] = value
            if index >= len(factors) - measured:
                masses.append(self._masses(value, is_error=len(masses) >= states))
        return masses

    def _masses(self, value: Floats, is_error: bool) -> list[float]:
        found: list[float] = []
        for n_fields, weights in self._sets:
            fields, value = np.split(value, [n_fields * len(weights)])
            fields = fields.reshape(n_fields, len(weights))
            net, gross = abs(fields @ weights), abs(fields) @ weights
            outlier = np.sqrt((fields**2).mean(axis=1)) / self._dilution if is_error else 0 * net
            found += np.max([net, gross / self._leniency, outlier], axis=0).tolist()
        return found

    def combine(self, rows: Floats, factors: Floats, out: Floats) -> None:
        """Write one combination of the rows for each line of factors."""
        for line, row in zip(factors, out, strict=True):
            row[:] = self._sum(rows, line)

    def add(self, rows: NDArray[Any], factors: NDArray[Any], out: NDArray[Any]) -> None:
        """Add a combination of the rows to a vector."""
        out += factors @ rows

    @staticmethod
    def _sum(rows: Floats, line: Floats) -> Floats:
        """Rows with a zero factor are not read: they may hold anything."""
        used = np.flatnonzero(line)
        return np.asarray(line[used] @ rows[used])
