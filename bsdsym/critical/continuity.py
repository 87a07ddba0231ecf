"""Whether the new state grows from zero at a threshold, or the system jumps.

At the threshold the linear growth vanishes, and the first nonlinear term decides: the transition
is continuous if that term damps the critical mode. Each method here estimates it at several
amplitudes, and answers None unless they agree.
"""

from collections.abc import Iterator

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.critical.states import Linearised
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.march import March
from bsdsym.stability.invasion import seed_fractions
from bsdsym.steady import Space
from bsdsym.steady.newton import Linearisation

_SMALL_SEED = 1e-6
_MOST_WORK = 3e7  # steps times equations, when a seed must be followed in time
_PHASES = np.exp(2j * np.pi * np.arange(8) / 8)


def is_continuous(point: Linearised) -> bool | None:
    """Judge a transition, given the linearisation at it."""
    if point.absorbing is not None and _leaves_a_record(point):
        return _by_following(point)
    gain = _gain_of_cycle if point.mode.frequency else _gain_of_branch
    space, largest = Space(point.system), 4e-3 if point.absorbing is None else 1e-4
    noise = 10 * point.mode.error
    for amplitude in (largest, largest / 30, largest / 900):
        gains = [gain(space, point, amplitude * part / _size(point)) for part in (1, 0.5, 0.25)]
        wide, narrow = gains[0] - gains[1], gains[1] - gains[2]
        if abs(narrow) > noise and 1.5 < wide / narrow < 20:
            return bool(narrow < 0)
    return None


def _size(point: Linearised) -> float:
    """The largest sum of the mode over one field of one class."""
    system, size = point.system, abs(point.mode.vector)
    if not system.closure.on_cells:
        return float(size.max())
    fields = size.reshape(len(system.closure.fields), -1)
    return float(np.add.reduceat(fields, system.layout.cells.start[:-1], axis=1).max())


def _leaves_a_record(point: Linearised) -> bool:
    """Whether something still changes along the critical mode, as the recovered do in SIR."""
    system, step = point.system, 1e-12 / _size(point)
    change = system.rhs(0.0, point.y + step * point.mode.vector)[point.y == 0]
    return bool(abs(change).sum() > 1e-4 * step * system.fastest)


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
    """Follow a small seed, and see whether its spread slows down or speeds up."""
    sizes: list[float] = []
    try:
        for size in _doubling_times(point):
            sizes.append(size)
            if len(sizes) >= 5 and (verdict := _verdict(np.array(sizes[-5:]))) is not None:
                return verdict
            if size > 1e-2:
                break
    except SolverError:
        pass
    return None


def _doubling_times(point: Linearised) -> Iterator[float]:
    """The share of the nodes that have left the absorbing state, at times that double."""
    system, state = point.system, point.absorbing
    assert state is not None
    fractions = seed_fractions(system, state, _SMALL_SEED)
    time, tolerance = 1 / system.fastest, Tolerance(1e-9, 1e-20)
    march = March(system, system.start(fractions), 1e7 * time, tolerance)
    for steps, solver in enumerate(march):
        while solver.t >= time:
            y = np.ascontiguousarray(solver.dense_output()(time))
            yield float(np.delete(system.fractions(y), state).sum())
            time *= 2
        if steps * system.size > _MOST_WORK or steps > 5000:
            return


def _verdict(sizes: Floats) -> bool | None:
    """Once transients are over, the speed of the spread changes as the square of time."""
    speeds = np.diff(sizes) / 2.0 ** np.arange(4)
    changes = np.diff(speeds)
    if abs(changes).min() > 1e-7 * abs(speeds[0]) > 1e-9 * sizes[0]:
        ratios = changes[1:] / changes[:-1]
        return bool(changes[-1] < 0) if (abs(ratios - 4) < 1).all() else None
    # If nothing accumulates after all, the size itself drifts at a steady speed.
    steady = (abs(changes) < 0.05 * abs(speeds[0])).all()
    return bool(speeds[0] < 0) if steady and 1e-6 < abs(speeds[0]) / sizes[0] < 1e-3 else None
