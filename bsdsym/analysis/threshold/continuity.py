"""Whether the new state grows from zero at a threshold, or the system jumps.

At the threshold the linear growth vanishes, and the first nonlinear term decides: the transition
is continuous if that term damps the critical mode. Each method here estimates it at several
amplitudes, and answers None unless they agree.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bsdsym.analysis.newton import Linearisation
from bsdsym.analysis.space import Space
from bsdsym.analysis.threshold.states import Linearised
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.stepper import Stepper

_SMALL_SEED = 1e-5
_MOST_WORK = 3e7  # steps times equations, when a seed must be followed in time
_PHASES = np.exp(2j * np.pi * np.arange(8) / 8)


def is_continuous(point: Linearised) -> bool | None:
    """Judge a transition, given the linearisation at it."""
    if point.absorbing is not None and _leaves_a_record(point):
        return _by_following(point)
    gain = _gain_of_cycle if point.mode.frequency else _gain_of_branch
    space, largest = Space(point.system), 4e-3 if point.absorbing is None else 1e-4
    noise = 10 * point.mode.error
    for amplitude in (largest, largest / 30, largest / 900, 15 * largest):
        gains = [gain(space, point, amplitude * part / _size(point)) for part in (1, 0.5, 0.25)]
        wide, narrow = gains[0] - gains[1], gains[1] - gains[2]
        if abs(narrow) > noise and 1.5 < wide / narrow < 20:
            return bool(narrow < 0)
    return None


def _size(point: Linearised) -> float:
    """The largest sum of the mode over one field of one class."""
    system, size = point.system, abs(point.mode.vector)
    if not system.layout.on_cells:
        return float(size.max())
    fields = size.reshape(system.layout.n_fields, -1)
    return float(np.add.reduceat(fields, system.layout.cells.start[:-1], axis=1).max())


def _leaves_a_record(point: Linearised) -> bool:
    """Whether something still changes along the critical mode, as the recovered do in SIR."""
    system, step = point.system, 1e-12 / _size(point)
    change = system.rhs(0.0, point.y + step * point.mode.vector)[point.y == 0]
    return bool(abs(change).sum() > 1e-4 * step * system.fastest)


@np.errstate(all="ignore")
def _gain_of_branch(space: Space, point: Linearised, amplitude: float) -> float:
    """The growth rate at a finite amplitude, when all other modes have come to rest.

    Newton's method solves rhs(y) = gain * amplitude * mode, with the amplitude held.
    """
    mode, last = point.mode.vector, np.inf
    y = point.y + amplitude * mode
    for _ in range(12):
        free, forced = Linearisation(space, y).solve(point.system.rhs(0.0, y), mode)
        force = (mode @ free) / (mode @ forced)
        y += free - force * forced
        gain = float(force / amplitude)
        if not np.isfinite(gain):
            break
        if abs(gain - last) <= 1e-4 * abs(gain) + point.mode.error:
            return gain
        last = gain
    return np.nan


def _gain_of_cycle(space: Space, point: Linearised, amplitude: float) -> float:
    """The growth rate of an oscillation of finite amplitude, by harmonic balance."""
    system, mode, omega = point.system, point.mode.vector, point.mode.frequency

    def harmonics(mean: Floats, second: complex | Floats) -> np.ndarray:
        cycle = [mean + 2 * (amplitude * mode * turn + second * turn**2).real for turn in _PHASES]
        return np.fft.fft([system.rhs(0.0, y) for y in cycle], axis=0) / len(_PHASES)

    jacobian, forcing = system.jacobian(0.0, point.y), harmonics(point.y, 0j)
    mean = point.y + Linearisation(space, point.y).solve(forcing[0].real)[0]
    second = jacobian.factor(2j * omega).solve(forcing[2])
    excess = harmonics(mean, second)[1] / amplitude - point.mode.value * mode
    # Close to the eigenvalue, the resolvent picks out the share of the critical mode.
    offset = 1e-6 * omega
    picked = offset * jacobian.factor(point.mode.value + offset).solve(excess)
    return float(np.vdot(mode, picked).real)


def _by_following(point: Linearised) -> bool | None:
    """Follow the critical mode in time, and see whether its spread slows down or speeds up."""
    history: list[tuple[float, float]] = []
    with suppress(SolverError):
        for time, size in _spread(point):
            history.append((time, size))
            if len(history) >= 6 and (verdict := _verdict(*np.array(history[-6:]).T)) is not None:
                return verdict
    return None


def _spread(point: Linearised) -> Iterator[tuple[float, float]]:
    """Times, from when transients fade, and the share of the nodes that has left the state."""
    system, mode = point.system, point.mode.vector
    y = point.y + _SMALL_SEED / _size(point) * mode
    exits = system.jacobian(0.0, y).exit_rates()[mode > 1e-6 * mode.max()]
    time = 3 / exits[exits > 1e-3 * system.fastest].min(initial=system.fastest)
    for steps, solver in enumerate(Stepper(system, y, 300 * time, Tolerance(1e-10, 1e-20))):
        while solver.t >= time:
            fractions = system.fractions(np.ascontiguousarray(solver.dense_output()(time)))
            yield time, float(np.delete(fractions, point.absorbing or 0).sum())
            time *= 1.2
        if steps * system.size > _MOST_WORK or steps > 5000:
            return


def _verdict(times: Floats, sizes: Floats) -> bool | None:
    """A record grows at a steady speed at first order, and second order adds a cubic term.

    If nothing accumulates after all, second order is the whole speed.
    """
    accumulates = abs(sizes[-1] - sizes[0]) > 0.02 * sizes[-1]
    slopes = sizes
    for order in range(1, 4 if accumulates else 2):
        slopes = np.diff(slopes) / (times[order:] - times[:-order])
    effect = abs(slopes[-1]) * times[-1] ** order / sizes[-1]
    if not 1e-6 < effect < 0.2 or not slopes.all():
        return None
    # A transient shrinks, while a term of higher degree in time grows.
    ratios = slopes[1:] / slopes[:-1]
    return bool(slopes[-1] < 0) if 0.93 < ratios.min() <= ratios.max() < 1.7 else None
