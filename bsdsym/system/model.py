"""The compiled equations, for users who want to drive them themselves."""

import threading
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from bsdsym.arrays import Floats
from bsdsym.codegen.kernels import source_of
from bsdsym.errors import warn
from bsdsym.problem import bind, public_analysis
from bsdsym.process import Dynamics
from bsdsym.system.backends import load_backend
from bsdsym.system.jacobian import Jacobian
from bsdsym.system.shares import by_state
from bsdsym.system.state import as_variables
from bsdsym.system.system import System, closure_of
from bsdsym.theory.printing.labels import variables


class Model:
    """The equations of one theory, for one process on one network, compiled.

    Drive it with `solve_ivp(model.rhs, span, y0, method=bsdsym.BDF, jac=model.jacobian)`.

    Args:
        process: The rates.
        network: A degree distribution, or anything that has one.
        params: The value of each parameter.
        theory: "ame", "pa", "hpa", "mf" or "cascade".
        backend: "cython", "prebuilt", "numpy" or "auto".

    Attributes:
        size: The number of equations.
        theory: The theory.
        backend: The backend in use.
    """

    @public_analysis
    def __init__(
        self,
        process: Dynamics,
        network: Any,
        params: Mapping[Any, Any] | None = None,
        *,
        theory: str = "ame",
        backend: str = "auto",
    ) -> None:
        problem = bind(process, network, params)
        closure = closure_of(problem, theory, "published")
        self._system, self._asked = (
            System(problem, load_backend(backend, closure, problem)),
            backend,
        )
        self.size, self.theory, self.backend = self._system.size, theory, self._system.backend
        self._lock = threading.Lock()
        self._seed: Floats | None = None

    @cached_property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The label of each entry of y, as in `derive`."""
        system, problem = self._system, self._system.problem
        return variables(
            system.closure,
            system.layout.scheme,
            problem.classes,
            problem.cells,
            problem.process,
        )

    @property
    def source(self) -> str:
        """The emitted Cython. The NumPy backend runs the same expressions without it."""
        return source_of(self._system.closure)

    def initial(self, rho0: Any) -> Floats:
        """The variables for a random seed.

        The cascade equations hold the seed themselves, and take the latest one given here.

        Args:
            rho0: The active fraction, in any form that `solve` takes.
        """
        seed = self._system.problem.seed(rho0)
        if self._system.constants is not None:
            if self._seed is not None and not np.array_equal(seed, self._seed):
                warn("These equations hold the seed: from now on they suit only the new one.")
            self._seed = seed
        with self._lock:
            return self._system.start(seed)

    def rhs(self, t: float, y: ArrayLike) -> Floats:
        """The time derivative of the variables `y` at time `t`."""
        with self._lock:
            return self._system.rhs(t, as_variables(self._system, y))

    def jacobian(self, t: float, y: ArrayLike) -> Jacobian:
        """The exact Jacobian of `rhs` at `t` and `y`: an operator with `@` and `.toarray()`."""
        with self._lock:
            system = self._system
            if system.layout.iterative_solves:  # its products need an engine of their own
                system = system.twin()
            return system.jacobian(t, as_variables(system, y))

    def rho(self, y: ArrayLike) -> Any:
        """The active fraction; for a `MultiState` process, a dict of fractions by state.

        Args:
            y: The variables, or a matrix with a column for each time, as `solve_ivp` gives.
        """
        system, columns = self._system, np.ndim(y) == 2
        with self._lock:
            rows = np.transpose(y) if columns else [y]
            shares = np.array([system.fractions(as_variables(system, row)) for row in rows]).T
        values = list(shares) if columns else shares[:, 0].tolist()
        return by_state(system.problem, values)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the description, not the binary."""
        problem = self._system.problem
        rebuild = partial(Model, theory=self.theory, backend=self._asked)
        return rebuild, (problem.process, problem.network, problem.own_params), {"seed": self._seed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._seed = state["seed"]
        if self._seed is not None:
            self._system.start(self._seed)

    def __repr__(self) -> str:
        title = self._system.closure.title
        return f"<Model: {title}, {self.size:,} equations, backend {self.backend!r}>"
