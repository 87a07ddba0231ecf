"""The Jacobian of a network with parts, as products, and its solves by preconditioned GMRES.

The preconditioner is the Jacobian with every edge rate and mean held: a small Markov chain for
each class and each edge. Those hold the stiffness, and keep every conserved sum.
"""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from bsdsym.arrays import Floats
from bsdsym.limits import require_memory
from bsdsym.system.arnoldi import Arnoldi, Vector, gmres
from bsdsym.system.constraints import Conservation
from bsdsym.system.dense import Dense, DenseIfRegular
from bsdsym.system.factorisation import Solver
from bsdsym.system.jacobian import Jacobian
from bsdsym.system.layout import Layout
from bsdsym.system.local import block_solver, local_solver
from bsdsym.system.storage import SMALLER
from bsdsym.theory.products import programs_of

# The residual of a solve, relative to that of its guess: for a result, for one step of inverse
# iteration, and for one of Newton's method within an implicit step.
_TIGHT, _ITERATING, _STEPPING = 1e-12, 1e-6, 5e-3
_ROUNDING = 1e-15  # of the right-hand side: no guess need be improved beyond this
_LEAST_SHIFT = 1e-6  # of the fastest rate: each chain is singular at 0, and so has this at least
_NEAR_SINGULAR = 1e-3  # a shift below this share of the fastest rate
_VECTORS_TO_SEE_GROWTH = 20
_DENSE = 150  # up to this many equations, a product for each costs less than a few GMRES solves
_NEUTRAL = 1e-6  # the rounding of an eigenvalue of the preconditioned matrix


class MatrixFreeJacobian(Jacobian):
    """A Jacobian that stores only its blocks, and multiplies as `theory/products.py` says."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        written = programs_of(layout.closure)["linearise"].outputs
        length = 2 * layout.size + sum(map(layout.scheme.size, written))
        require_memory(16 * length, f"The Jacobian of {layout.size:,} equations", SMALLER)
        self._point = np.zeros(length)
        self._y, self._vector, self._kept = np.split(self._point, [layout.size, 2 * layout.size])
        shape = layout.n_link_fields**2, len(layout.link_weights)
        self._blocks = self._point[length - shape[0] * shape[1] :].reshape(shape)

    def _evaluate(self, engine_at: Callable[[], Any], y: Floats) -> None:
        self._engine_at, self._y[:], engine = engine_at, y, engine_at()
        engine.differentiate("linearise", self._y, self._kept)
        self._buffer.fill(0.0)
        engine.jacobian(self._point, self._buffer, self.layout.pattern.places)

    @property
    def _link_diagonal(self) -> Floats:
        return self._blocks[:: self.layout.n_link_fields + 1]

    def is_finite(self) -> bool:
        """Whether everything that a product reads is a finite number."""
        return super().is_finite() and bool(np.isfinite(self._kept).all())

    def exit_rates(self) -> Floats:
        """The rate at which each variable decays by itself."""
        rates = super().exit_rates()
        np.abs(self._link_diagonal, out=self.layout.by_link(rates))
        return rates

    def factor(self, shift: complex) -> Solver:
        """A solver for shift*I - J."""
        return Krylov(self, _TIGHT, real=not isinstance(shift, complex)).update(shift)

    def step_solver(self, exact: bool) -> Solver:
        """A solver for Newton's method in an implicit step, which need not be `exact`."""
        if not exact:
            return Blocks(self, exact=False)
        moving = Conservation(self.layout, np.zeros(len(self.layout.classes), bool))
        return self._or_dense(_Stepping(self, _STEPPING, conservation=moving), moving, carries=True)

    def damped_solver(self, damping: Floats) -> Solver:
        """A solver for real shifts, with a further decay of each variable."""
        return Krylov(self, _ITERATING, damping=damping)

    def factor_constrained(
        self, shift: float, conservation: Conservation, y: Floats, rate: float
    ) -> Solver:
        """A solver for shift*I - J, for changes of y that keep every conserved sum."""
        krylov = Krylov(self, _TIGHT, conservation=conservation)
        return self._or_dense(krylov, conservation).update(shift)

    def _or_dense(self, krylov: Solver, sums: Conservation, carries: bool = False) -> Solver:
        small = self.layout.size <= _DENSE
        return DenseIfRegular(Dense(self._written_out, sums, carries), krylov) if small else krylov

    def _written_out(self) -> tuple[Floats, Floats]:
        """The matrix, by a product for each column, and the state."""
        size, differentiate = self.layout.size, self._engine_at().differentiate
        columns = np.zeros((size, size))
        for unit, column in zip(np.eye(size), columns, strict=True):
            self._vector[:] = unit
            differentiate("tangent", self._point, column)
        return columns.T, self._y

    def _product(self, name: str, x: Vector) -> Vector:
        if np.iscomplexobj(x):
            return self._product(name, x.real) + 1j * self._product(name, x.imag)
        return self._whole_product(name, x)[: len(x)]

    def _whole_product(self, name: str, x: Floats) -> Floats:
        """An adjoint goes on with the part of a seed that the equations hold."""
        self._vector[:], out = x, np.zeros(len(x) + self.layout.n_held * (name == "adjoint"))
        self._engine_at().differentiate(name, self._point, out)
        return out

    def _products(self, name: str, columns: NDArray[Any]) -> Any:
        rows = [self._product(name, row) for row in np.atleast_2d(columns.T)]
        return np.transpose(rows).reshape(columns.shape)

    def _matmat(self, columns: NDArray[Any]) -> Any:
        return self._products("tangent", columns)

    def _rmatmat(self, columns: NDArray[Any]) -> Any:
        return self._products("adjoint", columns)

    _matvec, _rmatvec = _matmat, _rmatmat


class Transposed(Jacobian):
    """The matrix of the adjoint equations, as far as an integrator needs it."""

    def __init__(self, jacobian: MatrixFreeJacobian) -> None:
        self._of, self._size = jacobian, jacobian.layout.size
        self.shape = (self._size + jacobian.layout.n_held,) * 2

    def product(self, x: Floats) -> Floats:
        """Multiply a vector."""
        return self._of._whole_product("adjoint", x[: self._size])

    def factor(self, shift: complex) -> Any:
        """A solver for Newton's method in an implicit step, by GMRES with the same blocks."""
        jacobian, layout = self._of, self._of.layout
        places = layout.by_link(np.arange(self._size))
        rows, columns = np.broadcast_arrays(places[:, None], places[None])
        at = rows.ravel(), columns.ravel()
        links = sparse.csr_array((jacobian._blocks.ravel(), at), self.shape)
        (local := jacobian.local()).resize(self.shape)
        blocks = splu(sparse.csc_matrix(shift * sparse.eye_array(self.shape[0]) - local - links))

        def coupling(u: Floats) -> Floats:
            x = blocks.solve(u, "T")
            return np.asarray(u - shift * x + self.product(x))

        return SimpleNamespace(solve=lambda b: blocks.solve(gmres(coupling, b, _STEPPING), "T"))


class Blocks(Solver):
    """Solves with the blocks alone, and leaves out how the rates respond.

    That serves Newton's method while steps are shorter than the time of that response.

    Args:
        jacobian: The Jacobian.
        exact: Whether a lattice of cells is factorised with its fill, if it need not be.
        damping: A further decay of each variable.
    """

    exact, outgrown = False, False

    def __init__(
        self, jacobian: MatrixFreeJacobian, exact: bool = True, damping: Floats | None = None
    ) -> None:
        self._jacobian, self._damping, layout = jacobian, damping, jacobian.layout
        self._local = local_solver(
            layout, jacobian._local, True, exact or not layout.lattice_solves
        )
        self._links = block_solver(layout, jacobian._blocks, layout.n_link_fields)

    @np.errstate(all="ignore")
    def update(self, shift: complex) -> Self:
        """Factorise at a real shift."""
        jacobian, layout = self._jacobian, self._jacobian.layout
        for solver, diagonal, view in (
            (self._local, jacobian._diagonal, layout.by_field),
            (self._links, jacobian._link_diagonal, layout.by_link),
        ):
            undamped = diagonal.copy()
            diagonal -= 0.0 if self._damping is None else view(self._damping)
            solver.factor(shift, np.empty((0, layout.size)))
            diagonal[:] = undamped
        return self

    def solve_in_place(self, x: Vector, guess: Floats | None = None) -> None:
        """Replace a right-hand side by the solution."""
        self._local.solve(x[None])
        self._links.solve(self._jacobian.layout.link_variables(x)[None])

    def solve_locally(self, b: Vector) -> Vector:
        """The same as `solve`."""
        return self.solve(b)


class Krylov(Solver):
    """GMRES, preconditioned from the right by the `Blocks`.

    Args:
        jacobian: The Jacobian.
        precision: The residual to reach.
        real: Whether the shifts will be real.
        damping: A further decay of each variable.
        conservation: If given, the part of a right-hand side that would change these is dropped.
    """

    _least = _LEAST_SHIFT

    def __init__(
        self,
        jacobian: MatrixFreeJacobian,
        precision: float,
        *,
        real: bool = True,
        damping: Floats | None = None,
        conservation: Conservation | None = None,
    ) -> None:
        self._jacobian, self._layout = jacobian, jacobian.layout
        self.precision, self._dtype = precision, float if real else complex
        self._damping, self._conservation = damping, conservation
        self._blocks = Blocks(jacobian, damping=damping)
        self._last_look = np.inf, False

    @np.errstate(all="ignore")
    def update(self, shift: complex) -> Self:
        """Factorise the blocks anew. They are real, so they take the modulus of the shift."""
        jacobian, damping = self._jacobian, self._damping
        self._shift, self._decay = shift, shift if damping is None else shift + damping
        self._fastest = float(jacobian.exit_rates().max()) or 1.0
        own = max(abs(shift), self._least * self._fastest) if damping is None else shift.real
        self._blocks.update(own)
        self._sizes = self._masses(jacobian._y)
        self._cancellers = []
        if self._conservation:
            makers = self._conservation.canceller, self._conservation.edge_canceller
            self._cancellers = [make(abs(jacobian._y)) for make in makers]
        return self

    def solve_locally(self, b: Vector) -> Vector:
        """Apply the preconditioner."""
        return self._blocks.solve(b)

    def _masses(self, x: Vector) -> Floats:
        sizes = self._layout.group_sizes
        return np.add.reduceat(abs(x) * self._layout.variable_weights, np.cumsum(sizes) - sizes)

    @cached_property
    def _unit(self) -> Floats:
        return 1 / np.sqrt(self._layout.variable_weights)

    def _scales(self, b: Vector) -> Floats:
        """The unit of each variable in the norm of the residual.

        Each field counts against its own size, so that a rare state is solved for as closely as a
        common one. But no unit exceeds the right-hand side, which need not be small where y is.
        """
        masses = self._masses(b)
        if self._damping is not None:
            return np.asarray(masses.max() * self._unit * self._by_influence(b))
        if not self._sizes.any():
            return np.asarray(masses.max() * self._unit)
        sizes = np.where(self._sizes > 0, self._sizes, self._sizes[self._sizes > 0].min())
        units = np.minimum((masses / sizes).max() * sizes, masses.max())
        return np.asarray(np.repeat(units, self._layout.group_sizes) * self._unit)

    def _by_influence(self, b: Vector) -> Floats:
        """Smaller units for the common classes and the edges, if b lies on rare classes.

        A mode may live on hubs that are 1e-13 of the nodes. The rest of it is then that small, and
        yet sets the edge rates.
        """
        layout, shares = self._layout, self._layout.classes.weight
        by_class = layout.class_sums(abs(b)).sum(axis=0)
        mean, factors = by_class @ shares / (by_class.max() or 1.0) or 1.0, np.empty(len(b))
        layout.by_field(factors)[:] = layout.spread(mean / shares)
        layout.by_link(factors)[:] = mean / layout.link_weights
        return np.minimum(factors, 1.0)

    def _apply(self, x: Vector) -> Vector:
        product = self._jacobian._product("tangent", x)
        return np.subtract(self._decay * x, product, out=product)

    def _coupling(self, scales: Floats) -> Callable[[Vector], Vector]:
        """The identity less the preconditioned matrix, in those units.

        At a small shift the matrix is all but singular in the conserved sums. Their rounding is
        then dropped, before the blocks can magnify it and before it can enter the Krylov space.
        """
        singular = self._cancellers and abs(self._shift) < _NEAR_SINGULAR * self._fastest

        def operator(u: Vector) -> Vector:
            b = u * scales
            x = self.solve_locally(b)
            if singular:
                self._cancel(x)
            b -= self._apply(x)
            if singular:
                self._cancel(b)
            return np.divide(b, scales, out=b)

        return operator

    @np.errstate(all="ignore")
    def solve_in_place(self, x: Vector, guess: Floats | None = None) -> None:
        """Replace a right-hand side by the solution."""
        self._cancel(x)
        if not x.any():
            return
        scales = self._scales(x)
        residual = (x if guess is None else x - self._apply(guess)) / scales
        floor = _ROUNDING * float(np.linalg.norm(x / scales))
        u = gmres(self._coupling(scales), residual, self.precision, floor)
        x[:] = self.solve_locally(u * scales) + (0.0 if guess is None else guess)
        self._cancel(x)

    def _cancel(self, x: Vector) -> None:
        for cancel in self._cancellers:
            cancel(x[None])

    @property
    @np.errstate(all="ignore")
    def outgrown(self) -> bool:
        """Whether the preconditioned matrix has a negative eigenvalue, by a few Arnoldi steps.

        That costs several solves, so a "no" stands until the shift has halved.
        """
        shift, (looked_at, found) = self._shift.real, self._last_look
        if not found and shift > min(looked_at / 2, self._fastest):
            return False
        y = self._jacobian._y
        start, scales = np.random.default_rng(0).standard_normal(len(y)) * y, self._scales(y)
        krylov, operator = Arnoldi(start / scales, _VECTORS_TO_SEE_GROWTH), self._coupling(scales)
        while krylov.extend(operator):
            pass
        found = not np.isfinite(krylov.hessenberg).all()
        if not found:
            values, _, errors = krylov.ritz()
            found = bool(((values.imag == 0) & (values.real - errors > 1 + _NEUTRAL)).any())
        self._last_look = shift, found
        return found


class _Stepping(Krylov):
    """Solves loosely for a change, but exactly for its conserved sums, which J leaves alone.

    A multistep method extrapolates any error in those sums, so each step must take it back.
    """

    _least = 1e-13  # as dynamics freeze, steps grow very long, and the blocks must keep up

    @np.errstate(all="ignore")
    def solve_in_place(self, x: Vector, guess: Floats | None = None) -> None:
        """Replace a right-hand side by the solution."""
        drift = x.copy()
        self._cancel(x)
        drift -= x
        super().solve_in_place(x, guess)
        x += drift / self._shift
