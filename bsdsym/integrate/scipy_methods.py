"""scipy's own implicit methods, with a structured Jacobian and tolerances that follow the state.

scipy has no public hook for a linear solver. Its step forms `I - c*J` or `c*I - J`, passes that
to `self.lu` and solves with `self.solve_lu`, so those attributes are replaced here. This file is
the only one that knows so.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, sparse

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.integrate.accuracy import SMALLEST_RTOL, Gauge
from bsdsym.system import Jacobian, Solver, System

MAX_DENSE_EQUATIONS = 12_000  # a dense Jacobian of more would take over a gigabyte
_LEAST_ATOL = 1e-140  # scipy squares each error over its tolerance, which must not overflow


@dataclass(frozen=True)
class _Pencil:
    """The matrix `shift*I + scale*J`, left unevaluated."""

    shift: complex
    scale: complex
    jacobian: Jacobian | None = None

    __array_ufunc__ = None  # so that NumPy's scalars leave the product to __rmul__

    def __rmul__(self, factor: complex) -> "_Pencil":
        return _Pencil(factor * self.shift, factor * self.scale, self.jacobian)

    def __sub__(self, other: "_Pencil") -> "_Pencil":
        return _Pencil(self.shift - other.shift, self.scale - other.scale, other.jacobian)


class _Structured:
    """Replaces the linear algebra of a scipy solver when `jac` gives a `Jacobian`."""

    t: float
    y: Any
    njev: int
    nlu: int

    def __init__(self, fun: Any, t0: float, y0: Any, *args: Any, jac: Any = None, **options: Any):
        first = jac(t0, np.asarray(y0)) if callable(jac) and not isinstance(jac, Jacobian) else jac
        if not isinstance(first, Jacobian):
            super().__init__(fun, t0, y0, *args, jac=jac, **options)  # type: ignore[call-arg]
            return
        stand_in = sparse.csc_matrix(first.shape)
        super().__init__(fun, t0, y0, *args, jac=stand_in, **options)  # type: ignore[call-arg]
        self.I, self.J = _Pencil(1, 0), _Pencil(0, 1, first)
        self.jac = None if jac is first else self._counting(jac)
        self.lu, self.solve_lu = self._factor, self._solve
        self.njev += 1

    def _counting(self, jac: Callable[[float, Any], Jacobian]) -> Callable[..., _Pencil]:
        def evaluate(t: float, y: Any, f: Any = None) -> _Pencil:
            self.njev += 1
            return _Pencil(0, 1, jac(t, y))

        return evaluate

    def _factor(self, matrix: _Pencil) -> tuple[Solver, complex]:
        assert matrix.jacobian is not None
        self.nlu += 1
        return matrix.jacobian.factor(-matrix.shift / matrix.scale), -matrix.scale

    @staticmethod
    def _solve(factors: tuple[Solver, complex], b: Any) -> Any:
        return factors[0].solve(b / factors[1])


class BDF(_Structured, integrate.BDF):  # type: ignore[misc,unused-ignore]
    """scipy's `BDF` for `solve_ivp`, in linear time and memory when `jac=model.jacobian`.

    It takes the arguments of `scipy.integrate.BDF`, and with any other `jac` is that method.
    """


class Radau(_Structured, integrate.Radau):  # type: ignore[misc,unused-ignore]
    """scipy's `Radau` for `solve_ivp`, in linear time and memory when `jac=model.jacobian`.

    It takes the arguments of `scipy.integrate.Radau`, and with any other `jac` is that method.
    """


class _Scaled:
    """Before each step, spreads the error that each field is allowed over its variables."""

    atol: Floats
    y: Floats

    def __init__(
        self, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge, jac: Any
    ) -> None:
        layout, self._gauge = system.layout, gauge
        self._sizes = layout.group_sizes
        # The scipy norm is a mean over the variables, and ours a sum over a field.
        self._share = min(1.0, 1 / float(layout.weights.sum()))
        self._atol = np.empty(system.size)
        self._rescale(y0, starting=True)
        system.set_time(t0)
        first = gauge.tolerance.rtol**0.5 / max(system.fastest, 1 / (t_bound - t0))
        # Relative to a variable near 1, scipy's own tolerance would overlook its complement.
        rtol = SMALLEST_RTOL if gauge.rounding else gauge.tolerance.rtol
        options = {"rtol": rtol, "atol": self._atol, "first_step": first}
        super().__init__(system.rhs, t0, y0, t_bound, jac=jac, **options)  # type: ignore[call-arg]

    def _step_impl(self) -> tuple[bool, str | None]:
        with np.errstate(all="ignore"):
            outcome: tuple[bool, str | None] = super()._step_impl()  # type: ignore[misc]
        self._rescale(self.y)
        return outcome

    def _rescale(self, y: Floats, starting: bool = False) -> None:
        """The solver keeps the array it was given, so writing to it changes the tolerance."""
        masses = self._gauge.masses(y)
        self._gauge.accept(masses)
        scales = np.clip(self._gauge.scales(masses, starting), _LEAST_ATOL, 1.0)
        self._atol[:] = np.repeat(scales * self._share, self._sizes)


class ScaledRadau(_Scaled, Radau):  # type: ignore[misc,unused-ignore]
    """Radau, with structured solves."""

    def __init__(self, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge) -> None:
        super().__init__(system, t0, y0, t_bound, gauge, system.jacobian)


class ScaledLSODA(_Scaled, integrate.LSODA):  # type: ignore[misc,unused-ignore]
    """LSODA, which takes only dense Jacobians."""

    def __init__(self, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge) -> None:
        if system.size > MAX_DENSE_EQUATIONS:
            raise InputError(
                f"integrator='LSODA' is dense, and takes at most {MAX_DENSE_EQUATIONS:,}"
                f" equations; this system has {system.size:,}. Use 'auto' or 'BDF'."
            )
        super().__init__(
            system, t0, y0, t_bound, gauge, lambda t, y: system.jacobian(t, y).toarray()
        )
