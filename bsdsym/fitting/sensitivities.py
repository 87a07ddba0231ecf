"""Forward sensitivities: S' = J S + df/dp, integrated together with the state."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.fitting.forcing import Forcing
from bsdsym.integrate import BDF
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.limits import require_memory
from bsdsym.system import Factorisation, Jacobian, System

_VECTORS_IN_A_STEP = 30
_NUMBERS_AT_ONCE = 1_000_000
_MOST_STEPS = 200_000
_EXPLICIT_STEPS = 8  # after this many, the stiffness is looked at
_STIFF = 0.5  # the step times the fastest rate, from which stability is what limits it
_STEPS_OF_BDF = 50  # what a BDF run costs, in explicit steps
_ROUNDING = 1e-13


class Sensitivities:
    """A system, extended by the derivative of its state by each of several quantities.

    The extended state has the state as its first row and a derivative in each further row.

    Args:
        system: The system.
        forcings: For each quantity, the derivative of the right-hand side; None if that is 0.
        rtol: The error allowed in a step, relative to the size of each field.
    """

    def __init__(self, system: System, forcings: Sequence[Forcing | None], rtol: float) -> None:
        self._system, self._forcings, self._rtol = system, forcings, rtol
        self._shape = (1 + len(forcings), system.size)
        require_memory(
            8 * _VECTORS_IN_A_STEP * self._shape[0] * system.size,
            f"The derivatives of {system.size:,} equations by {len(forcings)} quantities",
            "Pass compress=1e-5, or use theory='pa' or 'mf'.",
        )
        layout = system.layout
        self._jacobian = Jacobian(layout)
        self._groups = np.array([layout.n_sites] * layout.n_fields + [1] * layout.n_link_variables)
        self._group_starts = np.cumsum(self._groups) - self._groups
        self._peaks, self._depth = np.zeros(len(self._groups)), Tolerance.of(system).atol

    def fractions(self, start: Floats, times: Floats) -> Floats:
        """The fraction in each state and its derivatives, by state, time and row."""
        found = [self._observe(start[None])] if times[0] == 0 else []
        wanted, count = times.tolist(), len(found)
        at_once = max(1, _NUMBERS_AT_ONCE // start.size)
        for solver in self._steps(start.ravel(), wanted[-1]):
            passed = bisect_right(wanted, solver.t)
            if passed > count:
                dense = solver.dense_output()
                for first in range(count, passed, at_once):
                    found.append(self._observe(dense(times[first:passed][:at_once]).T))
                count = passed
        return np.concatenate(found).transpose(2, 0, 1)

    def rhs(self, t: float, flat: Floats) -> Floats:
        """The time derivative of the extended state."""
        rows, out = flat.reshape(self._shape), np.zeros(self._shape)
        self._system.rhs(t, rows[0], out[0])
        for forcing, row in zip(self._forcings, out[1:], strict=True):
            if forcing is not None:
                forcing(t, rows[0], row)
        out[1:] += self._system.jacobian(t, rows[0], self._jacobian).dot(rows[1:].T).T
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

    def _steps(self, y: Floats, end: float) -> Iterator[Any]:
        """The solver after each step. It stops at each break, and turns implicit if that pays."""
        system, t, count = self._system, 0.0, 0
        for stop in (*system.problem.rates.breaks(end).tolist(), end):
            system.inside = (t + stop) / 2 if system.time_dependent else None
            solver, implicit, taken = self._solver(DOP853, t, y, stop), False, 0
            while solver.status == "running":
                message = solver.step()
                count, taken = count + 1, taken + 1
                if solver.status == "failed" or count > _MOST_STEPS:
                    raise SolverError(
                        f"The derivatives could not be integrated beyond t = {solver.t:.6g}. "
                        f"{message or 'They take too many steps.'} Try another guess, or bounds."
                    )
                yield solver
                solver.atol = self._atol(solver.y)
                if not implicit and taken >= _EXPLICIT_STEPS and self._is_stiff(solver, stop):
                    solver = self._solver(BDF, solver.t, solver.y, stop, jac=self._blocks)
                    implicit = True
            t, y = stop, solver.y

    def _solver(self, method: Any, t: float, y: Floats, stop: float, **options: Any) -> Any:
        self._system.set_time(t)
        step = 1e-3 / max(self._system.fastest, 1 / (stop - t))
        step = min(max(step, 100 * np.spacing(t)), stop - t)
        tolerances = {"rtol": self._rtol, "atol": self._atol(y), "first_step": step}
        return method(self.rhs, t, y, stop, **tolerances, **options)

    def _is_stiff(self, solver: Any, stop: float) -> bool:
        limited = solver.step_size * self._system.fastest > _STIFF
        cost = _STEPS_OF_BDF * (1 if self._system.layout.linear_time_solves else 30)
        return bool(limited and stop - solver.t > cost * solver.step_size)

    def _atol(self, flat: Floats) -> Floats:
        """Errors count against the size of each field, so a tiny seed is followed closely."""
        sizes = np.maximum.reduceat(abs(flat).reshape(self._shape), self._group_starts, axis=1)
        state = sizes[0]
        self._peaks = np.maximum(self._peaks, state)
        state[state == 0] = state[state > 0].min(initial=1.0)
        floor = self._depth * self._peaks + 1e-250
        floor += _ROUNDING * state.max() * self._system.layout.complements
        allowed = 0.1 * self._rtol * np.maximum(sizes, state) + floor
        return np.repeat(allowed, self._groups, axis=1).ravel()

    def _blocks(self, t: float, flat: Floats) -> "_Blocks":
        return _Blocks(self._system.jacobian(t, flat[: self._shape[1]]), self._shape[0])


class _Blocks(Jacobian):
    """The state's Jacobian, once for each row.

    What it leaves out lies below the diagonal, and only costs Newton's method one more round.
    """

    def __init__(self, block: Jacobian, n_rows: int) -> None:
        self._block, self.shape = block, (n_rows * block.shape[0],) * 2

    def factor(self, shift: complex) -> Any:
        return _BlockSolver(self._block.factor(shift), self._block.shape[0])


class _BlockSolver:
    """One structured factorisation, which serves every row."""

    def __init__(self, factorisation: Factorisation, size: int) -> None:
        self._factorisation, self._size = factorisation, size

    @np.errstate(all="ignore")
    def solve(self, b: Floats) -> Floats:
        rows = np.array(b).reshape(-1, self._size)
        for row in rows:
            self._factorisation.solve_in_place(row)
        return rows.ravel()
