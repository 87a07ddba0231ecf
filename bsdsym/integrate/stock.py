"""scipy's Radau and LSODA as they are, with absolute tolerances that follow the state."""

from typing import Any

import numpy as np
from scipy import integrate

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.integrate.accuracy import SMALLEST_RTOL, Gauge
from bsdsym.integrate.hooks import Radau
from bsdsym.system import System

MAX_DENSE_EQUATIONS = 12_000


class _Following:
    """Before each step, spreads the error that each field is allowed over its variables."""

    atol: Floats
    y: Floats

    def __init__(
        self, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge, jac: Any
    ) -> None:
        layout, self._gauge = system.layout, gauge
        fields, scalars = layout.n_fields, layout.n_link_variables
        self._sizes = [layout.n_sites] * fields + [1] * scalars
        # The scipy norm is a mean over the variables, and ours a sum over a field.
        self._share = min(1.0, 1 / float(layout.weights.sum()))
        self._atol = np.empty(system.size)
        self._follow(y0, starting=True)
        system.set_time(t0)
        first = gauge.tolerance.rtol**0.5 / max(system.fastest, 1 / (t_bound - t0))
        # Relative to a variable near 1, scipy's own tolerance would overlook its complement.
        rtol = SMALLEST_RTOL if gauge.rounding else gauge.tolerance.rtol
        options = {"rtol": rtol, "atol": self._atol, "first_step": first}
        super().__init__(system.rhs, t0, y0, t_bound, jac=jac, **options)  # type: ignore[call-arg]

    def _step_impl(self) -> tuple[bool, str | None]:
        with np.errstate(all="ignore"):
            outcome: tuple[bool, str | None] = super()._step_impl()  # type: ignore[misc]
        self._follow(self.y)
        return outcome

    def _follow(self, y: Floats, starting: bool = False) -> None:
        """The solver keeps the array it was given, so writing to it changes the tolerance."""
        masses = self._gauge.masses(y)
        self._gauge.accept(masses)
        scales = np.clip(self._gauge.scales(masses, starting), 1e-140, 1.0)
        self._atol[:] = np.repeat(scales * self._share, self._sizes)


class FollowingRadau(_Following, Radau):  # type: ignore[misc,unused-ignore]
    """Radau, with structured solves."""

    def __init__(self, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge) -> None:
        super().__init__(system, t0, y0, t_bound, gauge, system.jacobian)


class FollowingLSODA(_Following, integrate.LSODA):  # type: ignore[misc,unused-ignore]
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
