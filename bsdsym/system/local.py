"""Solvers for shift*I - A, the part of the Jacobian that stays within a class.

These take real or complex shifts. `native/` has faster ones for real shifts.
"""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import splu

if TYPE_CHECKING:
    from bsdsym.system.jacobian import Jacobian


class LocalSolver(Protocol):
    """Reads A from a Jacobian each time it factorises. A singular matrix gives NaN or infinity."""

    def factor(self, shift: Any, vectors: NDArray[Any]) -> None:
        """Factorise at a shift, and solve for each row of `vectors` in place."""

    def solve(self, vectors: NDArray[Any]) -> None:
        """Solve for each row in place."""


def local_solver(jacobian: "Jacobian", real: bool) -> LocalSolver:
    """The solver that suits the structure of A."""
    layout = jacobian.layout
    closure, core = layout.closure, layout.core if real else None
    solver: LocalSolver
    if not closure.on_cells:
        width = len(closure.fields)
        if core and width:
            solver = core.Blocks(jacobian.entries, width, layout.n_even_parts)
        else:
            solver = _Blocks(jacobian)
    elif not closure.scheme.binary:
        solver = _Sparse(jacobian)
    elif core:
        solver = core.Chains(jacobian.entries, layout.cells.start, layout.parts)
    else:
        solver = _Banded(jacobian)
    return solver


class _Blocks:
    """One dense block for each class, and nothing for the scalars."""

    def __init__(self, jacobian: "Jacobian") -> None:
        width, n_sites = len(jacobian.layout.closure.fields), jacobian.layout.n_sites
        self._blocks = jacobian.entries.reshape(width, width, n_sites).transpose(2, 0, 1)

    def factor(self, shift: Any, vectors: NDArray[Any]) -> None:
        matrices = shift * np.eye(self._blocks.shape[1]) - self._blocks
        try:
            self._inverses, self._shift = np.linalg.inv(matrices), shift
        except np.linalg.LinAlgError:
            self._inverses, self._shift = matrices * np.nan, shift
        self.solve(vectors)

    def solve(self, vectors: NDArray[Any]) -> None:
        n_sites, width, _ = self._inverses.shape
        fields = vectors[:, : width * n_sites].reshape(len(vectors), width, n_sites)
        fields[:] = np.einsum("cab,vbc->vac", self._inverses, fields)
        vectors[:, width * n_sites :] /= self._shift


class _Banded:
    """The two-state AME, which has two bands on either side once s and i are interleaved."""

    def __init__(self, jacobian: "Jacobian") -> None:
        self._entries = jacobian.entries

    def factor(self, shift: Any, vectors: NDArray[Any]) -> None:
        (ss, si, is_, ii), below, above = np.split(-self._entries, [4, 6])
        bands = np.zeros((7, vectors.shape[1]), vectors.dtype, order="F")
        bands[2, 2:], bands[6, :-2] = above.T.ravel()[:-2], below.T.ravel()[2:]
        bands[3, 1::2], bands[5, ::2] = si, is_
        bands[4, ::2], bands[4, 1::2] = ss + shift, ii + shift
        factor, self._solve = get_lapack_funcs(("gbtrf", "gbtrs"), (bands,))
        self._bands, self._pivots, _ = factor(bands, 2, 2, overwrite_ab=True)
        self.solve(vectors)

    def solve(self, vectors: NDArray[Any]) -> None:
        by_cell = vectors.reshape(len(vectors), 2, -1).transpose(0, 2, 1)
        mixed = by_cell.reshape(len(vectors), -1)
        solved, _ = self._solve(self._bands, 2, 2, mixed.T, self._pivots)
        by_cell[:] = solved.T.reshape(by_cell.shape)


class _Sparse:
    """Any pattern within a class, by a general sparse factorisation."""

    def __init__(self, jacobian: "Jacobian") -> None:
        self._jacobian = jacobian

    def factor(self, shift: Any, vectors: NDArray[Any]) -> None:
        matrix = shift * sparse.identity(vectors.shape[1]) - self._jacobian.local()
        try:
            self._solve = splu(
                matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1
            ).solve
        except RuntimeError:
            self._solve = lambda columns: columns * np.nan
        self.solve(vectors)

    def solve(self, vectors: NDArray[Any]) -> None:
        vectors[:] = self._solve(vectors.T).T
