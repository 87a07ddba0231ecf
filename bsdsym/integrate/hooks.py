"""scipy's `BDF` and `Radau`, taught to use a structured Jacobian.

scipy has no public hook for a linear solver. Its step forms `I - c*J` or `c*I - J`, passes that
to `self.lu` and solves with `self.solve_lu`, so those attributes are replaced here. This file is
the only one that knows so.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, sparse

from bsdsym.system import Factorisation, Jacobian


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

    def _factor(self, matrix: _Pencil) -> tuple[Factorisation, complex]:
        assert matrix.jacobian is not None
        self.nlu += 1
        return matrix.jacobian.factor(-matrix.shift / matrix.scale), -matrix.scale

    @staticmethod
    def _solve(factors: tuple[Factorisation, complex], b: Any) -> Any:
        return factors[0].solve(b / factors[1])


class BDF(_Structured, integrate.BDF):  # type: ignore[misc,unused-ignore]
    """scipy's `BDF` for `solve_ivp`, in linear time and memory when `jac=model.jacobian`.

    It takes the arguments of `scipy.integrate.BDF`, and with any other `jac` is that method.
    """


class Radau(_Structured, integrate.Radau):  # type: ignore[misc,unused-ignore]
    """scipy's `Radau` for `solve_ivp`, in linear time and memory when `jac=model.jacobian`.

    It takes the arguments of `scipy.integrate.Radau`, and with any other `jac` is that method.
    """
