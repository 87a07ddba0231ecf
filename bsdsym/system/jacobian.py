"""The structured Jacobian: its products, and the way to its factorisations."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from bsdsym.arrays import Floats
from bsdsym.limits import require_memory
from bsdsym.system.constraints import Conservation
from bsdsym.system.factorisation import Constrained, Damped, Factorisation, Incomplete, Solver
from bsdsym.system.layout import Layout
from bsdsym.system.local import local_matrix
from bsdsym.system.storage import JacobianStorage


class Jacobian(JacobianStorage, LinearOperator):  # type: ignore[misc,unused-ignore]
    """The exact Jacobian of a model: a part within each class, plus a part of low rank.

    It is a `scipy.sparse.linalg.LinearOperator`, so `J @ v` works and takes linear time.
    """

    def __init__(self, layout: Layout) -> None:
        LinearOperator.__init__(self, np.dtype(float), (layout.size, layout.size))
        JacobianStorage.__init__(self, layout)

    def _evaluate(self, engine_at: Callable[[], Any], y: Floats) -> None:
        """`engine_at` gives the engine, with the rates of the moment."""
        if self.layout.closure.scheme is None:  # an indexed kernel adds its slopes up
            self._buffer.fill(0.0)
        engine_at().jacobian(y, self._buffer, self.layout.pattern.places)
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

    def local(self) -> Any:
        """The part within each class, as a sparse matrix."""
        return local_matrix(self.layout, self._local)

    def split(self) -> tuple[Any, Floats, Floats]:
        """J as A + U V: the sparse A, and dense rows of each coupling's response and gradient."""
        layout, pattern, bands = self.layout, self.layout.pattern, self._bands
        totals = np.zeros((pattern.n_network, layout.size))
        np.fill_diagonal(layout.link_variables(totals), 1.0)
        layout.by_field(totals)[pattern.gradient_row, pattern.gradient_field] = bands.gradients
        responses = np.empty((pattern.rank, layout.size))
        self._write_responses(responses)
        gradients = bands.through_network(totals, bands.partials)
        return self.local(), responses, gradients

    def factor(self, shift: complex) -> Solver:
        """Factorise shift*I - J."""
        return Factorisation(self, real=not isinstance(shift, complex)).update(shift)

    def step_solver(self, exact: bool) -> Solver:
        """A solver for Newton's method in an implicit step, which need not be `exact`."""
        return Factorisation(self) if exact else Incomplete(self)

    def damped_solver(self, damping: Floats) -> Solver:
        """A solver for real shifts, with a further decay of each variable."""
        layout, rate = self.layout, 0.0
        if layout.n_link_variables and layout.n_fields:
            rate = float(layout.class_sums(self.exit_rates()).max(axis=0) @ layout.classes.weight)
        return Damped(self, damping, rate)

    def factor_constrained(
        self, shift: float, conservation: Conservation, y: Floats, rate: float
    ) -> Solver:
        """Factorise shift*I - J for changes of y that keep every conserved sum, even at shift 0.

        `rate` is a typical rate of the system.
        """
        return Constrained(self, conservation, y, rate).update(shift)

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
