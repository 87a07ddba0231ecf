"""The adjoint equations, which carry the gradient of a result back to the start of a solve.

With g the gradient of the result by the state at time t, -dg/dt = J(t)^T g. One such solve gives
the derivative by every variable at once. Equations that hold their seed also pass some of the
gradient on to it all along the way, and that follows the variables in g.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy.integrate import DOP853

from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.discrete import iterate
from bsdsym.integrate.replay import stretches_backwards
from bsdsym.integrate.scipy_methods import BDF
from bsdsym.integrate.stepper import Driver
from bsdsym.limits import require_memory
from bsdsym.problem import Options, is_synchronous
from bsdsym.progress import Progress
from bsdsym.system import System
from bsdsym.system.matrix_free import MatrixFreeJacobian, Transposed

_VECTORS_IN_A_STEP = 30
_STIFF = 1.5  # the step times the fastest rate, from which stability is what limits it
_STEPS_OF_BDF = 500  # what a run of BDF costs, in explicit steps
_UNDERFLOW = 1e-250  # keeps the tolerance a normal number, which can be divided by


def carried_back(
    system: System, y0: Floats, end: float, last: Floats, tolerance: Tolerance, options: Options
) -> tuple[Floats, int]:
    """The gradient of `last @ y(end)` at time 0, and the number of steps back.

    It is by the variables, and then by the seed of each class if the equations hold one.
    """
    gradient = np.append(last, np.zeros(system.layout.n_held))
    what, remedy = f"The adjoint of {system.size:,} equations", "Use theory='mf'."
    if is_synchronous(options.update):
        require_memory(8 * system.size * end, what, "Take fewer steps.")
        states = [y0, *iterate(system, y0, int(end))][:-1]
        for step, y in reversed(list(enumerate(states))):
            gradient += _transposed(system, step, y).product(gradient)
        return gradient, len(states)
    require_memory(8 * _VECTORS_IN_A_STEP * system.size, what, remedy)
    steps, h = 0, None
    with Progress(end, "adjoint", options.progress) as bar:
        for stretch in stretches_backwards(system, y0, end, tolerance, options.integrator):
            span = stretch.times[-1], stretch.times[0]
            driver = _Adjoint(system, stretch, span, gradient, tolerance.rtol, h)
            for solver in driver:
                bar.advance_to(end + solver.t)
            gradient, steps, h = driver.y, steps + driver.stats["steps"], driver.longest_step
    return gradient, steps


def _transposed(system: System, t: float, y: Floats, out: Any = None) -> Transposed:
    return Transposed(cast(MatrixFreeJacobian, system.jacobian(t, y, out)))


class _Adjoint(Driver):
    """Drives the adjoint equations along one stretch of a solution. Its time is -t."""

    _most_steps = 1e6

    def __init__(
        self,
        system: System,
        state_at: Callable[[float], Floats],
        span: tuple[float, float],
        gradient: Floats,
        rtol: float,
        first_step: float | None,
    ) -> None:
        super().__init__(system, gradient, -span[1], start=-span[0])
        self._state_at, self._rtol, self.longest_step = state_at, rtol, first_step
        self._jacobian = system.jacobian(span[0], state_at(span[0]))

    def _rhs(self, s: float, gradient: Floats) -> Floats:
        return _transposed(self._system, -s, self._state_at(-s), self._jacobian).product(gradient)

    def _breaks(self) -> Floats:
        breaks = -np.asarray(self._system.problem.rates.breaks(-self._start))[::-1]
        return np.asarray(breaks[breaks < self._end])

    def _begin_piece(self, t: float, y: Floats, stop: float) -> None:
        if self._system.inside is not None:
            self._system.inside *= -1

    def _new_solver(self, t: float, y: Floats, stop: float) -> Any:
        settings: dict[str, Any] = {"rtol": self._rtol, "atol": self._atol(y)}
        if self.method == "DOP853":
            first = self.longest_step and min(self.longest_step, stop - t)
            return DOP853(self._rhs, t, y, stop, first_step=first, **settings)

        def jacobian(s: float, _: Floats) -> Transposed:
            return _transposed(self._system, -s, self._state_at(-s))

        return BDF(self._rhs, t, y, stop, jac=jacobian, **settings)

    def _atol(self, gradient: Floats) -> float:
        """An error counts against the gradient of a typical node, however that grows or decays."""
        typical = abs(self._system.layout.by_field(gradient[: self._system.size])).mean()
        return float(self._rtol * typical + _UNDERFLOW)

    def _after_step(self, solver: Any) -> bool:
        solver.atol = self._atol(solver.y)
        if self.method == "DOP853":
            self.longest_step = max(self.longest_step or 0.0, solver.step_size)
        return False

    def _limited_step(self, solver: Any) -> float | None:
        limited = solver.step_size * self._jacobian.exit_rates().max() > _STIFF
        return solver.step_size if limited else None

    def _bdf_pays(self, explicit_steps: float) -> bool:
        return explicit_steps > _STEPS_OF_BDF

    def _failure(self, t: float, reason: str) -> SolverError:
        return SolverError(
            f"The adjoint equations could not be integrated back beyond t = {-t:.6g}. {reason} "
            "Try a larger rtol, a shorter time, or another theory."
        )
