"""Solves with a matrix-free Jacobian so small that writing it out costs less than an iteration."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgecon, dgetrf, dgetrs

from bsdsym.arrays import Floats
from bsdsym.system.constraints import Conservation
from bsdsym.system.factorisation import Solver, has_negative_determinant

_REGULAR = 1e-6  # the least reciprocal of a condition number


class Dense(Solver):
    """An LU factorisation of shift*I - J, for changes that keep the conserved sums.

    With P the projection on those changes, it factorises (shift*I - J) P + rate (I - P), which is
    regular even at shift 0.

    Args:
        write: Gives the Jacobian as a matrix, and the state at which it was taken.
        conservation: The sums.
        carries: Whether the part of a right-hand side that changes the sums is solved for too, as
            an implicit step needs. Otherwise it is dropped.
    """

    def __init__(
        self,
        write: Callable[[], tuple[Floats, Floats]],
        conservation: Conservation,
        carries: bool = False,
    ) -> None:
        self._write, self._conservation, self._carries = write, conservation, carries

    @np.errstate(all="ignore")
    def update(self, shift: complex) -> Self:
        """Factorise anew, at a real shift."""
        (matrix, y), conservation = self._write(), self._conservation
        sizes, identity = conservation.layout.group_sizes, np.eye(len(y))
        rows = identity.copy()
        for make in (conservation.canceller, conservation.edge_canceller):
            make(abs(y))(rows)
        self._shift, self._projection = shift.real, rows.T
        rate = self._shift + abs(matrix.diagonal()).max()
        whole = (self._shift * identity - matrix) @ rows.T + rate * (identity - rows.T)
        # Each field is measured against its own size, so that pivoting respects a rare state.
        masses = np.maximum.reduceat(abs(y), np.cumsum(sizes) - sizes)
        self._units = np.repeat(np.where(masses > 0, masses, masses[masses > 0].min()), sizes)
        whole *= self._units / self._units[:, None]
        self._length = abs(whole).sum(axis=0).max()
        self._lu, self._pivots, _ = dgetrf(whole)
        return self

    @property
    def is_regular(self) -> bool:
        """Whether the matrix is so far from singular that rounding excites no neutral mode."""
        return bool(np.isfinite(self._length) and dgecon(self._lu, self._length)[0] > _REGULAR)

    @property
    def outgrown(self) -> bool:
        """Whether an odd number of real modes grow faster than the shift, by the determinant."""
        return has_negative_determinant(self._lu, self._pivots)

    def solve_in_place(self, x: NDArray[Any], guess: Floats | None = None) -> None:
        """Replace a right-hand side by the solution."""
        kept = self._projection @ x
        solved = dgetrs(self._lu, self._pivots, kept / self._units)[0] * self._units
        x[:] = self._projection @ solved + ((x - kept) / self._shift if self._carries else 0.0)

    def solve_locally(self, b: Floats) -> Floats:
        """The same as `solve`: there are no blocks."""
        return self.solve(b)


class DenseIfRegular(Solver):
    """The dense solver, or near a singular matrix another.

    At a bifurcation, or as the dynamics freeze, GMRES leaves out a mode that nothing drives.
    """

    def __init__(self, dense: Dense, other: Solver) -> None:
        self._dense, self._other = dense, other
        self._chosen = other

    def update(self, shift: complex) -> Self:
        """Choose anew."""
        regular = self._dense.update(shift).is_regular
        self._chosen = self._dense if regular else self._other.update(shift)
        return self

    @property
    def outgrown(self) -> bool:
        """Whether a real mode grows faster than the shift."""
        return self._chosen.outgrown

    def solve_in_place(self, x: NDArray[Any], guess: Floats | None = None) -> None:
        """Replace a right-hand side by the solution."""
        self._chosen.solve_in_place(x, guess)

    def solve_locally(self, b: Floats) -> Floats:
        """Solve with the blocks alone, if there are any."""
        return self._chosen.solve_locally(b)
