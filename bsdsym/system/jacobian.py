"""The structured Jacobian J = A + U V, and solves with it in linear time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import dgesv
from scipy.sparse.linalg import LinearOperator

from bsdsym.arrays import Floats
from bsdsym.limits import require_memory
from bsdsym.system.constraints import Conservation
from bsdsym.system.layout import Layout
from bsdsym.system.local import local_solver
from bsdsym.theory.jacobian import local_rows

_MOST_COMPILED_TERMS = 16


class Jacobian(LinearOperator):  # type: ignore[misc,unused-ignore]
    """The exact Jacobian of a model: a part within each class, plus a few rank-one terms.

    It is a `scipy.sparse.linalg.LinearOperator`, so `J @ v` works and takes linear time.

    Attributes:
        entries: The entries of A, in the rows that `symbolic.jacobian` describes.
        responses: The columns of U, as rows.
        gradients: The rows of V.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__(np.dtype(float), (layout.size, layout.size))
        self.layout = layout
        split, rank = local_rows(layout.closure) * layout.n_sites, layout.rank
        require_memory(
            8 * (2 * split + 3 * rank * layout.size),
            f"The Jacobian of {layout.size:,} equations",
            "Use integrator='DOP853', pass compress=, or use theory='pa' or 'mf'.",
        )
        self.buffer = np.zeros(split + 2 * rank * layout.size)
        self.entries = self.buffer[:split].reshape(-1, layout.n_sites)
        self.responses, self.gradients = self.buffer[split:].reshape(2, rank, layout.size)

    def toarray(self) -> Floats:
        """The Jacobian as a dense matrix."""
        require_memory(
            16 * self.shape[0] ** 2,
            f"A dense Jacobian of {self.shape[0]:,} equations",
            "Use it as an operator, with method=bsdsym.BDF or bsdsym.Radau.",
        )
        return np.asarray(self.local().toarray() + self.responses.T @ self.gradients)

    def local(self) -> Any:
        """A, as a sparse matrix."""
        closure, n_sites = self.layout.closure, self.layout.n_sites
        fields, sites = range(len(closure.fields)), np.arange(n_sites)
        places = [(a * n_sites + sites, b * n_sites + sites) for a in fields for b in fields]
        for move in closure.scheme.transitions if closure.neighbours else ():
            beside = np.maximum(self.layout.cells.shifted(*move), 0)
            places += [(a * n_sites + sites, a * n_sites + beside) for a in fields]
        rows, columns = np.array(places, dtype=np.int64).reshape(-1, 2, n_sites).transpose(1, 0, 2)
        used = self.entries != 0
        return sparse.csr_array((self.entries[used], (rows[used], columns[used])), self.shape)

    def is_finite(self) -> bool:
        """Whether every entry is a finite number."""
        return bool(np.isfinite(self.buffer).all())

    def exit_rates(self) -> Floats:
        """The rate at which each variable decays by itself: the size of the diagonal of A."""
        rates = np.zeros(self.shape[0])
        rates[: self._diagonal.size] = abs(self._diagonal).ravel()
        return rates

    @property
    def _diagonal(self) -> Floats:
        return self.entries[: self.layout.n_fields**2 : self.layout.n_fields + 1]

    def split(self) -> tuple[Any, Floats, Floats]:
        """Copies of A (sparse), U transposed and V."""
        return self.local(), self.responses.copy(), self.gradients.copy()

    def equilibrate(self) -> None:
        """Rescale the couplings, and not J, for pivoting where some ratio is of tiny quantities."""
        for response, gradient in zip(self.responses, self.gradients, strict=True):
            top = max(gradient.max(), -gradient.min()) or 1.0
            response *= top
            gradient /= top

    def factor(self, shift: complex) -> "Factorisation":
        """Factorise shift*I - J."""
        return Factorisation(self, real=not isinstance(shift, complex)).update(shift)

    def factor_constrained(
        self, shift: float, conservation: Conservation, y: Floats, rate: float
    ) -> "Constrained":
        """Factorise shift*I - J, for changes of the state y that keep every conserved sum."""
        return Constrained(self, shift, conservation, y, rate)

    def _matmat(self, columns: NDArray[Any]) -> Any:
        layout, rows = self.layout, np.atleast_2d(columns.T)
        entries = self.entries.reshape(-1, max(layout.n_fields, 1), layout.n_sites)
        out, fields = (rows @ self.gradients.T) @ self.responses, layout.by_field(rows)
        if layout.n_fields:
            local = np.einsum("abs,pbs->pas", entries[: layout.n_fields], fields)
            for factors, move in zip(
                entries[layout.n_fields :], layout.closure.scheme.transitions, strict=False
            ):
                local += factors * fields.take(layout.cells.shifted(*move), axis=2)
            layout.by_field(out)[:] += local
        return out.T.reshape(columns.shape)

    def _rmatmat(self, columns: NDArray[Any]) -> Any:
        return self.local().T @ columns + self.gradients.T @ (self.responses @ columns)

    _matvec, _rmatvec = _matmat, _rmatmat


class Factorisation:
    """Solves with shift*I - J, by block elimination on A and the Woodbury formula.

    It shares the Jacobian's arrays: after those change, call `update` before solving again. If
    shift*I - A or shift*I - J is singular, the solutions are not finite. The former is singular at
    shift 0 wherever something is conserved within a class.
    """

    def __init__(
        self, jacobian: Jacobian, real: bool = True, damping: Floats | None = None
    ) -> None:
        layout, self._jacobian, self._damping = jacobian.layout, jacobian, damping
        self._dtype = float if real else complex
        self._local = local_solver(jacobian, real)
        self._vectors = layout.new_vectors(compiled=real and layout.rank <= _MOST_COMPILED_TERMS)
        self._solved = np.empty(jacobian.responses.shape, self._dtype)
        self._small = np.empty((layout.rank, layout.rank), self._dtype)
        self._weights = np.empty(layout.rank, self._dtype)
        self._lapack = get_lapack_funcs(("gebal", "getrf", "getri"), (self._small,))

    def update(self, shift: complex) -> "Factorisation":
        """Factorise anew, in the same memory."""
        self._solved[:] = self._jacobian.responses
        with np.errstate(all="ignore"):
            diagonal = self._jacobian._diagonal
            if self._damping is not None:
                kept = diagonal.copy()
                diagonal -= self._jacobian.layout.by_field(self._damping)
            self._local.factor(shift, self._solved)
            if self._damping is not None:
                diagonal[:] = kept
            for column, out in zip(self._solved, self._small, strict=True):
                self._vectors.products(self._jacobian.gradients, column, out)
            if len(self._small):
                self._invert(np.eye(len(self._small)) - self._small.T)
        return self

    def _invert(self, matrix: NDArray[Any]) -> None:
        """Balance first: the couplings of a rare state differ from the rest by its rarity."""
        balance, factor, invert = self._lapack
        self._lu, self._pivots, self._inverse = matrix, np.arange(len(matrix)), matrix * np.nan
        if np.isfinite(matrix).all():
            matrix, _, _, scales, _ = balance(matrix, scale=1)
            self._lu, self._pivots, singular = factor(matrix)
            if not singular:
                self._inverse = scales[:, None] * invert(self._lu, self._pivots)[0] / scales

    @property
    def outgrown(self) -> bool:
        """Whether a real mode grows faster than the real shift, by the sign of the determinant.

        This takes A to be stable, and misses an even number of such modes.
        """
        if not len(self._small):
            return False
        swaps = np.count_nonzero(self._pivots != np.arange(len(self._pivots)))
        return bool((swaps + np.count_nonzero(self._lu.diagonal() < 0)) % 2)

    def solve(self, b: NDArray[Any]) -> NDArray[Any]:
        """The x for which (shift*I - J) x = b."""
        if np.iscomplexobj(b) and self._dtype is float:
            return self.solve(b.real) + 1j * self.solve(b.imag)
        x = np.array(b, dtype=self._dtype).ravel()
        with np.errstate(all="ignore"):
            self.solve_in_place(x)
        return x.reshape(b.shape)

    def solve_locally(self, b: Floats) -> Floats:
        """The x for which (shift*I - A) x = b."""
        rows = np.array([b])
        self._local.solve(rows)
        return np.asarray(rows[0])

    def solve_in_place(self, x: NDArray[Any]) -> None:
        """Replace a right-hand side by the solution."""
        self._local.solve(x[None])
        if len(self._small):
            self._vectors.products(self._jacobian.gradients, x, self._weights)
            self._vectors.add(self._solved, self._inverse @ self._weights, x)


class Constrained:
    """Solves with shift*I - J, for changes that keep every conserved sum."""

    def __init__(
        self, jacobian: Jacobian, shift: float, conservation: Conservation, y: Floats, rate: float
    ) -> None:
        layout, self._shift, self._rate = jacobian.layout, shift, rate
        self._local, self._gradients = local_solver(jacobian, True), jacobian.gradients.copy()
        n_fields, self._n_links = layout.n_fields, layout.n_link_variables
        diagonal, leaks = jacobian._diagonal, rate * conservation.anchors(y)
        kept = diagonal.copy()
        diagonal -= layout.by_field(leaks)
        if n_fields and not layout.on_cells:
            idle = ~jacobian.entries.reshape(n_fields, n_fields, -1).any(axis=1)
            diagonal[idle & (conservation.frozen | (layout.classes.k == 0))] = -rate
        rows = np.vstack([jacobian.responses, leaks])
        with np.errstate(all="ignore"):
            self._local.factor(shift, rows)
            diagonal[:] = kept
            self._responses, self._cancel = rows[:-1], conservation.canceller(rows[-1])
            self._tidy(self._responses)
            for index in range(-self._n_links, 0):
                self._gradients[index, index] += rate
            self._small = np.eye(len(rows) - 1) - self._gradients @ self._responses.T

    def solve_rows(self, rows: Floats) -> None:
        """Replace each row by its solution."""
        self._local.solve(rows)
        self._tidy(rows)
        if len(self._small):
            *_, weights, failed = dgesv(self._small, self._gradients @ rows.T)
            rows += (np.nan if failed else 1.0) * weights.T @ self._responses

    def _tidy(self, rows: Floats) -> None:
        self._cancel(rows)
        if self._n_links:
            rows[:, -self._n_links :] *= self._shift / (self._shift + self._rate)
