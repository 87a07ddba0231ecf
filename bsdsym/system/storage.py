"""The numbers of a Jacobian, as its products and its factorisations both read them."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.limits import require_memory
from bsdsym.system.coupling import Coupling
from bsdsym.system.layout import Layout

SMALLER = "Use integrator='DOP853', pass compress=, or use theory='pa' or 'mf'."


class JacobianStorage:
    """The bands of `system/pattern.py`. Nothing outside this package sees them."""

    def __init__(self, layout: Layout) -> None:
        self.layout, length = layout, layout.pattern.length(layout.n_sites)
        require_memory(12 * length, f"The Jacobian of {layout.size:,} equations", SMALLER)
        self._buffer = np.zeros(length + 1)[:length]
        self._local, self._responses, *_ = layout.split_bands(self._buffer)
        self._coupling = layout.core.Coupling(layout, self._buffer) if layout.core else self._bands

    @cached_property
    def _bands(self) -> Coupling:
        return Coupling(self.layout, self._buffer)

    @property
    def _diagonal(self) -> Floats:
        return self._local[: self.layout.n_fields**2 : self.layout.n_fields + 1]

    def _write_responses(self, rows: NDArray[Any], couplings: Ints | None = None) -> None:
        """Write the columns of U as rows: all of them, or those of some couplings."""
        layout, pattern = self.layout, self.layout.pattern
        rows.fill(0.0)
        bands: Any = slice(None)
        own: Any = pattern.response_coupling
        if couplings is not None:
            bands = np.isin(own, couplings)
            own = np.searchsorted(couplings, own[bands])
        layout.by_field(rows)[own, pattern.response_field[bands]] = self._responses[bands]
        if n_links := layout.n_link_variables:
            rank = pattern.rank if couplings is None else len(couplings)
            np.fill_diagonal(rows[rank - n_links : rank, -n_links:], 1.0)
