"""Products with a Jacobian's bands, in NumPy. `native/coupling.pxi` is the compiled form."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bsdsym.arrays import Floats
from bsdsym.system.layout import Layout


class Coupling:
    """The bands in a buffer, as `Pattern` describes them. Vectors are rows, and may be complex.

    Attributes:
        local: The bands of A.
        responses: Those of U.
        gradients: Those of V.
        partials: The entries of G.
    """

    def __init__(self, layout: Layout, buffer: Floats) -> None:
        self._layout, self._pattern = layout, layout.pattern
        self.local, self.responses, self.gradients, self._feedbacks, self.partials = (
            layout.split_bands(buffer)
        )

    def prepare(self) -> None:
        """Complete G, after the buffer has been written."""
        self.partials[self._pattern.feedback_place] = self._feedbacks.sum(axis=1)

    def magnitudes(self, out: Floats) -> None:
        """Write how far each coupling can move, if each total and link variable moves by 1."""
        sums = np.zeros((self._pattern.n_network, 1))
        sums[: self._layout.n_link_variables] = sums[self._pattern.gradient_row] = 1.0
        found = self.through_network(sums, abs(self.partials))[:, 0]
        out[:] = np.where(found == 0, 1.0, found)

    def weigh(self, rows: NDArray[Any], out: NDArray[Any], wanted: Any = None) -> None:
        """Write the change of each coupling (columns) for each change of the variables (rows).

        Bands of V that the mask `wanted` leaves out may count as 0.
        """
        layout, pattern = self._layout, self._pattern
        sums = np.zeros((len(rows), pattern.n_network), rows.dtype)
        for own, fields in zip(sums, layout.by_field(rows), strict=True):
            terms = self.gradients * fields[pattern.gradient_field]
            np.add.at(own, pattern.gradient_row, terms.sum(axis=1))
        sums[:, : layout.n_link_variables] = layout.link_variables(rows)
        out[:] = self.through_network(sums.T, self.partials).T

    def multiply(self, rows: NDArray[Any], weights: NDArray[Any], out: NDArray[Any]) -> None:
        """Write A times each row, plus U times its weights, for the fields."""
        layout, pattern, n_fields = self._layout, self._pattern, self._layout.n_fields
        local = self.local.reshape(n_fields + pattern.n_moves, n_fields, layout.n_sites)
        for x, own, result in zip(
            layout.by_field(rows), weights, layout.by_field(out), strict=True
        ):
            result[:] = np.einsum("abs,bs->as", local[:n_fields], x)
            for move, values in enumerate(local[n_fields:]):
                result += values * x[:, layout.inputs.earlier[move]]
            felt = self.responses * own[pattern.response_coupling, None]
            np.add.at(result, pattern.response_field, felt)

    def through_network(self, sums: Any, partials: Floats) -> Any:
        """The couplings' rows of (I - G)^-1 times some columns, by the finite Neumann series."""
        pattern = self._pattern
        places, shape = (pattern.partial_row, pattern.partial_column), (pattern.n_network,) * 2
        matrix, total = sparse.csr_array((partials, places), shape), sums
        for _ in range(pattern.depth):
            total = sums + matrix @ total
        return total[pattern.couplings]
