"""The fractions and the flows between the states at every moment of a solve.

Both are sampled from the integrator's dense output, at the Chebyshev points of each step. The
polynomials through those samples are as accurate as the step. Their integrals count the
transitions (Clenshaw-Curtis quadrature), and their maxima are the peaks, whatever times were asked
for. The counts drive nothing, so they need no place in the state vector or the Jacobian.
"""

from typing import Any, NamedTuple

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import warn
from bsdsym.integrate.fused import states_at
from bsdsym.results import record
from bsdsym.system import System

POINTS: Floats = (1 - np.cos(np.linspace(0, np.pi, 8))) / 2  # DOP853's dense output has degree 7
_PLATEAU = 1e-7  # values that agree this closely differ only by the error of the integration


class Peak(NamedTuple):
    """When a quantity is largest, and its value then."""

    time: float
    value: float


@record("course")
class Course:
    """Piecewise polynomials in time.

    Attributes:
        ends: The times at which the steps start and end.
        fractions: The fraction of the nodes, by point of a step, step and state.
        flows: The transitions a node in a unit of time, by point, step and transition. With
            synchronous updates a step has one point, its start.
    """

    ends: Floats
    fractions: Floats
    flows: Floats

    def incidence(self, times: Floats) -> Floats:
        """The flows, by transition and time."""
        return np.maximum(_through(self.flows)(self._in_steps(times)).T, 0.0)

    def cumulative(self, times: Floats) -> Floats:
        """Their integrals from time 0."""
        return np.maximum(integral(self.ends, self.flows, times).T, 0.0)

    def peak(self, samples: Floats, end: float, name: str) -> Peak:
        """The largest value up to a time, of a sum of the fractions or of the flows."""
        curve, last = _through(samples), self._in_steps(np.array([end]))
        starts = np.arange(samples.shape[1], dtype=float)
        places, values = [starts], [samples[0]]
        if len(samples) > 1:  # a flow may jump, so the end of a step counts as well
            turns = curve.derivative().roots(discontinuity=False, extrapolate=False)
            turns = turns[np.isfinite(turns)]
            places, values = [starts, starts + 1, turns], [samples[0], samples[-1], curve(turns)]
        at, heights = np.concatenate(places), np.concatenate(values)
        at, heights = np.append(at[at < last], last), np.append(heights[at < last], curve(last))
        level = (1 - _PLATEAU) * heights.max()
        if heights[0] >= level:
            return Peak(0.0, float(heights[0]))
        if heights[-1] >= level:
            warn(
                f"{name} has not fallen from a peak by the last time, t = {end:g}, so this is its "
                "value then. If it may still peak, solve for longer."
            )
            return Peak(end, float(heights[-1]))
        time = np.interp(at[heights.argmax()], np.arange(len(self.ends)), self.ends)
        return Peak(float(time), float(heights.max()))

    def _in_steps(self, times: Floats) -> Floats:
        """Times counted in steps, in which the polynomials are well scaled."""
        return np.interp(times, self.ends, np.arange(len(self.ends)))


def points_of(dense: Any) -> Floats:
    """The times at which a step is sampled."""
    return np.asarray(dense.t_old + (dense.t - dense.t_old) * POINTS)


def integral(ends: Floats, samples: Floats, times: Floats) -> Floats:
    """From time 0 to each time (first axis), of samples by point, step and any further axes."""
    lengths = np.diff(ends).reshape(-1, *[1] * (samples.ndim - 2))
    in_steps = np.interp(times, ends, np.arange(len(ends)))
    return np.asarray(_through(samples * lengths).antiderivative()(in_steps))


def _through(samples: Floats) -> Any:
    from scipy.interpolate import PPoly

    powers = np.vander(POINTS[: len(samples)])
    coefficients = np.linalg.solve(powers, samples.reshape(len(samples), -1))
    return PPoly(coefficients.reshape(samples.shape), np.arange(samples.shape[1] + 1))


class Sampler:
    """Gathers the `Course` of a system, step by step."""

    def __init__(self, system: System) -> None:
        self._system, self._ends = system, [0.0]
        self._fractions: list[Floats] = []
        self._flows: list[list[Floats]] = []

    def add_step(self, dense: Any) -> None:
        """Sample a step of an integrator, from its dense output."""
        times = points_of(dense)
        self._add(times, states_at(dense, times), dense.t)

    def add_constant(self, t: float, y: Floats, until: float) -> None:
        """Sample synchronous steps that share a state, or a solve that ends where it starts."""
        while t < until:  # in pieces that double, so that early times keep their digits
            start, t = t, min(until, 2 * t + 1)
            self._add(np.array([start], float), y[None], float(t))

    def _add(self, times: Floats, states: Floats, end: float) -> None:
        system = self._system
        self._ends.append(end)
        self._fractions.append(system.observe(states)[0] @ system.problem.classes.weight)
        self._flows.append(list(map(system.flux, times.tolist(), states)))

    def course(self) -> Course:
        """What has been gathered."""
        process = self._system.problem.process
        fractions = process.shown_states(np.swapaxes(self._fractions, 0, 1), -1)
        flows = process.shown_transitions(np.swapaxes(self._flows, 0, 1), -1)
        return Course(ends=np.array(self._ends), fractions=fractions.clip(0, 1), flows=flows)
