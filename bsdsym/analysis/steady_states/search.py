"""Find the steady states of one problem, stable or not, as the zeros of the pinned drift."""

from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter

import numpy as np

from bsdsym.analysis.final_state.relaxation import limit_of
from bsdsym.analysis.invasion import invasion_rate
from bsdsym.analysis.newton import newton, relax
from bsdsym.analysis.scan import dip_bottom, dips, find_root, sign_changes
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import neutral_share, slow_eigenvalues
from bsdsym.analysis.steady_states.pinning import Pinned, SteadyProblem, not_converged, pin
from bsdsym.analysis.tolerances import ACCURACY, INSIGNIFICANT, NEUTRAL, NOISE, ROUNDING, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance

# The activities of the scan: even, then geometric towards 0, and towards 1/2 if that is a centre.
_HALF = (*np.linspace(0.46, 0.06, 11), 0.035, 0.02, 0.01, 4e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
_NEAR_CENTRE = (0.48, 0.492, 0.498, 0.4996, 0.49995)
_INNER = (0.03, 0.47)  # outside this, a drift may be small merely because 0 or 1/2 is critical
_NUDGES = (0.035, -0.035)  # relative, and less than half the spacing of the scan
_SEEDS, _SEEDS_BELOW_CENTRE = (0.1, 0.5, 0.9), (0.1, 0.35)  # that are also relaxed directly
_SPONTANEOUS = 30.0  # a drift this many times the fastest rate comes from spontaneous flips
_DIP_PRECISION = 1e-7  # relative, in the place of a dip: its depth is then known to rounding
_REGULAR = 1e-5  # of the fastest rate: with a slower mode, a relaxed seed may be merely frozen
_MOST_NEUTRAL = 1e-3  # an isolated state keeps less of a perturbation than this
_CRITICAL_OFFSETS = (0.01, 0.02)  # relative: a critical point shows a rising drift at these
_MIXED_EDGES = 3  # their place among the totals


def search(steady: SteadyProblem) -> list[Floats]:
    """The isolated steady states.

    Raises:
        SolverError: If they are not isolated, or if the search fails.
    """
    space = steady.space
    if not space.moving[1].any():
        raise _continuum("R is 0, so that an active node stays active")
    if not steady.activity.any():
        if (y := relax(Space(steady.system), steady.seed(0.5))) is None:
            raise not_converged("from a random state")
        return [y]
    found, scan = list(steady.absorbing.values()), _scan(steady)
    roots = [*_zeros(steady, scan), *_beyond(steady, scan), *_relaxed(steady)]
    if steady.symmetric:
        roots = [_disordered(steady), *roots, *map(space.mirrored, roots)]
    for y in roots:
        apart = 100 * SAME * max(ACCURACY, space.minority(space.totals(y)))
        if all(space.norm(y - other) > apart for other in found):
            found.append(y)
    for y in found:
        if _is_frozen(steady, y):
            rho = space.totals(y)[1]
            raise _continuum(f"the dynamics freeze near rho = {rho:.3g}, to within rounding")
    return found


def _scan(steady: SteadyProblem) -> list[Pinned]:
    """Pinned states by rising activity: only up to 1/2 if the rest is their mirror image."""
    if steady.symmetric:
        first = _pin_about(steady, _HALF[0])
        lower, upper = _walk(steady, first, _HALF[1:]), _walk(steady, first, _NEAR_CENTRE)
    else:
        first = _pin_about(steady, 0.5)
        lower, upper = (_walk(steady, first, way) for way in (_HALF, 1 - np.array(_HALF)))
    return [*lower[::-1], first, *upper]


def _walk(steady: SteadyProblem, first: Pinned, way: Floats | tuple[float, ...]) -> list[Pinned]:
    """Pin one activity after another, until spontaneous flips drive them all back."""
    states, rate = [first], steady.space.rate
    for activity in way:
        states.append(state := _pin_about(steady, float(activity), *states[-2:]))
        inner = _INNER[0] < min(activity, 1 - activity) < _INNER[1]
        if inner and all(abs(x.drift) < NEUTRAL * rate for x in states[-2:]):
            raise _continuum("the dynamics conserve a quantity or freeze, to within rounding")
        if state.drift * np.sign(0.5 - activity) > _SPONTANEOUS * rate:
            break
    return states[1:]


def _pin_about(steady: SteadyProblem, activity: float, *near: Pinned) -> Pinned:
    """Pin at an activity or beside it. With unequal classes, pinning can fail next to a zero."""
    try:
        return pin(steady, activity, *near, rough=True)
    except SolverError:
        crowded = steady.symmetric and activity in _NEAR_CENTRE
        for nudge in () if crowded else _NUDGES:
            with suppress(SolverError):
                return pin(steady, activity + nudge * min(activity, 1 - activity), *near)
        raise


class _Drift(dict[float, Pinned]):
    """The drift as a function of the activity. Each new state starts from the nearest known one."""

    def __init__(self, steady: SteadyProblem, *known: Pinned) -> None:
        super().__init__({state.activity: state for state in known})
        self._steady = steady

    def __missing__(self, activity: float) -> Pinned:
        nearest = self[min(self, key=lambda other: abs(other - activity))]
        return self.setdefault(activity, pin(self._steady, activity, nearest))

    def __call__(self, activity: float) -> float:
        return self[activity].drift


def _noise(steady: SteadyProblem, state: Pinned) -> float:
    """The rounding error of a drift. Near 1, the activity itself is known only to rounding."""
    return ROUNDING * steady.space.rate / (1 - state.activity)


def _zeros(steady: SteadyProblem, scan: list[Pinned]) -> Iterator[Floats]:
    """A steady state at each change of sign, and two wherever a dip crosses zero unseen."""
    clear = [state for state in scan if abs(state.drift) > _noise(steady, state)]
    for before, state, after in dips(attrgetter("drift"), clear):
        drift, sign = _Drift(steady, state), np.sign(state.drift)
        xtol = _DIP_PRECISION * min(state.activity, 1 - state.activity)
        dip_bottom(drift, before.activity, after.activity, sign=sign, xtol=xtol)
        bottom = min(drift.values(), key=lambda x: x.drift * sign)
        if bottom.drift * sign < 0:
            yield _root(steady, before, bottom)
            yield _root(steady, bottom, after)
        elif abs(bottom.drift) < 10 * _noise(steady, bottom):
            yield bottom.y
    for low, high in sign_changes(attrgetter("drift"), clear):
        yield _root(steady, low, high)


def _root(steady: SteadyProblem, low: Pinned, high: Pinned) -> Floats:
    """The steady state between opposite drifts: by Newton's method, or else by Brent's."""
    space, share = steady.space, low.drift / (low.drift - high.drift)
    y = newton(space, low.y + share * (high.y - low.y), 8)
    if y is not None and low.activity < steady.activity @ y < high.activity:
        return y
    drift = _Drift(steady, low, high)
    try:
        root = drift[find_root(drift, low.activity, high.activity, rtol=NOISE)]
    except SolverError:  # the pinned states themselves fold over
        return _polished(steady, min(drift.values(), key=lambda x: abs(x.drift)))
    exact = abs(root.drift) < NEUTRAL * space.rate + 10 * _noise(steady, root)
    return root.y if exact else _polished(steady, root)


def _polished(steady: SteadyProblem, state: Pinned) -> Floats:
    y = newton(steady.space, state.y, 200)
    if y is None and (y := relax(steady.space, state.y)) is None:
        raise not_converged(f"from an activity of {state.activity:.9g}")
    return y


def _beyond(steady: SteadyProblem, scan: list[Pinned]) -> Iterator[Floats]:
    """The stable states too close to all-S or all-I for the scan, though those do not absorb."""
    for state, end in ((0, scan[0]), (1, scan[-1]))[: 1 if steady.symmetric else 2]:
        outwards = end.drift * (2 * state - 1) > -_noise(steady, end)
        if outwards and state not in steady.absorbing:
            yield _polished(steady, end)


def _relaxed(steady: SteadyProblem) -> Iterator[Floats]:
    """The states that a few random seeds relax to, in case unequal classes have misled the scan."""
    if len(steady.space.layout.classes) == 1:
        return
    space = Space(steady.system)
    for active in _SEEDS_BELOW_CENTRE if steady.symmetric else _SEEDS:
        y = relax(space, steady.seed(active), 40)
        if y is None or space.totals(y).min() < SAME:
            continue
        if (abs(slow_eigenvalues(space, y)) > _REGULAR * space.rate).all():
            yield y


def _disordered(steady: SteadyProblem) -> Floats:
    """The symmetric state, by integrating to it if pseudo-transient continuation fails."""
    y = relax(steady.centre, start := steady.seed(0.5))
    return limit_of(steady.system, start, Tolerance.of(steady.system)).y if y is None else y


def _is_frozen(steady: SteadyProblem, y: Floats) -> bool:
    """Whether a state has a neutral mode that is not merely that of a critical point."""
    space, neutral = steady.space, NEUTRAL * steady.space.rate
    if (state := steady.absorbed_in(y)) is not None:
        return len(steady.absorbing) == 2 and abs(invasion_rate(space, state)) < neutral
    here, totals = Pinned(float(steady.activity @ y), y, 0.0), space.totals(y)
    if not (margin := min(here.activity, 1 - here.activity)) > INSIGNIFICANT:
        return False
    if totals[_MIXED_EDGES] < NOISE:
        return True
    if neutral_share(space, y) < _MOST_NEUTRAL:
        return False
    beside = (pin(steady, here.activity - x * margin, here) for x in _CRITICAL_OFFSETS)
    near, far = (abs(state.drift) for state in beside)
    return not (near > neutral / 10 and far > 3 * near and totals.min() > 10 * SAME)


def _continuum(reason: str) -> SolverError:
    return SolverError(
        f"The steady states form a continuum, since {reason}. Which one is reached depends on "
        "the seed: use final_state."
    )
