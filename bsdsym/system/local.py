"""Solvers for shift*I - A, the part of the Jacobian that stays within a class.

These take real or complex shifts. `native/` has faster ones for real shifts.
"""

from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import splu

from bsdsym.arrays import Floats
from bsdsym.system.layout import WIDEST_COMPILED_BLOCK, Layout


class LocalSolver(Protocol):
    """Reads the bands of A each time it factorises. A singular matrix gives NaN or infinity."""

    def factor(self, shift: Any, vectors: NDArray[Any]) -> None:
        """Factorise at a shift, and solve for the fields of each row of `vectors` in place."""

    def solve(self, vectors: NDArray[Any]) -> None:
        """Solve for the fields of each row in place."""


def local_solver(layout: Layout, bands: Floats, real: bool, exact: bool = True) -> LocalSolver:
    """The solver that suits the structure of A. Only a lattice has one that is not exact."""
    core = layout.core if real else None
    solver: LocalSolver
    if not layout.on_cells:
        solver = block_solver(layout, bands, layout.n_fields, real)
    elif not layout.scheme.chains:
        solver = _Sparse(layout, bands) if exact else cast(Any, core).Lattices(layout, bands)
    elif core:
        solver = core.Chains(bands, layout.cells.start, layout.chunks)
    else:
        solver = _Banded(layout, bands)
    return solver


def block_solver(layout: Layout, bands: Floats, width: int, real: bool = True) -> LocalSolver:
    """The solver for one dense block at each site, of the fields with which a vector begins."""
    if real and layout.core and 0 < width <= WIDEST_COMPILED_BLOCK:
        return cast(LocalSolver, layout.core.Blocks(bands, width, layout.n_even_chunks))
    return _Blocks(bands, width)


def local_matrix(layout: Layout, bands: Floats) -> Any:
    """A as a sparse matrix, with a row and a column for every variable."""
    n_sites, fields = layout.n_sites, range(layout.n_fields)
    sites = np.arange(n_sites, dtype=np.int32)
    places = [(a, b, sites) for a in fields for b in fields]
    for earlier in layout.inputs.earlier if layout.on_cells else ():
        places += [(a, a, earlier) for a in fields]
    rows, columns = np.empty((2, *bands.shape), np.int32)
    for band, (a, b, others) in enumerate(places):
        rows[band], columns[band] = a * n_sites + sites, b * n_sites + others
    used = bands != 0
    return sparse.csr_array((bands[used], (rows[used], columns[used])), (layout.size,) * 2)


class _NumpySolver:
    def __init__(self, layout: Layout, bands: Floats) -> None:
        self._layout, self._bands = layout, bands


class _Blocks:
    """One dense block for each site."""

    def __init__(self, bands: Floats, width: int) -> None:
        self._bands, self._shape = bands, (width, bands.shape[1])

    def factor(self, shift: Any, vectors: NDArray[Any]) -> None:
        width, n_sites = self._shape
        matrices = shift * np.eye(width) - self._bands.T.reshape(n_sites, width, width)
        try:
            self._inverses = np.linalg.inv(matrices)
        except np.linalg.LinAlgError:
            self._inverses = matrices * np.nan
        self.solve(vectors)

    def solve(self, vectors: NDArray[Any]) -> None:
        width, n_sites = self._shape
        fields = vectors[:, : width * n_sites].reshape(len(vectors), width, n_sites).T
        fields[:] = self._inverses @ np.ascontiguousarray(fields)


class _Banded(_NumpySolver):
    """Chains of cells, which have two bands on either side once s and i are interleaved."""

    def factor(self, shift: Any, vectors: NDArray[Any]) -> None:
        (ss, si, is_, ii), below, above = np.split(-self._bands, [4, 6])
        bands = np.zeros((7, 2 * len(ss)), vectors.dtype, order="F")
        bands[2, 2:], bands[6, :-2] = above.T.ravel()[:-2], below.T.ravel()[2:]
        bands[3, 1::2], bands[5, ::2] = si, is_
        bands[4, ::2], bands[4, 1::2] = ss + shift, ii + shift
        factor, self._solve = get_lapack_funcs(("gbtrf", "gbtrs"), (bands,))
        self._factors, self._pivots, _ = factor(bands, 2, 2, overwrite_ab=True)
        self.solve(vectors)

    def solve(self, vectors: NDArray[Any]) -> None:
        by_cell = self._layout.by_field(vectors).transpose(0, 2, 1)
        mixed = by_cell.reshape(len(vectors), 2 * self._layout.n_sites)
        if len(mixed):
            by_cell[:] = self._solve(self._factors, 2, 2, mixed.T, self._pivots)[0].T.reshape(
                by_cell.shape
            )


class _Sparse(_NumpySolver):
    """Any pattern within a class, by a general sparse factorisation."""

    def factor(self, shift: Any, vectors: NDArray[Any]) -> None:
        self._n = n = self._layout.n_fields * self._layout.n_sites
        matrix = shift * sparse.identity(n) - local_matrix(self._layout, self._bands)[:n, :n]
        try:
            self._solve = splu(
                matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1
            ).solve
        except RuntimeError:
            self._solve = lambda columns: columns * np.nan
        self.solve(vectors)

    def solve(self, vectors: NDArray[Any]) -> None:
        vectors[:, : self._n] = self._solve(vectors[:, : self._n].T).T
