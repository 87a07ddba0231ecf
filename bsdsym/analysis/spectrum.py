"""The eigenvalues of the Jacobian at a steady state, by shift-and-invert Arnoldi iteration.

One shift finds only what lies near it. So `leading_modes` first builds a rational Krylov space,
with shifts at every time scale, whose Ritz values show the right edge of the spectrum, fast
oscillations included. It then refines each that could lead, with a shift beside it. Small systems
are solved densely. `slow_eigenvalues` is the same iteration with the single shift 0.

At an absorbing state there is no Jacobian: see `invasion`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.newton import Linearisation
from bsdsym.analysis.space import Space
from bsdsym.analysis.tolerances import NEUTRAL, NOISE, ROUNDING
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.progress import pulse
from bsdsym.system import Jacobian, System
from bsdsym.system.arnoldi import Arnoldi, Vector
from bsdsym.system.constraints import Lumped
from bsdsym.system.lumping import components
from bsdsym.system.structure import invariants
from bsdsym.system.symmetry import SWAP, Group, distinct_sets, keeping, symmetry_of

_DENSE = 130  # up to this many equations, the whole spectrum costs less than an iteration
_DENSE_AT_NEED = 2500  # up to this many, it is affordable if the iteration fails
_REGULARISATION = 1e-13  # lets constraints repeat one another; a second pass removes its effect
_MOSTLY_INSIDE = 1e-4  # if the first pass removes a smaller share, that effect is below rounding
_SLOWEST = 1e-7  # of the fastest rate: the slowest time scale that gets a shift of its own
_SHIFT_RATIO, _VECTORS_A_SHIFT = 6.0, 4  # enough to cover the time scales between two shifts
_DIMENSION = 24  # of a Krylov space, unless its shifts need more
_SLOW_DIMENSION = 7  # in a large system, this many solves cost less than a factorisation
_SPARE_CANDIDATES = 6  # Ritz values may be out of order, so this many more are considered
_RITZ_DOUBT = 0.1  # the relative error of a Ritz value, if its residual suggests more
_RESTARTS = 6  # one is the rule, and a cluster of eigenvalues takes a few
_OFFSETS = (1e-6, 0.05)  # of a shift from its eigenvalue: not singular, and not beside another
_UNPIVOTED = 100  # times the rounding that pivots leave: the residual allowed without them
_ACCEPTED = 1e-6  # the largest relative residual of a mode that is reported
_REAL = 1e-7  # rounding can split a double real eigenvalue by this share of its modulus
_ALIKE, _MOST_SETS = 1e-4, 60  # modes that differ by less are one; sets of states that are tried
_OFF_ZERO = 0.01  # of the slowest rate: conservation makes the local block singular at shift 0


@dataclass(frozen=True)
class Mode:
    """A perturbation that keeps its shape while it grows or decays.

    Attributes:
        value: The eigenvalue. Of a complex pair, the one above the real axis.
        vector: The eigenvector, in the system's variables. It is real if the eigenvalue is.
        error: An estimate of the error of the eigenvalue.
    """

    value: complex
    vector: Vector
    error: float

    @property
    def rate(self) -> float:
        """The growth rate."""
        return float(self.value.real)

    @property
    def frequency(self) -> float:
        """The angular frequency: 0 unless the mode oscillates."""
        return float(self.value.imag)


class Subspace:
    """The perturbations that keep a system's invariants. Others say nothing about stability.

    Args:
        system: The system.
        parity: 1 for the perturbations that the relabellings of the group leave alone, -1 for
            those whose images cancel, and 0 for all.
        pinned: Further rows (sparse or dense) to which perturbations must be orthogonal. They
            should be quantities that the dynamics conserve.
        group: The relabellings: by default, the swap of S and I.
        fixed: Whether each variable must stay as it is.
    """

    def __init__(
        self,
        system: System,
        parity: int = 0,
        pinned: Any = None,
        group: Group = SWAP,
        fixed: Any = None,
    ) -> None:
        self.size, self.parity = system.size, parity
        self._symmetry, self._fixed = symmetry_of(system, group) if parity else None, fixed
        rows = invariants(system)
        if pinned is not None:
            rows = sparse.vstack([rows, sparse.csr_array(pinned)], format="csr")
        rows = rows if fixed is None else rows.multiply(~fixed).tocsr()
        lengths = np.sqrt(rows.multiply(rows).sum(axis=1))
        # With the long rows last, elimination in the natural order fills nothing in.
        order = np.argsort(np.diff(rows.indptr), kind="stable")
        order = order[lengths[order] > 0]
        self._rows = rows[order].multiply(1 / lengths[order, None]).tocsr()
        self._columns = self._rows.T
        if len(order):
            gram = self._rows @ self._columns + _REGULARISATION * sparse.identity(len(order))
            self._gram = splu(gram.tocsc(), "NATURAL", diag_pivot_thresh=0.0)

    def project(self, x: Vector) -> Vector:
        """The part of a vector, or of each column, that lies in the subspace."""
        if np.iscomplexobj(x):
            return self.project(x.real) + 1j * self.project(x.imag)
        x = x if self._fixed is None else (x.T * ~self._fixed).T
        for _ in range(2 if self._rows.shape[0] else 0):
            x = x - self._columns @ self._gram.solve(outside := self._rows @ x)
            if x.ndim == 1 and outside @ outside < _MOSTLY_INSIDE**2 * (x @ x):
                break
        if self._symmetry is not None:
            even = self._symmetry.mean_change(x)
            x = even if self.parity == 1 else x - even
        return x

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns that span the subspace. For small systems only."""
        vectors, lengths, _ = np.linalg.svd(self.project(np.eye(self.size)))
        return np.asarray(vectors[:, lengths > 0.5])  # those of a projection are 0 or 1


def leading_mode(system: System, y: Floats, subspace: Subspace | None = None) -> Mode:
    """The mode that grows fastest at `y`. Where nothing can move, its rate is minus infinity."""
    modes = leading_modes(system, y, subspace)
    return modes[0] if modes else Mode(complex(-np.inf), np.zeros(system.size), 0.0)


@one_blas_thread
def leading_modes(
    system: System, y: Floats, subspace: Subspace | None = None, count: int = 1
) -> list[Mode]:
    """Up to `count` modes at `y`, by falling growth rate. A complex pair counts once.

    Raises:
        SolverError: If the eigenvalues do not converge.
    """
    jacobian = system.jacobian(0.0, np.ascontiguousarray(y))
    if not jacobian.is_finite():
        raise SolverError("The Jacobian is not finite at this state. Rescale the rates.")
    problem = _Eigenproblem(system, jacobian, subspace or Subspace(system))
    try:
        modes = problem.dense(count) if system.size <= _DENSE else problem.iterative(count)
    except np.linalg.LinAlgError as error:
        if system.size > _DENSE_AT_NEED:
            raise SolverError(
                f"The leading eigenvalue of {system.size:,} equations did not converge. "
                "Use a smaller theory or, on a degree distribution, compress=1e-5."
            ) from error
        modes = problem.dense(count)
    return sorted(modes, key=lambda mode: -mode.rate)[:count]


def spectral_scale(system: System, jacobian: Jacobian) -> float:
    """The fastest rate of any variable. A search for the leading mode starts its shifts there."""
    return float(max(jacobian.exit_rates().max(), system.fastest))


class _Eigenproblem:
    """One Jacobian on one subspace."""

    def __init__(self, system: System, jacobian: Jacobian, subspace: Subspace) -> None:
        self.jacobian, self.subspace, self.on_cells = jacobian, subspace, system.layout.on_cells
        self.fast, exits = spectral_scale(system, jacobian) or 1.0, jacobian.exit_rates()
        self.slow = max(exits[exits > 0].min(initial=self.fast), _SLOWEST * self.fast) / 10

    def dense(self, count: int) -> list[Mode]:
        """The leading modes, from the whole spectrum."""
        return [make() for _, make in self.rayleigh_ritz(self.subspace.basis, count)]

    def iterative(self, count: int) -> list[Mode]:
        """The leading modes, by refining each Ritz pair that could be among them."""
        found: list[Mode] = []
        for value, make in self.rayleigh_ritz(self.rational_krylov(), count + _SPARE_CANDIDATES):
            rates = sorted((mode.rate for mode in found), reverse=True)
            short = rates[count - 1] - value.real if len(rates) >= count else -np.inf
            if short > _RITZ_DOUBT * abs(value) or short > (guess := make()).error:
                continue
            mode = self.refined(guess)
            if all(abs(mode.value - old.value) > 10 * (mode.error + old.error) for old in found):
                found.append(mode)
        return found

    def rational_krylov(self) -> Floats:
        """An orthonormal basis of a Krylov space with shifts at every time scale."""
        n_shifts = int(np.log(self.fast / self.slow) / np.log(_SHIFT_RATIO)) + 2
        each, project = max(_VECTORS_A_SHIFT, _DIMENSION // n_shifts), self.subspace.project
        solver = self.jacobian.factor(self.fast)
        start = solver.solve(project(np.random.default_rng(0).standard_normal(self.subspace.size)))
        krylov = Arnoldi(project(start), n_shifts * each, project)
        for index, shift in enumerate(np.geomspace(self.fast, self.slow, n_shifts).tolist()):
            pulse()
            solve = (solver.update(shift) if index else solver).solve
            if not all(krylov.extend(solve) for _ in range(each - (index == 0))):
                break
        krylov.extend(np.zeros_like)  # takes in the last vector, whose image is not needed
        return krylov.basis

    def rayleigh_ritz(self, basis: Floats, count: int) -> list[tuple[complex, Callable[[], Mode]]]:
        """The rightmost eigenvalues of J on some orthonormal columns. Each mode is made on call."""
        values, vectors = np.linalg.eig(basis.T @ (self.jacobian @ basis))
        order = [i for i in np.argsort(-values.real) if values[i].imag >= -_REAL * abs(values[i])]

        def mode(i: int) -> Mode:
            own = vectors[:, i]
            vector = (
                basis @ own.real + 1j * (basis @ own.imag) if own.imag.any() else basis @ own.real
            )
            return self.mode(values[i], vector)

        return [(values[i], partial(mode, i)) for i in order[:count]]

    def refined(self, guess: Mode) -> Mode:
        """The eigenpair nearest to a guess. Each restart moves the shift closer to it."""
        for restart in range(_RESTARTS):
            if self.is_exact(guess):
                break
            size = abs(guess.value) + self.slow
            shift = guess.value + np.clip(guess.error, _OFFSETS[0] * size, _OFFSETS[1] * size)
            if abs(shift) < _OFF_ZERO * self.slow:
                shift += 2 * _OFF_ZERO * self.slow
            if not restart and (quick := self.without_pivots(shift, guess)):
                return quick
            before, guess = guess, self.nearest(shift, guess.vector)
            if guess.error > before.error / 2 and self.accepts(guess):  # rounding limits it
                break
        if not self.accepts(guess):
            raise np.linalg.LinAlgError("Arnoldi iteration did not converge")
        return guess

    def without_pivots(self, shift: complex, guess: Mode) -> Mode | None:
        """Left of 0 the real elimination on cells may break down. Its residual tells if it did."""
        if shift.imag or shift.real > 0 or not self.on_cells:
            return None
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if self.is_exact(mode := self.nearest(shift, guess.vector, pivots=False), _UNPIVOTED):
                return mode
        return None

    def is_exact(self, mode: Mode, leeway: float = 1.0) -> bool:
        """Whether no more than rounding is left of a mode's residual."""
        rounding = NOISE * (abs(mode.value) + self.slow) + 4 * ROUNDING * self.fast
        return mode.error <= leeway * rounding

    def accepts(self, mode: Mode) -> bool:
        """Whether a mode is accurate enough to report."""
        return mode.error <= _ACCEPTED * (abs(mode.value) + self.slow) + NEUTRAL * self.fast

    def nearest(self, shift: complex, start: Vector, pivots: bool = True) -> Mode:
        """The mode nearest to a shift, as accurately as one Krylov space can give it."""
        # Left of 0 the elimination on cells needs pivots, which only the complex solvers use.
        real = shift.imag == 0 and (shift.real > 0 or not (self.on_cells and pivots))
        solver = self.jacobian.factor(float(shift.real) if real else complex(shift))
        project = self.subspace.project
        krylov = Arnoldi(project(start.real if real else start.astype(complex)), _DIMENSION)
        while krylov.extend(lambda x: project(solver.solve(x))):
            values, vectors, residuals = krylov.ritz()
            if residuals[0] <= NOISE * abs(values[0]):
                break
        return self.mode(shift - 1 / values[0], krylov.improved(values[0], vectors[:, 0]))

    def mode(self, value: complex, vector: Vector) -> Mode:
        """An eigenpair in standard form, with its residual."""
        vector = vector / vector[abs(vector).argmax()]
        vector = vector / np.linalg.norm(vector)
        residual = np.linalg.norm(self.subspace.project(self.jacobian @ vector) - value * vector)
        error = float(residual + ROUNDING * self.fast)
        if abs(value.imag) <= max(10 * error, _REAL * abs(value)):
            return Mode(complex(value.real), vector.real, error)
        if value.imag < 0:
            value, vector = value.conjugate(), vector.conj()
        return Mode(complex(value), vector, error)


class Spectrum:
    """Finds leading modes among the perturbations that leave the frozen classes' nodes alone.

    It keeps the last few subspaces, which serve every parameter value on the same classes.
    """

    def __init__(self) -> None:
        self._subspaces: dict[tuple[Any, ...], Subspace] = {}

    def leading(self, space: Space, y: Floats, parity: int = 0) -> complex:
        """The leading eigenvalue at a steady state: minus infinity where nothing can move."""
        return leading_mode(space.system, y, self.subspace(space, parity)).value

    def subspace(self, space: Space, parity: int) -> Subspace:
        """Those perturbations, of one parity as in `Subspace`."""
        classes = space.layout.classes
        group, arrays = space.group or SWAP, (space.moving, classes.weight)
        key = space.layout.key, parity, group, space.present, *(x.tobytes() for x in arrays)
        if key not in self._subspaces:
            if len(self._subspaces) > 7:
                self._subspaces.clear()
            rows, fixed = _frozen_rows(space), None
            if isinstance(lumped := space.conservation, Lumped):
                sums = sparse.eye_array(lumped.lumps.max() + 1, format="csr")[lumped.lumps].T
                rows = sums if rows is None else sparse.vstack([rows, sums])
                fixed = lumped.absent | _undecided(space)
            self._subspaces[key] = Subspace(space.system, parity, rows, group, fixed)
        return self._subspaces[key]


def _undecided(space: Space) -> Any:
    """The variables of nodes without neighbours that can end in several sets of states.

    A disturbance of those would leave some in another set, which says nothing of stability.
    """
    layout, undecided = space.layout, np.zeros(len(space.frozen), bool)
    sources, targets = np.array(layout.scheme.transitions).T
    for at in np.flatnonzero(layout.classes.contacts == 0):
        live = space.moving[:, at]
        sets = components(layout, live, strong=True)
        left = sets[sources[live & (sets[sources] != sets[targets])]]
        undecided[at] = len(set(sets) - set(left)) > 1
    return space.active_row(undecided * 1.0, range(layout.n_states)) > 0


def _frozen_rows(space: Space) -> Any:
    """For each frozen class, the rows that give its fractions. Likewise on its edges."""
    if not space.frozen.any():
        return None
    numbers, layout, rows = np.cumsum(space.frozen) * space.frozen, space.layout, []
    for state in range(1, layout.n_states):
        marks = space.active_row(numbers.astype(float), [state])
        columns = np.flatnonzero(marks > 0)
        entries = np.ones(len(columns)), (marks[columns].astype(int) - 1, columns)
        rows.append(sparse.csr_array(entries, (int(numbers.max()), len(marks))))
    for side, frozen in enumerate(space.conservation.frozen_ends if layout.joint_states else ()):
        places = layout.by_link(np.arange(len(marks))).reshape(layout.n_states, layout.n_states, -1)
        active = np.vstack([places.take(a, side)[:, frozen].T for a in range(1, layout.n_states)])
        starts = np.arange(len(active) + 1) * layout.n_states
        shape = len(active), len(marks)
        rows.append(sparse.csr_array((np.ones(active.size), active.ravel(), starts), shape))
    return sparse.vstack(rows)


def slow_eigenvalues(space: Space, y: Floats) -> Vector:
    """The eigenvalues by rising modulus: the first accurately, and a few more as estimates."""
    linear, scale = Linearisation(space, y), np.sqrt(space.weights)
    krylov = Arnoldi(_perturbation(space, y) * scale, _SLOW_DIMENSION)
    while krylov.extend(lambda x: linear.solve(x / scale)[0] * scale):
        pass
    try:
        inverses = krylov.ritz()[0] if krylov.size else np.empty(0)
    except np.linalg.LinAlgError:
        return np.zeros(1)
    return np.asarray(-1 / inverses[abs(inverses) > NOISE * abs(inverses).max(initial=0.0)])


def neutral_share(space: Space, y: Floats) -> float:
    """The nodes that never return after a random perturbation, relative to the rarer state.

    Implicit Euler steps far longer than any decay project it on the neutral modes. Unlike an
    eigenvalue, the result is not swayed by a few hubs that have all but frozen.
    """
    shift, change = NEUTRAL / 10 * space.rate, _perturbation(space, y)
    linear = Linearisation(space, y, shift)
    for _ in range(3):
        change = shift * linear.solve(change)[0]
    nodes = space.layout.class_sums(abs(change)).sum(axis=0) @ space.layout.classes.weight
    return float(nodes / space.minority(space.totals(y)))


def _perturbation(space: Space, y: Floats) -> Floats:
    """A random change in proportion to y, which keeps all that is conserved."""
    held = space.active_row(space.frozen.astype(float), range(1, space.layout.n_states)) > 0
    held |= space.present is not None and _undecided(space)
    change = np.random.default_rng(0).standard_normal((1, len(y))) * y * ~held
    space.conservation.canceller(y)(change)
    return np.asarray(space.confine_changes(change)[0])


def critical_mode(space: Space, y: Floats, parity: int) -> Mode:
    """Of the leading modes of one parity, the one whose eigenvalue is nearest to 0."""
    modes = leading_modes(space.system, y, Spectrum().subspace(space, parity), _SPARE_CANDIDATES)
    return min(modes, key=lambda mode: abs(mode.value))


def axial_modes(centre: Space, vector: Floats) -> list[tuple[Group, Floats]]:
    """The directions in which branches leave a symmetric state, each with the symmetry it keeps.

    A mode that breaks the symmetry comes with its images. By the equivariant branching lemma, the
    mixtures of them that favour some states, and treat those and the rest alike, lead to branches.
    """
    n, found = centre.layout.n_states, list[tuple[Group, Floats]]()
    if n == 2:
        return [((), vector)]
    images = list(centre.symmetry.orbit(vector, _ALIKE * centre.norm(vector)).values())
    generic = np.random.default_rng(0).uniform(1, 2, len(images)) ** 4 @ np.array(images)
    sets = [frozenset(x) for size in range(1, n // 2 + 1) for x in combinations(range(n), size)]
    for states in distinct_sets(centre.group, sets[:_MOST_SETS]):
        kept = keeping(centre.group, states)
        own = symmetry_of(centre.system, kept).mean_change(generic)
        length = np.linalg.norm(own)
        is_new = all(abs(own @ other) < (1 - _ALIKE) * length for _, other in found)
        if is_new and length > _ALIKE * np.linalg.norm(generic):
            found.append((kept, own / length))
    return found


def is_reversed(centre: Space, vector: Floats) -> bool:
    """Whether some relabelling turns a mode into its negative."""
    size = centre.norm(vector)
    images = centre.symmetry.orbit(vector, _ALIKE * size).values()
    return any(centre.norm(image + vector) < _ALIKE * size for image in images)
