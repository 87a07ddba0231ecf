"""The stability of a steady state that is not absorbing: a quick look, and the full answer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bsdsym.analysis.stability import Mode, Subspace, leading_modes
from bsdsym.analysis.steady.newton import Linearisation
from bsdsym.analysis.steady.space import Space
from bsdsym.arrays import Floats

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
