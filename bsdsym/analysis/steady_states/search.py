"""Find the steady states of one problem, stable or not, as the zeros of the pinned drift."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from bsdsym.analysis.final_state.limit import limit_of
from bsdsym.analysis.invasion import invasion_rate
from bsdsym.analysis.newton import newton, relax
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import neutral_share, slow_eigenvalues
from bsdsym.analysis.steady_states.pinned import Pinned, pin
from bsdsym.analysis.steady_states.setting import ContinuumError, Setting
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance

_HALF = (*np.linspace(0.46, 0.06, 11), 0.035, 0.02, 0.01, 4e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
_NEAR_CENTRE = (0.48, 0.492, 0.498, 0.4996, 0.49995)
_NUDGES = (0.035, -0.035)  # relative, and less than half the spacing of the scan
_NO_DRIFT = 1e-11  # of the fastest rate
_ROUNDING = 2e-15
_HOPELESS = 30.0  # a drift this many times the fastest rate comes from spontaneous flips
_MIXED_EDGES = 3  # their place among the totals
_SAME = 1e-9


def search(setting: Setting) -> list[Floats]:
    """The isolated steady states.

    Raises:
        SolverError: If they are not isolated, or if the search fails.
    """
    space = setting.space
    setting.require_recovery()
    if not setting.order.any():
        return [_settled(relax(Space(space.system), setting.seed(0.5)), "a random state")]
    found = list(setting.absorbing.values())
    scan = _scan(setting)
    roots = [*_zeros(setting, scan), *_beyond(setting, scan), *_relaxed(setting)]
    if setting.symmetric:
        roots = [_disordered(setting), *roots, *map(space.mirrored, roots)]
    for y in roots:
        if all(space.norm(y - other) > _SAME * _size(setting, y) for other in found):
            found.append(y)
    _require_isolated(setting, found)
    return found


def _require_isolated(setting: Setting, states: list[Floats]) -> None:
    """Refuse a state with a neutral mode, unless that is the mark of a critical point."""
    space, neutral = setting.space, _NO_DRIFT * setting.space.rate
    for y in states:
        activity = float(setting.order @ y)
        margin = min(activity, 1 - activity)
        if (state := setting.absorbed_in(y)) is not None:
            frozen = len(setting.absorbing) == 2 and abs(invasion_rate(space, state)) < neutral
        elif margin > 1e-7 and space.totals(y)[_MIXED_EDGES] < 1e-12:
            frozen = True
        elif margin > 1e-7 and not neutral_share(space, y) < 1e-3:
            here = Pinned(activity, y, 0.0)
            near, far = (abs(pin(setting, activity - x * margin, here).drift) for x in (0.01, 0.02))
            critical = near > 0.1 * neutral and far > 3 * near and space.totals(y).min() > 1e-8
            frozen = not critical
        else:
            continue
        if frozen:
            raise ContinuumError.because(
                f"the dynamics freeze near rho = {space.totals(y)[1]:.3g}, to within rounding"
            )


def _disordered(setting: Setting) -> Floats:
    """The symmetric state, by following the dynamics to it if longer steps go astray."""
    system, start = setting.space.system, setting.seed(0.5)
    y = relax(setting.centre, start)
    return limit_of(system, start, Tolerance.of(system))[0] if y is None else y


def _relaxed(setting: Setting) -> Iterator[Floats]:
    """The states that a few random seeds relax to, in case unequal classes have misled the scan."""
    if len(setting.space.layout.classes) == 1:
        return
    space = Space(setting.space.system)
    for active in (0.1, 0.35) if setting.symmetric else (0.1, 0.5, 0.9):
        y = relax(space, setting.seed(active), 40)
        if y is None or space.totals(y).min() < 1e-9:
            continue
        if (abs(slow_eigenvalues(space, y)) > 1e-5 * space.rate).all():
            yield y


def _size(setting: Setting, y: Floats) -> float:
    return max(1e-4, 100 * setting.space.minority(setting.space.totals(y)))


def _settled(y: Floats | None, start: str) -> Floats:
    if y is None:
        raise SolverError(
            f"The search for steady states did not converge from {start}. The dynamics may be "
            "all but frozen there. Try final_state or another theory."
        )
    return y


def _scan(setting: Setting) -> list[Pinned]:
    """Pinned states by rising activity: only up to 1/2 if the rest is their mirror image."""
    if setting.symmetric:
        first = _pin_about(setting, _HALF[0])
        lower, upper = _walk(setting, first, _HALF[1:]), _walk(setting, first, _NEAR_CENTRE)
    else:
        first = _pin_about(setting, 0.5)
        lower, upper = (_walk(setting, first, way) for way in (_HALF, 1 - np.array(_HALF)))
    return [*lower[::-1], first, *upper]


def _pin_about(setting: Setting, activity: float, *near: Pinned) -> Pinned:
    """Pin at an activity or beside it. Unequal classes can defeat the pin next to a zero."""
    try:
        return pin(setting, activity, *near, rough=True)
    except SolverError:
        crowded = setting.symmetric and activity in _NEAR_CENTRE
        for nudge in () if crowded else _NUDGES:
            with suppress(SolverError):
                return pin(setting, activity + nudge * min(activity, 1 - activity), *near)
        raise


def _walk(setting: Setting, first: Pinned, activities: Floats | tuple[float, ...]) -> list[Pinned]:
    """Pin one activity after another, until spontaneous flips drive them all back."""
    states, rate = [first], setting.space.rate
    for activity in activities:
        states.append(state := _pin_about(setting, float(activity), *states[-2:]))
        inner = 0.03 < min(activity, 1 - activity) < 0.47
        if inner and all(abs(x.drift) < _NO_DRIFT * rate for x in states[-2:]):
            raise ContinuumError.because(
                "the dynamics conserve a quantity or freeze, to within rounding"
            )
        if state.drift * np.sign(0.5 - activity) > _HOPELESS * rate:
            break
    return states[1:]


def _noise(setting: Setting, activity: float) -> float:
    """The rounding error of a drift. Near 1, the activity itself is known only to rounding."""
    return _ROUNDING * setting.space.rate / (1 - activity)


def _zeros(setting: Setting, scan: list[Pinned]) -> Iterator[Floats]:
    """A steady state at each change of sign, and two wherever a dip crosses zero unseen."""
    clear = [state for state in scan if abs(state.drift) > _noise(setting, state.activity)]
    for before, state, after in zip(clear, clear[1:], clear[2:], strict=False):
        ratios = before.drift / state.drift, after.drift / state.drift
        if min(ratios) >= 1 and max(ratios) > 1.2:
            bottom = _bottom(setting, before, state, after)
            if bottom.drift * state.drift < 0:
                yield _root(setting, before, bottom)
                yield _root(setting, bottom, after)
            elif abs(bottom.drift) < 10 * _noise(setting, bottom.activity):
                yield bottom.y
    for low, high in pairwise(clear):
        if low.drift * high.drift < 0:
            yield _root(setting, low, high)


def _bottom(setting: Setting, before: Pinned, state: Pinned, after: Pinned) -> Pinned:
    """The state of least drift in a dip, or one where the drift has changed sign."""
    best, sign = state, np.sign(state.drift)

    def depth(activity: float) -> float:
        nonlocal best
        if best.drift * sign < 0:
            return 0.0
        tried = pin(setting, activity, best)
        best = min(best, tried, key=lambda x: x.drift * sign)
        return float(tried.drift * sign)

    bounds = before.activity, after.activity
    closeness = 1e-7 * min(state.activity, 1 - state.activity)
    minimize_scalar(depth, bounds=bounds, method="bounded", options={"xatol": closeness})
    return best


def _root(setting: Setting, low: Pinned, high: Pinned) -> Floats:
    """The steady state between two activities with opposite drifts."""
    space, share = setting.space, low.drift / (low.drift - high.drift)
    y = newton(space, low.y + share * (high.y - low.y), 8)
    if y is not None and low.activity < setting.order @ y < high.activity:
        return y
    known = {low.activity: low, high.activity: high}

    def drift(activity: float) -> float:
        if activity not in known:
            nearest = min(known.values(), key=lambda x: abs(x.activity - activity))
            known[activity] = pin(setting, activity, nearest)
        return known[activity].drift

    try:
        activity = brentq(drift, low.activity, high.activity, xtol=1e-300, rtol=1e-12, disp=False)
    except SolverError:  # the pinned states themselves fold over
        return _polished(setting, min(known.values(), key=lambda x: abs(x.drift)))
    if abs(drift(activity)) < _NO_DRIFT * space.rate + 10 * _noise(setting, activity):
        return known[activity].y
    return _polished(setting, known[activity])


def _polished(setting: Setting, state: Pinned) -> Floats:
    y = newton(setting.space, state.y, 200)
    y = relax(setting.space, state.y) if y is None else y
    return _settled(y, f"an activity of {state.activity:.9g}")


def _beyond(setting: Setting, scan: list[Pinned]) -> Iterator[Floats]:
    """The stable states too close to all-S or all-I for the scan, though those do not absorb."""
    for state, end in ((0, scan[0]), (1, scan[-1]))[: 1 if setting.symmetric else 2]:
        outwards = end.drift * (2 * state - 1) > -_noise(setting, end.activity)
        if outwards and state not in setting.absorbing:
            yield _polished(setting, end)
