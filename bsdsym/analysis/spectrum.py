"""The eigenvalues of a Jacobian that have the largest real parts.

Small systems are solved densely. In a large one, shift-and-invert finds only what lies near its
shift, and would miss a fast oscillation. So a rational Krylov space over all time scales first
sketches the right edge of the spectrum, and ARPACK is then sent to each place that matters.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.newton import Linearisation
from bsdsym.analysis.space import Space
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.system import Jacobian, System
from bsdsym.system.structure import invariants, mirror

_DENSE = 130
_DENSE_AT_NEED = 2500
_ROUNDING = 8 * np.finfo(float).eps
_SHIFT_RATIO = 6.0
_VECTORS_A_SHIFT = 4
_SKETCH = 24
_MOST_VISITS = 6


@dataclass(frozen=True)
class Mode:
    """A perturbation that keeps its shape while it grows or decays.

    Attributes:
        value: The eigenvalue. Of a complex pair, the one above the real axis.
        vector: The eigenvector, in the system's variables. It is real if the eigenvalue is.
        error: An estimate of the error of the eigenvalue.
    """

    value: complex
    vector: NDArray[Any]
    error: float

    @property
    def rate(self) -> float:
        """The growth rate."""
        return float(self.value.real)

    @property
    def frequency(self) -> float:
        """The angular frequency: 0 unless the mode oscillates."""
        return float(self.value.imag)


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


def leading_mode(system: System, y: Floats, subspace: Subspace | None = None) -> Mode:
    """The mode that grows fastest at `y`. Where nothing can move, its rate is minus infinity."""
    modes = leading_modes(system, y, subspace)
    return modes[0] if modes else Mode(complex(-np.inf), np.zeros(system.size), 0.0)


@one_blas_thread
def leading_modes(
    system: System, y: Floats, subspace: Subspace | None = None, count: int = 1
) -> list[Mode]:
    """Up to `count` modes at `y`, by falling growth rate. A complex pair counts once.

    Not for an absorbing state, at which the equations have no Jacobian: see `invasion`.

    Raises:
        SolverError: If the eigenvalues do not converge.
    """
    jacobian = system.jacobian(0.0, np.ascontiguousarray(y))
    if not jacobian.is_finite():
        raise SolverError("The Jacobian is not finite at this state. Rescale the rates.")
    search = _Search(jacobian, subspace or Subspace(system), system.fastest)
    try:
        modes = search.dense(count) if system.size <= _DENSE else search.iterative(count)
    except ArpackError as error:
        if system.size > _DENSE_AT_NEED:
            raise SolverError(
                f"The leading eigenvalue of {system.size:,} equations did not converge. "
                "Pass compress=1e-5 to merge the high degrees."
            ) from error
        modes = search.dense(count)
    return sorted(modes, key=lambda mode: -mode.rate)[:count]


class _Search:
    """One Jacobian on one subspace."""

    def __init__(self, jacobian: Jacobian, subspace: Subspace, fastest: float) -> None:
        self.jacobian, self.subspace = jacobian, subspace
        exits = jacobian.exit_rates()
        self.fast = max(exits.max(), fastest) or 1.0
        self.slow = max(exits[exits > 0].min(initial=self.fast), 1e-7 * self.fast) / 10

    def apply(self, x: NDArray[Any]) -> Any:
        """J x."""
        return self.jacobian @ x

    def mode(self, value: complex, vector: NDArray[Any]) -> Mode:
        """An eigenpair in standard form, with its residual."""
        vector = vector / vector[abs(vector).argmax()]
        vector = vector / np.linalg.norm(vector)
        residual = np.linalg.norm(self.subspace.project(self.apply(vector)) - value * vector)
        error = float(residual + _ROUNDING * self.fast)
        if abs(value.imag) <= max(10 * error, 1e-7 * abs(value)):
            return Mode(complex(value.real), vector.real, error)
        if value.imag < 0:
            value, vector = value.conjugate(), vector.conj()
        return Mode(complex(value), vector, error)

    def ritz(self, basis: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
        """The eigenpairs of J compressed to some orthonormal columns, from the right."""
        values, vectors = np.linalg.eig(basis.T @ self.apply(basis))
        order = np.argsort(-values.real)
        order = order[values[order].imag >= 0]
        return values[order], vectors[:, order]

    def dense(self, count: int) -> list[Mode]:
        """The leading modes, from the whole spectrum."""
        basis = self.subspace.basis
        values, vectors = self.ritz(basis)
        return [self.mode(x, basis @ vectors[:, i]) for i, x in enumerate(values[:count])]

    def sketch(self) -> Floats:
        """An orthonormal basis of a rational Krylov space, with shifts at every time scale."""
        n_shifts = int(np.log(self.fast / self.slow) / np.log(_SHIFT_RATIO)) + 2
        each = max(_VECTORS_A_SHIFT, _SKETCH // n_shifts)
        rows, used = np.empty((n_shifts * each, self.subspace.size)), 0
        random = np.random.default_rng(0)
        x = self.subspace.project(random.standard_normal(self.subspace.size))
        for shift in np.geomspace(self.fast, self.slow, n_shifts):
            solver = self.jacobian.factor(float(shift))
            for _ in range(each):
                x = solver.solve(x)
                length = np.linalg.norm(x)
                for _ in range(2):
                    x = self.subspace.project(x - (rows[:used] @ x) @ rows[:used])
                if not np.linalg.norm(x) > 1e-11 * length:  # the space is invariant already
                    return rows[:used].T
                rows[used] = x = x / np.linalg.norm(x)
                used += 1
        return rows.T

    def iterative(self, count: int) -> list[Mode]:
        """The leading modes, by settling each promising eigenvalue of the sketch."""
        basis = self.sketch()
        values, vectors = self.ritz(basis)
        found: list[Mode] = []
        for i, value in enumerate(values[: count + _MOST_VISITS]):
            guess = self.mode(value, basis @ vectors[:, i])
            rates = sorted((mode.rate for mode in found), reverse=True)
            doubt = min(guess.error, 0.1 * abs(value))
            if len(rates) >= count and guess.rate + doubt < rates[count - 1]:
                continue
            mode = self.settle(guess)
            near = (abs(mode.value - old.value) <= 10 * (mode.error + old.error) for old in found)
            if not any(near):
                found.append(mode)
        return found

    def settle(self, guess: Mode) -> Mode:
        """The eigenpair nearest to a guess. In a cluster, each round moves the shift closer."""
        for tolerance in (1e-3, 1e-6, 1e-9, 1e-12):
            size = abs(guess.value) + self.slow
            if guess.error <= 1e-12 * size + 4 * _ROUNDING * self.fast:
                break
            shift = guess.value + np.clip(guess.error, 1e-6 * size, 0.05 * size)
            if abs(shift) < 0.01 * self.slow:  # A is singular at 0
                shift += 0.02 * self.slow
            guess = self.nearest(shift, guess.vector, tolerance)
        if not guess.error <= 1e-6 * (abs(guess.value) + self.slow) + 1e-11 * self.fast:
            raise ArpackError(3)
        return guess

    def nearest(self, shift: complex, start: NDArray[Any], tolerance: float) -> Mode:
        """The mode nearest to a shift, by ARPACK with the structured solve."""
        # Left of 0 the elimination needs pivots, which only the complex solvers use.
        real = shift.imag == 0 and (shift.real > 0 or not self.jacobian.layout.on_cells)
        solver = self.jacobian.factor(float(shift.real) if real else complex(shift))
        inverse = LinearOperator(
            self.jacobian.shape,
            lambda x: self.subspace.project(solver.solve(self.subspace.project(x))),
            dtype=float if real else complex,
        )
        start = start.real if real else start.astype(complex)
        values, vectors = eigs(inverse, 1, v0=start, ncv=8, tol=tolerance, maxiter=60)
        return self.mode(shift - 1 / values[0], vectors[:, 0])


_KRYLOV_STEPS = 7
_NEVER = 1e-12  # of the fastest rate


def slow_eigenvalues(space: Space, y: Floats) -> NDArray[Any]:
    """Estimates of the eigenvalues nearest to zero, by rising modulus.

    A few steps of Arnoldi's method on the inverse Jacobian cost less than one more factorisation
    in a large system. They resolve the nearest eigenvalues, and only sketch the others.
    """
    linear, scale = Linearisation(space, y), np.sqrt(space.weights)
    start = _disturbance(space, y)
    basis, products = np.zeros((_KRYLOV_STEPS, len(y))), np.zeros((_KRYLOV_STEPS,) * 2)
    x, used, length = start * scale, 0, 0.0
    while used < _KRYLOV_STEPS and (left := np.linalg.norm(x)) > 1e-10 * length:
        if used:
            products[used, used - 1] = left
        basis[used] = x / left
        x = linear.solve(basis[used] / scale)[0] * scale
        used, length = used + 1, float(np.linalg.norm(x))
        for _ in range(2):
            overlaps = basis[:used] @ x
            x -= overlaps @ basis[:used]
            products[:used, used - 1] += overlaps
    if not np.isfinite(products).all():
        return np.zeros(1)
    inverses = np.linalg.eigvals(products[:used, :used])
    values = -1 / inverses[abs(inverses) > 1e-12 * abs(inverses).max(initial=0.0)]
    return values[np.argsort(abs(values))]


def neutral_share(space: Space, y: Floats) -> float:
    """The nodes that never return after a random disturbance, relative to the rarer state.

    Unlike an eigenvalue, this is not swayed by a few hubs that have all but frozen.
    """
    shift, change = _NEVER * space.rate, _disturbance(space, y)
    linear = Linearisation(space, y, shift)
    for _ in range(3):
        change = shift * linear.solve(change)[0]
    nodes = space.layout.spread(space.layout.classes.weight)
    fields = change[: space.layout.n_fields * len(nodes)].reshape(-1, len(nodes))
    return float(abs(fields).sum(axis=0) @ nodes / space.minority(space.totals(y)))


def _disturbance(space: Space, y: Floats) -> Floats:
    """A random change in proportion to y, which keeps all that is conserved."""
    held = space.active_row(space.frozen.astype(float)) > 0
    change = np.random.default_rng(0).standard_normal((1, len(y))) * y * ~held
    space.conservation.canceller(y)(change)
    return np.asarray(space.confine_changes(change)[0])


class Spectrum:
    """Finds leading modes. One serves every parameter value on the same classes."""

    def __init__(self) -> None:
        self._subspaces: dict[tuple[Any, ...], Subspace] = {}

    def modes(self, space: Space, y: Floats, parity: int = 0, count: int = 1) -> list[Mode]:
        """The leading modes among the disturbances that leave the frozen classes' nodes alone.

        Args:
            space: The states.
            y: A steady state.
            parity: 1 or -1 for only the symmetric or antisymmetric disturbances.
            count: How many modes, of which a complex pair counts once.
        """
        return leading_modes(space.system, y, self.subspace(space, parity), count)

    def subspace(self, space: Space, parity: int) -> Subspace:
        """Those disturbances. The last few subspaces are kept."""
        classes = space.layout.classes
        arrays = space.frozen, classes.k, classes.weight
        key = space.system.theory, parity, *(x.tobytes() for x in arrays)
        if key not in self._subspaces:
            if len(self._subspaces) > 3:
                self._subspaces.clear()
            self._subspaces[key] = Subspace(space.system, parity, _frozen_rows(space))
        return self._subspaces[key]

    def leading(self, space: Space, y: Floats, parity: int = 0) -> complex:
        """The leading eigenvalue: minus infinity where nothing can move."""
        modes = self.modes(space, y, parity)
        return modes[0].value if modes else complex(-np.inf)


def _frozen_rows(space: Space) -> Any:
    """For each frozen class, the row that gives its active fraction."""
    if not space.frozen.any():
        return None
    numbers = np.cumsum(space.frozen) * space.frozen
    marks = space.active_row(numbers.astype(float))
    columns = np.flatnonzero(marks > 0)
    entries = np.ones(len(columns)), (marks[columns].astype(int) - 1, columns)
    return sparse.csr_array(entries, (int(numbers.max()), len(marks)))
