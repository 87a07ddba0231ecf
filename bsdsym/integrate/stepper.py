"""Step equations through time: choose the method, stop at each break, and raise on failure."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.integrate.accuracy import Gauge, Tolerance
from bsdsym.integrate.cost import warn_if_long
from bsdsym.integrate.explicit import RungeKutta
from bsdsym.integrate.fused import states_at
from bsdsym.integrate.implicit import Implicit
from bsdsym.integrate.monitors import Amplification, Extinction, Revival, Symmetry, negative_noise
from bsdsym.integrate.scipy_methods import ScaledLSODA, ScaledRadau
from bsdsym.progress import Progress, pulse
from bsdsym.system import System

_EXPLICIT = ("DOP853", "RK45", "RK23")
METHODS: dict[str, Callable[..., Any]] = {
    "BDF": Implicit,
    "Radau": ScaledRadau,
    "LSODA": ScaledLSODA,
    **{name: partial(RungeKutta, name) for name in _EXPLICIT},
}

_STABLE_STEP = 6.0  # DOP853 is stable up to about this step times the fastest eigenvalue
_LIMITED_STEP = 3.0  # and accuracy alone never lets that product grow to this
_LIMITED_STEPS_TO_SWITCH = 3  # one such step can be chance
_SMALL_SYSTEM = 1000  # a few explicit steps cost nothing, and find the eigenvalue themselves
_FEWEST_STEPS, _STEPS_OF_BDF = 30, 200  # typical of an explicit run that is not stiff, and of BDF
_STEP_ON_PARTS = 0.5  # what a step of BDF costs there, in explicit steps
_MOST_OPENING_STEPS = 500
_CHECK_PACE_EVERY = 20_000
_SLOW_STEPS = 40  # a step takes this much longer if Python evaluates the rates
_NUMBERS_AT_ONCE = 100_000  # dense output is evaluated in batches that fit the processor's cache


def check_integrator(name: Any) -> None:
    """Refuse a name that is not an integrator's."""
    if not isinstance(name, str) or (name != "auto" and name not in METHODS):
        names = ", ".join(map(repr, ("auto", *METHODS)))
        raise InputError(f"Unknown integrator {name!r}. Choose one of {names}.")


class Driver(ABC):
    """An integration. Iterating over it gives the scipy solver after each step.

    The solver's `y` and `dense_output()` hold until the next step. A subclass supplies the solvers
    for its own equations, which are those of `system` or an extension of them.

    Attributes:
        method: The method in use. "auto" starts each piece between two breaks with DOP853, and
            changes to BDF once stability rather than accuracy limits the step and the rest would
            be cheaper that way.
    """

    _most_steps = 1e8

    def __init__(
        self, system: System, y0: Floats, end: float, integrator: str = "auto", start: float = 0.0
    ) -> None:
        check_integrator(integrator)
        self._system, self._y0, self._start, self._end = system, y0, float(start), float(end)
        self._auto = integrator == "auto"
        self.method = "DOP853" if self._auto else integrator
        self._counts = Counter(nfev=0, njev=0, nlu=0)
        self._steps = 0
        self._solver: Any = None
        self._checked_at = self._start
        self._check_pace_every = _CHECK_PACE_EVERY // (_SLOW_STEPS if system.by_tangents else 1)

    @property
    def y(self) -> Floats:
        """The state after the last step."""
        return self._y0 if self._solver is None else self._solver.y  # type: ignore[no-any-return]

    @property
    def stats(self) -> dict[str, Any]:
        """The method, and how many steps, evaluations and factorisations it has made."""
        counts = Counter(self._counts)
        counts.update(self._work())
        return {"integrator": self.method, "steps": self._steps, **counts}

    def __iter__(self) -> Iterator[Any]:
        system, t, y = self._system, self._start, self._y0
        for stop in (*map(float, self._breaks() if system.time_dependent else ()), self._end):
            if stop <= t:
                continue
            system.inside = (t + stop) / 2 if system.time_dependent else None
            self.method = "DOP853" if self._auto else self.method
            self._begin_piece(t, y, stop)
            while t < stop:
                yield from self._run(t, y, stop)
                t, y = self._solver.t, self._projected(self._solver.y.copy())

    def states_at(
        self,
        times: Floats,
        bar: Progress | None = None,
        each_step: Callable[[Any], None] | None = None,
    ) -> Iterator[Floats]:
        """Integrate, and give the states at increasing times, in batches with one to a row.

        `each_step` is given the dense output of every step.
        """
        wanted, at_once = times.tolist(), max(1, _NUMBERS_AT_ONCE // len(self._y0))
        if done := int(wanted[0] == self._start):
            yield self._y0[None]
        for solver in self:
            if (passed := bisect_right(wanted, solver.t)) > done or each_step:
                dense = solver.dense_output()
                if each_step:
                    each_step(dense)
                for first in range(done, passed, at_once):
                    batch = times[first : min(first + at_once, passed)]
                    yield self._interpolated(states_at(dense, batch))
                done = passed
            if bar is not None and bar.may_show:
                bar.advance_to(solver.t)

    def _run(self, t: float, y: Floats, stop: float) -> Iterator[Any]:
        """Step with one solver, until the end of the piece or until another is called for."""
        self._counts.update(self._work())
        self._solver = None  # free its memory first
        self._solver = solver = self._new_solver(t, y, stop)
        may_switch, limited = self._auto and self.method == "DOP853", 0
        while solver.status == "running":
            message = solver.step()
            if solver.status == "failed":
                if self._auto and self.method == "BDF" and self._is_at_kink():
                    self.method = "DOP853"
                    return
                raise self._failure(solver.t, message)
            self._steps += 1
            pulse()
            if self._steps % self._check_pace_every == 0:
                self._check_pace(solver.t)
            restart = self._after_step(solver)
            yield solver
            if restart:
                return
            if may_switch:
                h = self._limited_step(solver)
                limited = limited + 1 if h else max(0, limited - 1)
                if (
                    h
                    and limited >= _LIMITED_STEPS_TO_SWITCH
                    and self._bdf_pays((stop - solver.t) / h)
                ):
                    self.method = "BDF"
                    return

    def _work(self) -> dict[str, int]:
        names = ("nfev", "njev", "nlu") if self._solver else ()
        return {name: int(getattr(self._solver, name)) for name in names}

    def _check_pace(self, t: float) -> None:
        gained, self._checked_at = t - self._checked_at, t
        if (self._end - t) * self._check_pace_every > self._most_steps * gained:
            raise self._failure(t, f"At this pace it would take over {self._most_steps:.0e} steps.")

    def _breaks(self) -> Floats:
        """The increasing times before the end at which a rate jumps or bends."""
        return np.asarray(self._system.problem.rates.breaks(self._end))

    def _begin_piece(self, t: float, y: Floats, stop: float) -> None:  # noqa: B027
        """Prepare for a piece in which the rates are smooth."""

    def _projected(self, y: Floats) -> Floats:
        """The state from which the next solver starts."""
        return y

    def _interpolated(self, states: Floats) -> Floats:
        """The states that are given out for those that dense output has found within a step."""
        return states

    def _is_at_kink(self) -> bool:
        """Whether Newton's method may have failed for a reason that explicit steps do not mind."""
        return False

    @abstractmethod
    def _new_solver(self, t: float, y: Floats, stop: float) -> Any:
        """A scipy solver of `method`."""

    @abstractmethod
    def _after_step(self, solver: Any) -> bool:
        """Take note of a step. Tells whether a new solver must take over."""

    @abstractmethod
    def _limited_step(self, solver: Any) -> float | None:
        """The length of the explicit step if stability is what limits it."""

    @abstractmethod
    def _bdf_pays(self, explicit_steps: float) -> bool:
        """Whether this many explicit steps cost more than a run of BDF."""

    @abstractmethod
    def _failure(self, t: float, reason: str) -> SolverError:
        """The error to raise, with its remedy."""


class Stepper(Driver):
    """The driver of a system's own equations, with the monitors that keep its errors small.

    Attributes:
        amplification: Tells by how much the dynamics have magnified errors.
        revival: Tells whether a state too rare to follow could have grown again.
    """

    def __init__(
        self,
        system: System,
        y0: Floats,
        end: float,
        tolerance: Tolerance,
        integrator: str = "auto",
        start: float = 0.0,
    ) -> None:
        super().__init__(system, y0, end, integrator, start)
        self._gauge = Gauge(system, tolerance, y0)
        self._opening, self._sizes = 0, self._gauge.last.copy()
        self._noise: Floats | None = None
        self._noise_cleared = False
        self._symmetry = Symmetry.of(system, y0)
        two_state = system.problem.process.two_state
        self._extinction = None if two_state else Extinction(system, self._gauge, y0)
        self.amplification = Amplification(system, self._gauge, y0)
        self.revival = Revival(system, self._gauge)

    @property
    def faded(self) -> bool:
        """Whether some state has become too rare to be known, by the last step."""
        return self._solver is not None and self._gauge.faded(self._solver.y)

    def _costs(self, explicit_steps: float) -> tuple[float, float]:
        """The cost model: the seconds of this many explicit steps, and those of a run of BDF.

        A step costs a fixed time and a time for each equation, here in nanoseconds.
        """
        size, layout = self._system.size, self._system.layout
        solving = 13 if layout.linear_time_solves else 30 if layout.incomplete_solves else 600
        # On classes, a mean costs a time for each slot, and a block the cube of its width.
        width = 0 if layout.on_cells or layout.closure.scheme else layout.n_fields
        moves = max(0, len(layout.scheme.moves) - 3) * layout.on_cells  # beyond those of SIRS
        explicit = 12_000 + (43 + 10 * width + 10 * moves) * size
        implicit = 40_000 + (solving + 2 * (width + moves) + width**2 / 6) * size
        if layout.iterative_solves:
            implicit = _STEP_ON_PARTS * (explicit + 100_000)
        return 1e-9 * explicit_steps * explicit, 1e-9 * _STEPS_OF_BDF * implicit

    def _bdf_pays(self, explicit_steps: float) -> bool:
        explicit, implicit = self._costs(explicit_steps)
        return explicit > implicit

    def _begin_piece(self, t: float, y: Floats, stop: float) -> None:
        steps_in_unit_time = self._fastest_decay(t, y) / _STABLE_STEP
        if self._auto and self._bdf_pays((stop - t) * steps_in_unit_time):
            self.method = "BDF"
        if self._system.size >= _SMALL_SYSTEM:
            steps = max((self._end - t) * steps_in_unit_time, _FEWEST_STEPS)
            explicit, implicit = self._costs(steps)
            chosen = explicit if self.method in _EXPLICIT else implicit
            warn_if_long(self._system, min(explicit, implicit) if self._auto else chosen)
        self.revival.look(t, y)
        # A field that grows from nothing needs steps of high order before an implicit method can
        # follow it to a relative tolerance: one, or at the end of a long chain of states many.
        empty = self.method not in _EXPLICIT and not self._gauge.peaks.all()
        self._opening, self._sizes = _MOST_OPENING_STEPS * empty, self._gauge.last.copy()

    def _new_solver(self, t: float, y: Floats, stop: float) -> Any:
        method, gauge = "DOP853" if self._opening else self.method, self._gauge
        # BDF need not guard a growing mode that is absent for certain: a bias, or an extinct state.
        absent = method == "BDF" and (self._symmetry or (gauge.peaks[gauge.last == 0] > 0).any())
        options = {"wary": False} if absent else {}
        return METHODS[method](self._system, t, y, stop, gauge, **options)

    def _after_step(self, solver: Any) -> bool:
        self._gauge.renew_least()
        if sampled := self.amplification.sample(solver.t, solver.y):
            self.revival.sample(solver.t, solver.y)
        if self._opening:
            before, self._sizes = self._sizes, self._gauge.last.copy()
            self._opening = (self._opening - 1) * self._gauge.is_emerging(before)
            return not self._opening
        if sampled and self._extinction:
            self._noise = negative_noise(self._system, self._gauge, solver.y)
            if self._extinction.happened(solver.y) or self._noise is not None:
                return True
        return self._symmetry is not None and self._symmetry.broken(solver.y)

    def _projected(self, y: Floats) -> Floats:
        self._noise_cleared = self._noise is not None
        if self._noise is not None:
            y, self._noise = y - self._noise, None
        y = self._symmetry.restored(y) if self._symmetry else y
        return self._extinction.cleared(y) if self._extinction else y

    def _interpolated(self, states: Floats) -> Floats:
        """A long step from a state of rest magnifies rounding up to the tolerance, bias and all."""
        return self._symmetry.restored(states) if self._symmetry else states

    def _is_at_kink(self) -> bool:
        """Clearing noise can empty the divisor of an edge rate, and leave its Jacobian useless."""
        return self._noise_cleared

    def _limited_step(self, solver: Any) -> float | None:
        return solver.runge.h if solver.runge.stiffness > _LIMITED_STEP else None

    def _fastest_decay(self, t: float, y: Floats) -> float:
        """About the largest eigenvalue: a node's own rate, and on cells those of its neighbours."""
        system = self._system
        system.set_time(t)
        if not system.layout.on_cells or system.size < _SMALL_SYSTEM:
            return system.fastest
        classes, n_parts = system.layout.classes, system.layout.scheme.sizes["part"]
        edge_rates = system.flips(y)[1].reshape(n_parts, -1).max(axis=1)[classes.part]
        return float(system.fastest + (classes.degrees.sum(axis=0) * edge_rates).max())

    def _failure(self, t: float, reason: str) -> SolverError:
        other = "Radau" if self.method == "BDF" else "BDF"
        remedy = f"Try integrator={other!r}, a larger rtol or atol, or a shorter time."
        if self._system.by_tangents:
            remedy += (
                " In a well-mixed population, a rate with a step in m can hold the fractions on "
                "that step, where the equations have no solution. Smooth it, as tanh does."
            )
        return SolverError(f"The integrator {self.method} failed at t = {t:.6g}. {reason} {remedy}")
