"""Step a system through time: choose the method, stop at each break, and raise on failure."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.integrate.accuracy import Gauge, Tolerance
from bsdsym.integrate.explicit import Explicit
from bsdsym.integrate.implicit import Implicit
from bsdsym.integrate.monitors import Amplification, Extinction, Revival, Symmetry
from bsdsym.integrate.stock import FollowingLSODA, FollowingRadau
from bsdsym.system import System

_EXPLICIT = ("DOP853", "RK45", "RK23")
METHODS: dict[str, Callable[..., Any]] = {
    "BDF": Implicit,
    "Radau": FollowingRadau,
    "LSODA": FollowingLSODA,
    **{name: partial(Explicit, name) for name in _EXPLICIT},
}

_STABLE_STEP = 6.0  # DOP853 is stable up to about this step times the fastest eigenvalue
_LIMITED_STEP = 3.0  # and accuracy alone never lets that product grow to this
_SMALL_SYSTEM = 1000  # a few explicit steps cost nothing, and find the eigenvalue themselves
_CHECK_EVERY = 20_000
_MOST_STEPS = 1e8


def check_integrator(name: Any) -> None:
    """Refuse a name that is not an integrator's."""
    if not isinstance(name, str) or (name != "auto" and name not in METHODS):
        names = ", ".join(map(repr, ("auto", *METHODS)))
        raise InputError(f"Unknown integrator {name!r}. Choose one of {names}.")


class Stepper:
    """An integration from time 0. Iterating over it gives the scipy solver after each step.

    The solver's `y` and `dense_output()` hold until the next step.

    Attributes:
        method: The method in use. "auto" starts with DOP853, and changes to BDF once stability
            rather than accuracy limits the step and the rest would be cheaper that way.
        amplification: Tells by how much the dynamics have magnified errors.
        revival: Tells whether a state too rare to follow could have grown again.
    """

    def __init__(
        self, system: System, y0: Floats, end: float, tolerance: Tolerance, integrator: str = "auto"
    ) -> None:
        check_integrator(integrator)
        self._system, self._y0, self._end = system, y0, float(end)
        self._gauge = Gauge(system, tolerance, y0)
        self._auto = integrator == "auto"
        self.method = "DOP853" if self._auto else integrator
        self._counts = Counter(steps=0, nfev=0, njev=0, nlu=0)
        self._solver: Any = None
        self._checked_at = 0.0
        self._symmetry = Symmetry.of(system, y0)
        binary = system.problem.process.two_state
        self._extinction = None if binary else Extinction(system, self._gauge, y0)
        self.amplification = Amplification(system, self._gauge, y0)
        self.revival = Revival(system, self._gauge)

    @property
    def faded(self) -> bool:
        """Whether some state has become too rare to be known, by the last step."""
        return self._solver is not None and self._gauge.faded(self._solver.y)

    @property
    def stats(self) -> dict[str, Any]:
        """The method, and how many steps, evaluations and factorisations it has made."""
        counts = Counter(self._counts)
        counts.update(self._work())
        return {"integrator": self.method, **counts}

    def __iter__(self) -> Iterator[Any]:
        system, t, y = self._system, 0.0, self._y0
        breaks = system.problem.rates.breaks(self._end) if system.time_dependent else ()
        for stop in (*map(float, breaks), self._end):
            if stop <= t:
                continue
            system.inside = (t + stop) / 2 if system.time_dependent else None
            if self._auto:
                stiff = self._bdf_pays((stop - t) * self._fastest_decay(t, y) / _STABLE_STEP)
                self.method = "BDF" if stiff else "DOP853"
            self.revival.look(t, y)
            # A group that grows from nothing needs one step of high order before an implicit
            # method can follow it to a relative tolerance.
            opening = self.method not in _EXPLICIT and not self._gauge.peaks.all()
            while t < stop:
                steps = self._run("DOP853" if opening else self.method, t, y, stop)
                yield from islice(steps, 1 if opening else None)
                t, y, opening = self._solver.t, self._solver.y.copy(), False
                if self._symmetry:
                    y = self._symmetry.restored(y)
                if self._extinction:
                    y = self._extinction.cleared(y)

    def _run(self, method: str, t: float, y: Floats, stop: float) -> Iterator[Any]:
        """Step until the end of the piece, or until a fresh start is called for."""
        self._counts.update(self._work())
        self._solver = None  # free its memory first
        options = {"wary": False} if method == "BDF" and self._excluded_modes else {}
        self._solver = solver = METHODS[method](self._system, t, y, stop, self._gauge, **options)
        watching, limited = self._auto and method == "DOP853", 0
        while solver.status == "running":
            sampled = self._step(solver)
            yield solver
            if sampled and self._extinction and self._extinction.happened(solver.y):
                return
            if self._symmetry and self._symmetry.broken(solver.y):
                return
            if watching:
                runge = solver.runge
                limited = limited + 1 if runge.stiffness > _LIMITED_STEP else max(0, limited - 1)
                if limited >= 3 and self._bdf_pays((stop - solver.t) / runge.h):
                    self.method = "BDF"
                    return

    @property
    def _excluded_modes(self) -> bool:
        """Whether a mode that might grow is absent for certain: a bias, or an extinct state."""
        return bool(self._symmetry or ((self._gauge.last == 0) & (self._gauge.peaks > 0)).any())

    def _step(self, solver: Any) -> bool:
        """Take a step. Tells whether it is one of those that are looked at more closely."""
        message = solver.step()
        if solver.status == "failed":
            raise self._failure(solver.t, message)
        self._counts["steps"] += 1
        if self._counts["steps"] % _CHECK_EVERY == 0:
            self._check_pace(solver.t)
        if sampled := self.amplification.sample(solver.t, solver.y):
            self.revival.sample(solver.t, solver.y)
        return sampled

    def _fastest_decay(self, t: float, y: Floats) -> float:
        """About the largest eigenvalue: a node's own rate, and on cells those of its neighbours."""
        system = self._system
        system.set_time(t)
        if not system.layout.on_cells or system.size < _SMALL_SYSTEM:
            return system.fastest
        return float(system.fastest + system.layout.classes.k[-1] * system.flips(y)[1].max())

    def _bdf_pays(self, explicit_steps: float) -> bool:
        """Whether this many explicit steps cost more than the 200 or so that BDF takes.

        A step costs a fixed time and a time for each equation, here in nanoseconds.
        """
        size, general_solver = self._system.size, not self._system.layout.linear_time_solves
        implicit = 40_000 + (600 if general_solver else 13) * size
        return explicit_steps * (12_000 + 43 * size) > 200 * implicit

    def _work(self) -> dict[str, int]:
        names = ("nfev", "njev", "nlu") if self._solver else ()
        return {name: int(getattr(self._solver, name)) for name in names}

    def _check_pace(self, t: float) -> None:
        gained, self._checked_at = t - self._checked_at, t
        if (self._end - t) * _CHECK_EVERY > _MOST_STEPS * gained:
            raise self._failure(t, f"At this pace it would take over {_MOST_STEPS:.0e} steps.")

    def _failure(self, t: float, reason: str) -> SolverError:
        other = "Radau" if self.method == "BDF" else "BDF"
        return SolverError(
            f"The integrator {self.method} failed at t = {t:.6g}. {reason} "
            f"Try integrator={other!r}, a larger rtol or atol, or a shorter time."
        )
