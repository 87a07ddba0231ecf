"""Forward sensitivities: S' = J S + df/dp, integrated together with the state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.fitting.forcing import Forcing
from bsdsym.integrate import BDF
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.course import integral, points_of
from bsdsym.integrate.fused import states_at
from bsdsym.integrate.stepper import Driver
from bsdsym.limits import require_memory
from bsdsym.system import Jacobian, Solver, System

_VECTORS_IN_A_STEP = 30
_FIRST_STEP = 1e-3  # as a share of the fastest rate's time
_MAYBE_STIFF = 0.5  # the step times the fastest rate, from which stability may be what limits it
_STIFF = 3.0  # the step times the fastest eigenvalue, from which it is
_STEPS_OF_BDF = 50  # what a BDF run costs, in explicit steps
_GENERAL_SOLVES = 30  # and how many times more, if a solve does not take linear time
_ROUNDING = 1e-13  # the error of 1 - x, as a share of x
_NUDGE = 1e-7  # of a coordinate. A flow is nearly linear, so this errs by about as little
_UNDERFLOW = 1e-250  # keeps every tolerance a normal number, which can be divided by


class Sensitivities(Driver):
    """The driver of a system extended by the derivative of its state by several quantities.

    Args:
        system: The system.
        forcings: For each quantity, the derivative of the right-hand side; None if that is 0.
        start: The extended state: the state as its first row, and a derivative in each other.
        times: The increasing output times.
        rtol: The error allowed in a step, relative to the size of each field.
        counting: Whether transitions are counted.
    """

    _most_steps = 2e5  # a search asks for many gradients

    def __init__(
        self,
        system: System,
        forcings: Sequence[Forcing | None],
        start: Floats,
        times: Floats,
        rtol: float,
        counting: bool,
    ) -> None:
        super().__init__(system, start.ravel(), times[-1])
        self._forcings, self._shape, self._times, self._rtol = forcings, start.shape, times, rtol
        self._counting = counting
        require_memory(
            8 * _VECTORS_IN_A_STEP * start.size,
            f"The derivatives of {system.size:,} equations by {len(forcings)} quantities",
            "Pass compress=1e-5, or use theory='pa' or 'mf'.",
        )
        self._jacobian = system.jacobian(0.0, start[0])
        self._groups = system.layout.group_sizes
        self._group_starts = np.cumsum(self._groups) - self._groups
        self._peaks, self._depth = np.zeros(len(self._groups)), Tolerance.of(system).atol

    def derivatives(self) -> tuple[Floats, Floats | None]:
        """Those of the fractions and, if they are counted, of the cumulative transitions.

        Each is by state or transition, time and quantity. As in `solve`, the transitions are
        counted by quadrature over each step.
        """
        ends, flows = [0.0], []

        def sample(dense: Any) -> None:
            times = points_of(dense)
            ends.append(dense.t)
            flows.append(list(map(self._flux_slopes, times.tolist(), states_at(dense, times))))

        batches = self.states_at(self._times, each_step=sample if self._counting else None)
        fractions = np.concatenate([self._observe(states) for states in batches])[:, 1:]
        process = self._system.problem.process
        fractions = process.shown_states(fractions.transpose(2, 0, 1))
        if not self._counting:
            return fractions, None
        counted = integral(np.array(ends), np.swapaxes(flows, 0, 1), self._times)
        return fractions, process.shown_transitions(counted.transpose(2, 0, 1))

    def _flux_slopes(self, t: float, flat: Floats) -> Floats:
        """By quantity and transition. The flows have no Jacobian, so a short step stands for it."""
        state, *rows = flat.reshape(self._shape)
        flux = self._system.flux(t, state)
        slopes = np.array([self._system.flux(t, state + _NUDGE * row) - flux for row in rows])
        slopes /= _NUDGE
        for forcing, row in zip(self._forcings, slopes, strict=True):
            if forcing is not None:
                row += forcing.flux(t, state)
        return slopes

    def rhs(self, t: float, flat: Floats) -> Floats:
        """The time derivative of the extended state."""
        rows, out = flat.reshape(self._shape), np.zeros(self._shape)
        self._system.rhs(t, rows[0], out[0])
        for forcing, row in zip(self._forcings, out[1:], strict=True):
            if forcing is not None:
                forcing.rhs(t, rows[0], row)
        out[1:] += self._system.jacobian(t, rows[0], self._jacobian).matmat(rows[1:].T).T
        return out.ravel()

    def _observe(self, states: Floats) -> Floats:
        """By time, row and state. Fractions are affine in the variables."""
        rows = states.reshape(-1, *self._shape)
        sizes = abs(rows).max(axis=2, keepdims=True)
        sizes[:, 0] = sizes[sizes == 0] = 1.0  # scaled up, so that the offset costs no digits
        scaled = np.vstack([(rows / sizes).reshape(-1, self._shape[1]), 0 * rows[0, :1]])
        observed = self._system.observe(np.ascontiguousarray(scaled))[0]
        totals = observed @ self._system.problem.classes.weight
        found = totals[:-1].reshape(*rows.shape[:2], -1)
        found[:, 1:] -= totals[-1]
        return np.asarray(found * sizes)

    def _new_solver(self, t: float, y: Floats, stop: float) -> Any:
        self._system.set_time(t)
        step = _FIRST_STEP / max(self._system.fastest, 1 / (stop - t))
        step = min(max(step, 100 * np.spacing(t)), stop - t)
        tolerances = {"rtol": self._rtol, "atol": self._atol(y), "first_step": step}
        if self.method == "BDF":
            return BDF(self.rhs, t, y, stop, jac=self._block_jacobian, **tolerances)
        return DOP853(self.rhs, t, y, stop, **tolerances)

    def _after_step(self, solver: Any) -> bool:
        solver.atol = self._atol(solver.y)
        return False

    def _limited_step(self, solver: Any) -> float | None:
        """BDF is welcome early, since it lets derivatives die out cleanly at a steady state.

        But to count transitions over its many steps is costly, so it then waits for Hairer's test:
        the last two stages of DOP853 are at one time, and differ by J dy.
        """
        if not self._counting:
            early = solver.step_size * self._system.fastest > _MAYBE_STIFF
            return solver.step_size if early else None
        stages = solver.K
        turned = abs(stages[-1] - stages[-2]).sum()
        moved = abs((solver.B - solver.A[-1]) @ stages[:-1]).sum()
        return solver.step_size if turned > _STIFF * moved else None

    def _bdf_pays(self, explicit_steps: float) -> bool:
        factor = 1 if self._system.layout.linear_time_solves else _GENERAL_SOLVES
        return explicit_steps > _STEPS_OF_BDF * factor

    def _failure(self, t: float, reason: str) -> SolverError:
        return SolverError(
            f"The derivatives could not be integrated beyond t = {t:.6g}. {reason} "
            "Try another guess, or bounds."
        )

    def _atol(self, flat: Floats) -> Floats:
        """Errors count against the size of each field, so a tiny seed is followed closely."""
        sizes = np.maximum.reduceat(abs(flat).reshape(self._shape), self._group_starts, axis=1)
        state = sizes[0]
        self._peaks = np.maximum(self._peaks, state)
        state[state == 0] = state[state > 0].min(initial=1.0)
        floor = self._depth * self._peaks + _UNDERFLOW
        floor += _ROUNDING * state.max() * self._system.layout.complements
        allowed = 0.1 * self._rtol * np.maximum(sizes, state) + floor
        return np.repeat(allowed, self._groups, axis=1).ravel()

    def _block_jacobian(self, t: float, flat: Floats) -> "_BlockDiagonal":
        return _BlockDiagonal(self._system.jacobian(t, flat[: self._shape[1]]), self._shape[0])


class _BlockDiagonal(Jacobian):
    """The state's Jacobian, once for each row.

    What it leaves out lies below the diagonal, and only costs Newton's method one more round.
    """

    def __init__(self, block: Jacobian, n_rows: int) -> None:
        self._block, self.shape = block, (n_rows * block.shape[0],) * 2

    def factor(self, shift: complex) -> Any:
        return _BlockSolver(self._block.factor(shift), self._block.shape[0])


class _BlockSolver:
    """One structured factorisation, which serves every row."""

    def __init__(self, factorisation: Solver, size: int) -> None:
        self._factorisation, self._size = factorisation, size

    @np.errstate(all="ignore")
    def solve(self, b: Floats) -> Floats:
        rows = np.array(b).reshape(-1, self._size)
        for row in rows:
            self._factorisation.solve_in_place(row)
        return rows.ravel()
