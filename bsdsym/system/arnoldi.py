"""The Arnoldi iteration, for eigenvalues and for GMRES."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from bsdsym.arrays import Floats

Vector = NDArray[Any]  # real or complex
Operator = Callable[[Vector], Vector]

_INVARIANT = 1e-10  # a Krylov vector that orthogonalisation shrinks this much holds nothing new
_MOST_VECTORS, _FEWEST_VECTORS, _MOST_NUMBERS = 400, 30, 5e7  # of GMRES, before it restarts
_MOST_RESTARTS, _STAGNANT = 30, 0.8  # a cycle that leaves this share of the residual is the last
_BACKWARD_ERROR = 1e-14  # of the solution's length: what rounding leaves of a residual
_ONE_PASS = 1e-7  # down to this residual, GMRES does not notice a loss of orthogonality


class Arnoldi:
    """An orthonormal basis of a Krylov space, and its Hessenberg matrix.

    Args:
        start: The first vector, at any length.
        dimension: The most vectors.
        project: Keeps each in a subspace.
        passes: Those of Gram-Schmidt. One loses orthogonality as the iteration converges.
    """

    def __init__(
        self, start: Vector, dimension: int, project: Operator = np.asarray, passes: int = 2
    ) -> None:
        self._rows = np.empty((dimension, len(start)), start.dtype)
        self._hessenberg = np.zeros((dimension + 1, dimension), start.dtype)
        self._project, self._passes, self.size = project, passes, 0
        self._next, self._length, self._least = start, float(np.linalg.norm(start)), 0.0

    @property
    def basis(self) -> Vector:
        """The vectors so far, as columns."""
        return self._rows[: self.size].T

    @property
    def hessenberg(self) -> Vector:
        """The operator in that basis, with one more row for the vector to come."""
        return self._hessenberg[: self.size + 1, : self.size]

    def extend(self, operator: Operator) -> bool:
        """Add a vector. False if the space is full or invariant."""
        if self.size == len(self._rows) or not self._length > self._least:
            return False
        np.divide(self._next, self._length, out=self._rows[self.size])
        x, column = operator(self._rows[self.size]), self._hessenberg[:, self.size]
        self.size, self._least = self.size + 1, _INVARIANT * float(np.linalg.norm(x))
        rows = self._rows[: self.size]
        for done in range(self._passes):
            overlaps = (rows @ x.conj()).conj() if np.iscomplexobj(x) else rows @ x
            x = x - overlaps @ rows
            x = x if done else self._project(x)  # a second pass changes it only by rounding
            column[: self.size] += overlaps
        self._next, self._length = x, float(np.linalg.norm(x))
        column[self.size] = self._length
        return True

    def ritz(self) -> tuple[Vector, Vector, Floats]:
        """With one operator: its eigenvalues, largest first, their coordinates, and residuals.

        Raises:
            LinAlgError: If the operator gave something that is not finite.
        """
        values, vectors = np.linalg.eig(self.hessenberg[:-1])
        order = np.argsort(-abs(values))
        return values[order], vectors[:, order], self._length * abs(vectors[-1, order])

    def improved(self, value: complex, coordinates: Vector) -> Vector:
        """A Ritz vector after one more step of the power method, which needs no further product."""
        return np.asarray(self.basis @ coordinates + coordinates[-1] / value * self._next)


def gmres(operator: Operator, b: Vector, rtol: float, atol: float = 0.0) -> Vector:
    """The u for which u - operator(u) = b, by restarted GMRES. It is NaN without convergence.

    A preconditioned matrix is near the identity, so its difference from that gives new vectors
    that are far from parallel to the old. scipy's GMRES does not use this, and takes several times
    as long over its basis.
    """
    u, residual, length = np.zeros_like(b), b, float(np.linalg.norm(b))
    wanted = max(rtol * length, atol)
    dimension = min(len(b), _MOST_VECTORS, max(_FEWEST_VECTORS, int(_MOST_NUMBERS / len(b))))
    for _ in range(_MOST_RESTARTS):
        if length <= wanted + _BACKWARD_ERROR * np.linalg.norm(u):
            return u
        krylov = Arnoldi(residual, dimension, passes=1 if rtol >= _ONE_PASS else 2)
        # The residual is orthogonal to the columns of I - H, so it follows from their null vector.
        null, converged = np.zeros(dimension + 1, b.dtype), False
        null[0] = 1.0
        while not converged and krylov.extend(operator):
            n, column = krylov.size, krylov.hessenberg[:, -1]
            null[n] = (null[n - 1] - null[:n] @ column[:n]) / (column[n] or np.nan)
            converged = not length > wanted * np.linalg.norm(null[: n + 1])
        if not (krylov.size and np.isfinite(krylov.hessenberg).all()):
            break
        q, r = np.linalg.qr(np.eye(krylov.size + 1, krylov.size) - krylov.hessenberg)
        if not r.diagonal().all():
            break
        u += krylov.basis @ solve_triangular(r, length * q[0].conj(), check_finite=False)
        if converged:
            return u
        residual, before = b - u + operator(u), length
        if not (length := float(np.linalg.norm(residual))) < _STAGNANT * before:
            break
    return u if length <= wanted + _BACKWARD_ERROR * np.linalg.norm(u) else u * np.nan
