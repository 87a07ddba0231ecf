"""The directions in which a physical state can be perturbed."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from bsdsym.arrays import Floats
from bsdsym.system import System
from bsdsym.system.structure import invariants, mirror

_SLACK = 1e-13  # lets constraints repeat one another; a second pass removes its effect


class Subspace:
    """The perturbations that keep a system's invariants.

    It does not depend on the rates, so one serves every parameter value on the same classes.

    Args:
        system: The system.
        parity: 1 for the perturbations that swapping S and I leaves alone, -1 for those that it
            reverses, and 0 for all.
        pinned: Further rows (sparse or dense) to which perturbations must be orthogonal. They
            should be quantities that the dynamics conserve.
    """

    def __init__(self, system: System, parity: int = 0, pinned: Any = None) -> None:
        self.size, self.parity = system.size, parity
        self._mirror = mirror(system)[0] if parity else None
        rows = invariants(system)
        if pinned is not None:
            rows = sparse.vstack([rows, sparse.csr_array(pinned)], format="csr")
        lengths = np.sqrt(rows.multiply(rows).sum(axis=1))
        # With the long rows last, elimination in the natural order fills nothing in.
        order = np.argsort(np.diff(rows.indptr), kind="stable")
        order = order[lengths[order] > 0]
        self._rows = rows[order].multiply(1 / lengths[order, None]).tocsr()
        self._columns = self._rows.T.tocsr()
        if len(order):
            gram = self._rows @ self._columns + _SLACK * sparse.identity(len(order))
            self._gram = splu(gram.tocsc(), "NATURAL", diag_pivot_thresh=0.0)

    def project(self, x: NDArray[Any]) -> NDArray[Any]:
        """The part of a vector, or of each column, that lies in the subspace."""
        if np.iscomplexobj(x):
            return self.project(x.real) + 1j * self.project(x.imag)
        for _ in range(2 if self._rows.shape[0] else 0):
            x = x - self._columns @ self._gram.solve(self._rows @ x)
        if self._mirror is not None:
            x = (x + self.parity * (self._mirror @ x)) / 2
        return x

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns that span the subspace. For small systems only."""
        vectors, lengths, _ = np.linalg.svd(self.project(np.eye(self.size)))
        return np.asarray(vectors[:, lengths > 0.5])
