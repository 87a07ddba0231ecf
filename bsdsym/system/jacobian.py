"""The structured Jacobian: products, shifted solves and constrained solves.

`system/pattern.py` describes its storage, which nothing outside this package sees.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator

from bsdsym.arrays import Floats
from bsdsym.limits import require_memory
from bsdsym.system.constraints import Conservation
from bsdsym.system.coupling import Coupling
from bsdsym.system.layout import Layout
from bsdsym.system.local import local_matrix, local_solver

_MOST_COMPILED_TERMS = 16  # of a linear combination
_SMALLER = "Use integrator='DOP853', pass compress=, or use theory='pa' or 'mf'."


class Jacobian(LinearOperator):  # type: ignore[misc,unused-ignore]
    """The exact Jacobian of a model: a part within each class, plus a part of low rank.

    It is a `scipy.sparse.linalg.LinearOperator`, so `J @ v` works and takes linear time.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__(np.dtype(float), (layout.size, layout.size))
        self.layout, length = layout, layout.pattern.length(layout.n_sites)
        require_memory(12 * length, f"The Jacobian of {layout.size:,} equations", _SMALLER)
        self._buffer = np.zeros(length + 1)[:length]
        self._local, self._responses, *_ = layout.split_bands(self._buffer)
        self._coupling = layout.core.Coupling(layout, self._buffer) if layout.core else self._bands

    @cached_property
    def _bands(self) -> Coupling:
        return Coupling(self.layout, self._buffer)

    def _evaluate(self, engine: Any, y: Floats) -> None:
        if self.layout.closure.scheme is None:  # an indexed kernel adds its slopes up
            self._buffer.fill(0.0)
        engine.jacobian(y, self._buffer, self.layout.pattern.places)
        self._coupling.prepare()

    def toarray(self) -> Floats:
        """The Jacobian as a dense matrix."""
        require_memory(
            16 * self.shape[0] ** 2,
            f"A dense Jacobian of {self.shape[0]:,} equations",
            "Use it as an operator, with method=bsdsym.BDF or bsdsym.Radau.",
        )
        return np.ascontiguousarray(self._matmat(np.eye(self.shape[0])))

    def is_finite(self) -> bool:
        """Whether every entry is a finite number."""
        return bool(np.isfinite(self._buffer).all())

    def exit_rates(self) -> Floats:
        """The rate at which each field decays by itself at each site, and 0 for link variables."""
        rates = np.zeros(self.shape[0])
        np.abs(self._diagonal, out=self.layout.by_field(rates))
        return rates

    @property
    def _diagonal(self) -> Floats:
        return self._local[: self.layout.n_fields**2 : self.layout.n_fields + 1]

    def split(self) -> tuple[Any, Floats, Floats]:
        """J as A + U V: the sparse A, and dense rows of each coupling's response and gradient."""
        layout, pattern, bands = self.layout, self.layout.pattern, self._bands
        totals = np.zeros((pattern.n_network, layout.size))
        np.fill_diagonal(layout.link_variables(totals), 1.0)
        for part, sites in enumerate(layout.part_slices):
            rows = pattern.gradient_row[:, part]
            layout.by_field(totals)[rows, pattern.gradient_field, sites] = bands.gradients[:, sites]
        responses = np.empty((pattern.rank, layout.size))
        self._write_responses(responses)
        gradients = bands.through_network(totals, bands.partials)
        return local_matrix(layout, self._local), responses, gradients

    def _write_responses(self, rows: NDArray[Any]) -> None:
        layout, pattern = self.layout, self.layout.pattern
        rows.fill(0.0)
        for part, sites in enumerate(layout.part_slices):
            couplings = pattern.response_coupling[:, part]
            layout.by_field(rows)[couplings, pattern.response_field, sites] = self._responses[
                :, sites
            ]
        if n_links := layout.n_link_variables:
            np.fill_diagonal(rows[pattern.rank - n_links : pattern.rank, -n_links:], 1.0)

    def factor(self, shift: complex) -> "Factorisation":
        """Factorise shift*I - J."""
        return Factorisation(self, real=not isinstance(shift, complex)).update(shift)

    def factor_constrained(
        self, shift: float, conservation: Conservation, y: Floats, rate: float
    ) -> "Factorisation":
        """Factorise shift*I - J for changes of y that keep every conserved sum, even at shift 0.

        `rate` is a typical rate of the system.
        """
        return _Constrained(self, conservation, y, rate).update(shift)

    def _matmat(self, columns: NDArray[Any]) -> Any:
        if np.iscomplexobj(columns):
            return self._matmat(columns.real) + 1j * self._matmat(columns.imag)
        layout = self.layout
        rows = np.ascontiguousarray(np.atleast_2d(columns.T), dtype=float)
        out, weights = np.empty_like(rows), np.empty((len(rows), layout.pattern.rank))
        self._coupling.weigh(rows, weights)
        self._coupling.multiply(rows, weights, out)
        if n_links := layout.n_link_variables:
            out[:, -n_links:] = weights[:, -n_links:]
        return out.T.reshape(columns.shape)

    def _rmatmat(self, columns: NDArray[Any]) -> Any:
        local, responses, gradients = self.split()
        return local.T @ columns + gradients.T @ (responses @ columns)

    _matvec, _rmatvec = _matmat, _rmatmat


class Factorisation:
    """Solves with shift*I + damping - J, by block elimination on A and the Woodbury formula.

    It shares the Jacobian's arrays: after those change, call `update` before solving again. If
    shift*I - A or shift*I - J is singular, the solutions are not finite. The former is singular at
    shift 0 wherever something is conserved within a class.

    Args:
        jacobian: The Jacobian.
        real: Whether the shifts will be real.
        damping: A further decay of each variable.
    """

    _n_extra = 0  # vectors that a subclass has solved for along with U

    def __init__(
        self, jacobian: Jacobian, real: bool = True, damping: Floats | None = None
    ) -> None:
        layout, rank = jacobian.layout, jacobian.layout.pattern.rank
        what = f"A factorisation of {layout.size:,} equations"
        require_memory((8 if real else 16) * rank * (layout.size + rank), what, _SMALLER)
        self._jacobian, self._layout, self._damping = jacobian, layout, damping
        self._dtype = float if real else complex
        self._local = local_solver(layout, jacobian._local, real)
        self._coupling = jacobian._coupling if real else jacobian._bands
        self._rows = np.empty((rank + self._n_extra, layout.size), self._dtype)
        self._solved, self._small = self._rows[:rank], np.empty((rank, rank), self._dtype)
        self._lapack = get_lapack_funcs(("gebal", "getrf", "getri"), (self._small,))

    @cached_property
    def _vectors(self) -> Any:
        compiled = self._dtype is float and len(self._small) <= _MOST_COMPILED_TERMS
        return self._layout.new_vectors(compiled=compiled)

    @np.errstate(all="ignore")
    def update(self, shift: complex) -> "Factorisation":
        """Factorise anew, in the same memory."""
        self._jacobian._write_responses(self._rows)
        self._factor_locally(shift)
        self._finish_locally(self._solved)
        if len(self._small):
            self._weigh(self._solved, self._small)
            self._invert(np.eye(len(self._small)) - self._small.T)
        return self

    def _factor_locally(self, shift: complex) -> None:
        if self._damping is None:
            self._link_pivots: Any = shift
            self._local.factor(shift, self._rows)
            return
        diagonal = self._jacobian._diagonal
        undamped = diagonal.copy()
        diagonal -= self._layout.by_field(self._damping)
        self._local.factor(shift, self._rows)
        diagonal[:] = undamped
        self._link_pivots = shift + self._layout.link_variables(self._damping)

    def _finish_locally(self, rows: NDArray[Any]) -> None:
        if n_links := self._layout.n_link_variables:
            rows[:, -n_links:] /= self._link_pivots

    def _weigh(self, rows: NDArray[Any], out: NDArray[Any]) -> None:
        self._coupling.weigh(rows, out)

    def _invert(self, matrix: NDArray[Any]) -> None:
        """Scale first, so that pivoting works: a rare state's couplings differ by its rarity."""
        balance, factor, invert = self._lapack
        self._lu, self._pivots, self._inverse = matrix, np.arange(len(matrix)), matrix * np.nan
        if np.isfinite(matrix).all():
            sizes = np.empty(len(matrix))
            self._coupling.magnitudes(sizes)
            matrix, _, _, scales, _ = balance(matrix * (sizes / sizes[:, None]), scale=1)
            self._lu, self._pivots, singular = factor(matrix)
            if not singular:
                scales *= sizes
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
        self._finish_locally(rows)
        return np.asarray(rows[0])

    def solve_in_place(self, x: NDArray[Any]) -> None:
        """Replace a right-hand side by the solution."""
        self._vectors.add(self._solved, self._weights(x[None])[0], x)

    def solve_rows(self, rows: NDArray[Any]) -> None:
        """Replace each row by its solution."""
        rows += self._weights(rows) @ self._solved

    def _weights(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Solve locally in place, and give the multiples of A^-1 U that remain to be added."""
        self._local.solve(rows)
        self._finish_locally(rows)
        weights = np.empty((len(rows), len(self._small)), self._dtype)
        self._weigh(rows, weights)
        return weights @ self._inverse.T if len(self._small) else weights


class _Constrained(Factorisation):
    """Solves for changes that keep every conserved sum, where J itself is singular.

    The local blocks are regularised by a decay in the largest variable of each conserved sum. A
    source there, of the strength that keeps the sum, cancels that decay exactly. The link
    variables get a decay too, which is added back to their couplings.
    """

    _n_extra = 1

    def __init__(
        self, jacobian: Jacobian, conservation: Conservation, y: Floats, rate: float
    ) -> None:
        layout, self._sources = jacobian.layout, rate * conservation.anchors(y)
        damping = self._sources.copy()
        layout.link_variables(damping)[:] = rate
        if layout.n_fields and not layout.on_cells:  # pin what nothing can change
            idle = ~jacobian._local.reshape(layout.n_fields, layout.n_fields, -1).any(axis=1)
            layout.by_field(damping)[idle & (conservation.frozen | (layout.classes.k == 0))] = rate
        super().__init__(jacobian, damping=damping)
        self._conservation = conservation
        if layout.n_link_variables:
            # What would change a conserved sum of link variables keeps its decay, along y.
            along = layout.link_sums * layout.link_variables(y)
            self._returned = rate * (np.eye(layout.n_link_variables) - along)

    def _factor_locally(self, shift: complex) -> None:
        self._rows[-1] = self._sources
        super()._factor_locally(shift)
        self._cancel = self._conservation.canceller(self._rows[-1])

    def _finish_locally(self, rows: NDArray[Any]) -> None:
        self._cancel(rows)
        super()._finish_locally(rows)

    def _weigh(self, rows: NDArray[Any], out: NDArray[Any]) -> None:
        super()._weigh(rows, out)
        if n_links := self._layout.n_link_variables:
            out[:, -n_links:] += rows[:, -n_links:] @ self._returned
