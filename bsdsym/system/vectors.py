"""The vector work of the integrators, in NumPy. `native/vectors.pxi` is the compiled form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats


class Vectors:
    """Linear combinations and sizes of state vectors.

    A *group* is one field at all sites, or one scalar. Its *mass* is the weighted sum of its
    absolute values.
    """

    def __init__(self, n_fields: int, weights: Floats) -> None:
        self._n_fields, self._weights = n_fields, weights

    @np.errstate(all="ignore")
    def update(
        self, rows: Floats, factors: Floats, targets: Sequence[int], measured: int = 0
    ) -> list[list[float]]:
        """Work through lines of factors in order, each a combination of the rows as they then are.

        Args:
            rows: The vectors.
            factors: A line of factors for each combination.
            targets: The row that each replaces, or -1 for none.
            measured: How many of the last combinations to measure.

        Returns:
            The mass of each group in each measured combination.
        """
        masses = []
        for index, (line, target) in enumerate(zip(factors, targets, strict=True)):
            value = self._sum(rows, line)
            if target >= 0:
                rows[target] = value
            if index >= len(factors) - measured:
                fields, scalars = np.split(np.abs(value), [self._n_fields * len(self._weights)])
                by_field = fields.reshape(-1, len(self._weights)) @ self._weights
                masses.append(by_field.tolist() + scalars.tolist())
        return masses

    def combine(self, rows: Floats, factors: Floats, out: Floats) -> None:
        """Write one combination of the rows for each line of factors."""
        for line, row in zip(factors, out, strict=True):
            row[:] = self._sum(rows, line)

    def products(self, rows: Floats, other: NDArray[Any], out: NDArray[Any]) -> None:
        """Write the inner product of each row with a vector."""
        out[:] = rows @ other

    def add(self, rows: NDArray[Any], factors: NDArray[Any], out: NDArray[Any]) -> None:
        """Add a combination of the rows to a vector."""
        out += factors @ rows

    @staticmethod
    def _sum(rows: Floats, line: Floats) -> Floats:
        """Rows with a zero factor are not read: they may hold anything."""
        used = np.flatnonzero(line)
        return np.asarray(line[used] @ rows[used])
