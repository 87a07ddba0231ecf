"""Whether the new state grows from zero at a threshold, or the system jumps.

At the threshold the linear growth vanishes, and the first nonlinear term decides: the transition
is continuous if that term damps the critical mode. Each method here estimates it at several
amplitudes, and answers None unless they agree.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bsdsym.analysis.newton import Linearisation
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Mode, axial_modes
from bsdsym.analysis.threshold.states import CriticalMode
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.stepper import Stepper
from bsdsym.system import System

# The amplitudes to try, as multiples of the first. The nonlinear term must stand above the noise,
# and the next term below it. Beside an absorbing state it is quadratic, and so shows sooner.
ORDERING_AMPLITUDE, INVASION_AMPLITUDE = 4e-3, 1e-4
_AMPLITUDE_FACTORS = (1, 1 / 30, 1 / 900, 15)
_CLEAR_ERRORS = 10  # a difference of gains must be this many times the error of the growth rate
_HALVING_RATIO = (1.5, 20)  # halving the amplitude divides a term of order 1 to 4 by 2 to 16
_NEWTON_STEPS, _GAIN_RTOL = 12, 1e-4  # only the signs and rough ratios of the gains are used
_PHASES = np.exp(2j * np.pi * np.arange(8) / 8)  # enough that cubic terms are not aliased
_RESOLVENT_OFFSET = 1e-6  # of the frequency: the share of other modes that the projection keeps

# A mode accumulates if, at this amplitude, empty variables fill at this share of the fastest rate.
_TINY_AMPLITUDE, _LEAST_FLOW = 1e-12, 1e-4
_SMALL_SEED = 1e-5  # of a mode followed in time: the linear regime lasts, and second order shows
_TIGHT = Tolerance(1e-10, 1e-20)  # third differences of that seed's growth must be accurate
_MOST_STEPS, _MOST_WORK = 5000, 3e7  # steps, and steps times equations: a few seconds
# Transients come from the variables with these shares of the mode and of the fastest exit rate.
_LEAST_SHARE, _LEAST_EXIT = 1e-6, 1e-3
# Samples start after this many lifetimes of the slowest of those, and are geometric in time.
_LIFETIMES, _TIME_RATIO, _TIME_SPAN = 3, 1.2, 300
_WINDOW = 6  # samples that give three third differences to compare
_LEAST_ACCUMULATION = 0.02  # the relative growth across a window that counts as first order
_EFFECT = (1e-6, 0.2)  # the second-order term, relative: above the noise, and still a correction
_TREND = (0.93, 1.7)  # between samples: a transient shrinks, and a higher power of time grows


def is_continuous(point: CriticalMode) -> bool | None:
    """Judge a transition, given the linearisation at it."""
    system, mode, states = point.system, point.mode, frozenset(range(point.system.layout.n_states))
    if point.present is not None and _accumulates(point):
        return _by_following(point)
    if point.present is not None or mode.frequency:
        return _is_damped(Space(system, present=states), point)
    # Without a mirror, a mode may be damped one way and driven the other. A jump needs only one.
    ways = axial_modes(point.centre, mode.vector) if point.centre else [((), mode.vector)]
    verdicts = {
        _is_damped(
            Space(system, group, present=states), replace(point, mode=replace(mode, vector=v))
        )
        for group, vector in ways
        for v in ([vector] if point.centre and len(states) == 2 else [vector, -vector])
    }
    return False if False in verdicts else None if verdicts != {True} else True


def _is_damped(space: Space, point: CriticalMode) -> bool | None:
    """Whether the first nonlinear term damps the mode."""
    noise = _CLEAR_ERRORS * point.mode.error
    first = ORDERING_AMPLITUDE if point.present is None else INVASION_AMPLITUDE
    for factor in _AMPLITUDE_FACTORS:
        amplitude = first * factor / size_of(point.system, point.mode)
        gains = [gain(space, point.y, point.mode, amplitude * part)[0] for part in (1, 0.5, 0.25)]
        wide, narrow = gains[0] - gains[1], gains[1] - gains[2]
        if abs(narrow) > noise and _HALVING_RATIO[0] < wide / narrow < _HALVING_RATIO[1]:
            return bool(narrow < 0)
    return None


def gain(space: Space, y: Floats, mode: Mode, amplitude: float) -> tuple[float, Floats]:
    """The growth rate of a mode at a finite amplitude, or NaN, and the mean state there."""
    return (_gain_of_cycle if mode.frequency else _gain_of_branch)(space, y, mode, amplitude)


def size_of(system: System, mode: Mode) -> float:
    """The largest sum of a mode over one field of one class."""
    layout, size = system.layout, abs(mode.vector)
    return float((layout.class_sums(size) if layout.on_cells else size).max())


def _accumulates(point: CriticalMode) -> bool:
    """Whether something still changes along the critical mode, as the recovered do in SIR."""
    system, step = point.system, _TINY_AMPLITUDE / size_of(point.system, point.mode)
    change = system.rhs(0.0, point.y + step * point.mode.vector)[point.y == 0]
    return bool(abs(change).sum() > _LEAST_FLOW * step * system.fastest)


@np.errstate(all="ignore")
def _gain_of_branch(
    space: Space, rest: Floats, critical: Mode, amplitude: float
) -> tuple[float, Floats]:
    """The growth rate at a finite amplitude, when all other modes have come to rest.

    This is a Lyapunov-Schmidt reduction: Newton's method solves rhs(y) = gain * amplitude * mode,
    with the amplitude held.
    """
    mode, last = critical.vector, np.inf
    y = rest + amplitude * mode
    for _ in range(_NEWTON_STEPS):
        free, forced = Linearisation(space, y).solve(space.system.rhs(0.0, y), mode)
        force = (mode @ free) / (mode @ forced)
        y += free - force * forced
        gain = float(force / amplitude)
        if not np.isfinite(gain):
            break
        if abs(gain - last) <= _GAIN_RTOL * abs(gain) + critical.error:
            return gain, y
        last = gain
    return np.nan, y


def _gain_of_cycle(
    space: Space, rest: Floats, critical: Mode, amplitude: float
) -> tuple[float, Floats]:
    """The growth rate of an oscillation of finite amplitude, by harmonic balance."""
    system, mode, omega = space.system, critical.vector, critical.frequency

    def harmonics(mean: Floats, second: complex | Floats) -> np.ndarray:
        cycle = [mean + 2 * (amplitude * mode * turn + second * turn**2).real for turn in _PHASES]
        return np.fft.fft([system.rhs(0.0, y) for y in cycle], axis=0) / len(_PHASES)

    jacobian, forcing = system.jacobian(0.0, rest), harmonics(rest, 0j)
    mean = rest + Linearisation(space, rest).solve(forcing[0].real)[0]
    second = jacobian.factor(2j * omega).solve(forcing[2])
    excess = harmonics(mean, second)[1] / amplitude - critical.value * mode
    # Close to the eigenvalue, the resolvent picks out the share of the critical mode.
    offset = _RESOLVENT_OFFSET * omega
    picked = offset * jacobian.factor(critical.value + offset).solve(excess)
    return float(np.vdot(mode, picked).real), mean


def _by_following(point: CriticalMode) -> bool | None:
    """Follow the critical mode in time, and see whether its spread slows down or speeds up."""
    history: list[tuple[float, float]] = []
    with suppress(SolverError):
        for time, size in _spread(point):
            history.append((time, size))
            if len(history) >= _WINDOW:
                verdict = _slows_down(*np.array(history[-_WINDOW:]).T)
                if verdict is not None:
                    return verdict
    return None


def _spread(point: CriticalMode) -> Iterator[tuple[float, float]]:
    """Times, from when transients fade, and the share of the nodes that has left the state."""
    system, mode = point.system, point.mode.vector
    y = point.y + _SMALL_SEED / size_of(point.system, point.mode) * mode
    exits = system.jacobian(0.0, y).exit_rates()[mode > _LEAST_SHARE * mode.max()]
    time = _LIFETIMES / exits[exits > _LEAST_EXIT * system.fastest].min(initial=system.fastest)
    for steps, solver in enumerate(Stepper(system, y, _TIME_SPAN * time, _TIGHT)):
        while solver.t >= time:
            fractions = system.fractions(np.ascontiguousarray(solver.dense_output()(time)))
            yield time, float(np.delete(fractions, list(point.present or ())).sum())
            time *= _TIME_RATIO
        if steps * system.size > _MOST_WORK or steps > _MOST_STEPS:
            return


def _slows_down(times: Floats, sizes: Floats) -> bool | None:
    """The sign of the second-order term, by divided differences, or None if it is not clear.

    What accumulates grows linearly in time at first order, and second order adds a cubic term.
    If nothing accumulates after all, second order is the whole speed.
    """
    accumulates = abs(sizes[-1] - sizes[0]) > _LEAST_ACCUMULATION * sizes[-1]
    slopes = sizes
    for order in range(1, 4 if accumulates else 2):
        slopes = np.diff(slopes) / (times[order:] - times[:-order])
    effect = abs(slopes[-1]) * times[-1] ** order / sizes[-1]
    if not _EFFECT[0] < effect < _EFFECT[1] or not slopes.all():
        return None
    ratios = slopes[1:] / slopes[:-1]
    return bool(slopes[-1] < 0) if _TREND[0] < ratios.min() <= ratios.max() < _TREND[1] else None
