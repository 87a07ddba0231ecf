"""Solves with shift*I - J, for J = A + U V: exact, incomplete, and under the conservation laws."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

from bsdsym.arrays import Floats, Ints
from bsdsym.limits import require_memory
from bsdsym.system.constraints import Conservation
from bsdsym.system.local import local_solver
from bsdsym.system.storage import SMALLER, JacobianStorage

_MOST_COMPILED_TERMS = 16  # of a linear combination
_INERT = 1e-15  # a coupling that moves by less than this share of its terms moves by rounding alone


def has_negative_determinant(lu: Floats, pivots: Ints) -> bool:
    """Whether a real matrix has, by its LU factors from LAPACK."""
    swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
    return bool((swaps + np.count_nonzero(lu.diagonal() < 0)) % 2)


class Solver(ABC):
    """Solves with shift*I + damping - J. Where that fails, the solutions are not finite.

    It shares the Jacobian's arrays: after those change, call `update` before solving again.

    Attributes:
        exact: Whether it leaves nothing of J out.
        precision: The error of a solution that is not due to rounding, as a share of its distance
            from the guess.
    """

    exact, precision = True, 0.0
    _dtype: Any = float

    @abstractmethod
    def update(self, shift: complex) -> Self:
        """Prepare for a shift."""

    @property
    @abstractmethod
    def outgrown(self) -> bool:
        """Whether a real mode grows faster than the real shift."""

    @abstractmethod
    def solve_in_place(self, x: NDArray[Any], guess: Floats | None = None) -> None:
        """Replace a right-hand side by the solution. A guess of it may save work."""

    @abstractmethod
    def solve_locally(self, b: Floats) -> Floats:
        """The x for which (shift*I + damping - A) x = b."""

    def solve(self, b: NDArray[Any], guess: Floats | None = None) -> NDArray[Any]:
        """The x for which (shift*I - J) x = b."""
        if np.iscomplexobj(b) and self._dtype is float:
            return self.solve(b.real) + 1j * self.solve(b.imag)
        x: Any = np.array(b, dtype=self._dtype).ravel()
        with np.errstate(all="ignore"):
            self.solve_in_place(x, guess)
        return np.reshape(x, b.shape)

    def solve_rows(self, rows: NDArray[Any]) -> None:
        """Replace each row by its solution."""
        for row in rows:
            self.solve_in_place(row)


class Factorisation(Solver):
    """The direct solver: block elimination on A, and the Woodbury formula.

    It fails if shift*I - A is singular, as that is at shift 0 wherever something is conserved
    within a class.

    Args:
        jacobian: The Jacobian.
        real: Whether the shifts will be real.
        damping: A further decay of each variable.
    """

    _n_extra = 0  # vectors that a subclass has solved for along with U
    _kept: Ints | None = None  # the couplings that count, if not all do

    def __init__(
        self, jacobian: JacobianStorage, real: bool = True, damping: Floats | None = None
    ) -> None:
        layout, rank = jacobian.layout, jacobian.layout.pattern.rank
        self._jacobian, self._layout, self._damping = jacobian, layout, damping
        self._dtype = float if real else complex
        self._local = local_solver(layout, jacobian._local, real, self.exact)
        self._coupling = jacobian._coupling if real else jacobian._bands
        self._reserve(rank if self.exact else 0)
        self._lapack = get_lapack_funcs(("gebal", "getrf", "getri"), (self._small,))

    def _reserve(self, rank: int) -> None:
        size, real = self._layout.size, self._dtype is float
        what = f"A factorisation of {size:,} equations"
        require_memory((8 if real else 16) * rank * (size + rank), what, SMALLER)
        self._rows = np.empty((rank + self._n_extra, size), self._dtype)
        self._solved, self._small = self._rows[:rank], np.empty((rank, rank), self._dtype)
        vars(self).pop("_vectors", None)

    @cached_property
    def _vectors(self) -> Any:
        compiled = self._dtype is float and len(self._small) <= _MOST_COMPILED_TERMS
        return self._layout.new_vectors(compiled=compiled)

    @np.errstate(all="ignore")
    def update(self, shift: complex) -> Self:
        """Factorise anew, in the same memory."""
        self._jacobian._write_responses(self._rows, self._kept)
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

    def _magnitudes(self) -> Floats:
        sizes = np.empty(self._layout.pattern.rank)
        self._coupling.magnitudes(sizes)
        return sizes

    def _invert(self, matrix: NDArray[Any]) -> None:
        """Scale first, so that pivoting works: a rare state's couplings differ by its rarity."""
        balance, factor, invert = self._lapack
        if np.isfinite(matrix).all():
            sizes = self._magnitudes()
            matrix, _, _, scales, _ = balance(matrix * (sizes / sizes[:, None]), scale=1)
            self._lu, self._pivots, singular = factor(matrix)
            if not singular:
                scales *= sizes
                self._inverse = scales[:, None] * invert(self._lu, self._pivots)[0] / scales
                return
        else:
            self._lu, self._pivots = matrix, np.arange(len(matrix))
        self._inverse = matrix * np.nan

    @property
    def outgrown(self) -> bool:
        """Whether a real mode grows faster than the real shift, by the sign of the determinant.

        This takes A to be stable, and misses an even number of such modes.
        """
        return len(self._small) > 0 and has_negative_determinant(self._lu, self._pivots)

    def solve_locally(self, b: Floats) -> Floats:
        """The x for which (shift*I - A) x = b."""
        rows = np.array([b])
        self._local.solve(rows)
        self._finish_locally(rows)
        return np.asarray(rows[0])

    def solve_in_place(self, x: NDArray[Any], guess: Floats | None = None) -> None:
        """Replace a right-hand side by the solution."""
        self._vectors.add(self._solved, self._weights(x[None])[0], x)

    def solve_rows(self, rows: NDArray[Any]) -> None:
        """Replace each row by its solution."""
        rows += self._weights(rows).dot(self._solved)

    def _weights(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Solve locally in place, and give the multiples of A^-1 U that remain to be added."""
        self._local.solve(rows)
        self._finish_locally(rows)
        weights = np.empty((len(rows), len(self._small)), self._dtype)
        self._weigh(rows, weights)
        return weights.dot(self._inverse.T) if len(self._small) else weights


class Damped(Factorisation):
    """Solves with a further decay of each variable, at real shifts that may come close to 0.

    The pivot of a link variable would be the shift itself. So each gets a decay at a typical
    `rate`, which is added back to its coupling.
    """

    def __init__(self, jacobian: JacobianStorage, damping: Floats, rate: float) -> None:
        damping, self._rate = damping.copy(), rate
        jacobian.layout.link_variables(damping)[:] += rate
        super().__init__(jacobian, damping=damping)

    def _weigh(self, rows: NDArray[Any], out: NDArray[Any]) -> None:
        super()._weigh(rows, out)
        if n_links := self._layout.n_link_variables:
            out[:, -n_links:] += self._rate * rows[:, -n_links:]


class Incomplete(Factorisation):
    """An approximate factorisation, for Newton's method at a large real shift, on a lattice.

    The local blocks are factorised without fill, and couplings that nothing moves are left out:
    the edge rates of a transition whose rate is a constant.
    """

    exact = False

    def __init__(self, jacobian: JacobianStorage) -> None:
        super().__init__(jacobian)
        self._probe = np.random.default_rng(0).random((1, self._layout.size))

    def update(self, shift: complex) -> Self:
        """Factorise anew."""
        moved = np.empty((1, self._layout.pattern.rank))
        self._coupling.weigh(self._probe, moved)
        live = ~(abs(moved[0]) <= _INERT * self._layout.n_sites * super()._magnitudes())
        live[len(live) - self._layout.n_link_variables :] = True
        self._kept = np.flatnonzero(live)
        self._wanted = self._layout.pattern.bands_behind(self._kept)
        if len(self._kept) != len(self._small):
            self._reserve(len(self._kept))
        return super().update(shift)

    def _magnitudes(self) -> Floats:
        return super()._magnitudes()[self._kept]

    def _weigh(self, rows: NDArray[Any], out: NDArray[Any]) -> None:
        every = np.empty((len(rows), self._layout.pattern.rank))
        self._coupling.weigh(rows, every, self._wanted)
        out[:] = every[:, self._kept]


class Constrained(Factorisation):
    """Solves for changes that keep every conserved sum, where J itself is singular.

    On cells, the local blocks are regularised by a decay in the largest variable of each conserved
    sum. A source there, of the strength that keeps the sum, cancels that decay exactly. The dense
    blocks of classes are deflated instead, since one may hold several sums. The link variables get
    a decay too, which is added back to their couplings.
    """

    _n_extra = 1

    def __init__(
        self, jacobian: JacobianStorage, conservation: Conservation, y: Floats, rate: float
    ) -> None:
        layout, self._sources = jacobian.layout, rate * conservation.anchors(y)
        damping = self._sources.copy()
        layout.link_variables(damping)[:] = rate
        if layout.n_fields and not layout.on_cells:  # pin what nothing can change
            idle = ~jacobian._local.reshape(layout.n_fields, layout.n_fields, -1).any(axis=1)
            stubless = ~layout.classes.degrees.all(axis=0)
            layout.by_field(damping)[idle & (conservation.frozen | stubless)] = rate
        if conservation.absent is not None:
            damping[conservation.absent] = rate
        super().__init__(jacobian, damping=damping)
        self._conservation, self._y, self._deflation = conservation, y, None
        if layout.conserves_classes and not layout.on_cells:
            self._deflation = rate * conservation.deflation(y).reshape(jacobian._local.shape)
        if layout.n_link_variables:
            # What would change a conserved sum of link variables keeps its decay, along y.
            own, sums = layout.link_variables(y), conservation.link_sums
            along = sums * own / np.where(sums @ own > 0, sums @ own, 1.0)
            self._returned = rate * (np.eye(layout.n_link_variables) - along)
            if conservation.absent is not None:
                self._returned[layout.link_variables(conservation.absent)] = 0.0

    def _factor_locally(self, shift: complex) -> None:
        self._rows[-1] = self._sources
        if self._deflation is None:
            super()._factor_locally(shift)
            self._cancel = self._conservation.canceller(self._rows[-1])
            return
        blocks = self._jacobian._local
        original = blocks.copy()
        blocks -= self._deflation
        super()._factor_locally(shift)
        blocks[:] = original
        self._cancel = self._conservation.canceller(self._y)

    def _finish_locally(self, rows: NDArray[Any]) -> None:
        self._cancel(rows)
        super()._finish_locally(rows)

    def _weigh(self, rows: NDArray[Any], out: NDArray[Any]) -> None:
        super()._weigh(rows, out)
        if n_links := self._layout.n_link_variables:
            out[:, -n_links:] += rows[:, -n_links:] @ self._returned
