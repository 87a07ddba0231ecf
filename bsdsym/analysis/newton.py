"""Newton's method among the physical states, in time linear in the number of equations.

`converge` is the one damped Newton loop, and `pseudo_transient` extends its reach. Both take the
step as a function, so that a caller can add unknowns and constraints with `bordered`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bsdsym.analysis.space import Space
from bsdsym.analysis.tolerances import ROUNDING, TINY
from bsdsym.arrays import Floats
from bsdsym.progress import pulse

TOLERANCE = 1e-10  # the last step of a converged iteration, relative to the rarer state

_LEAST_SHIFT = 1e-14  # of the fastest rate: it keeps the Jacobian of frozen dynamics invertible
_QUADRATIC = 1e-5  # after a step this short, the ratio of the last two bounds the next
_MOST_SHRINKING = 0.02  # the share of a probability that one step must leave
_UNDERSHOOT = 0.97  # a shortened step stops this far towards the bound, which is not linear
_WHOLE = 0.05  # a step that lost less than this share to the bounds counts as taken whole
_NEWTON_RANGE = 1e-2  # after an implicit Euler step this short, plain Newton steps are tried
_LONG_STEP = 0.5  # after one this long, the time step grows more cautiously

Direction = Callable[..., tuple[Floats, bool]]
"""From a point and a shift (by default 0): the step, and whether the residual is only rounding."""


class Linearisation:
    """Solves with shift*I - J at one state, for changes that keep every conserved sum."""

    def __init__(self, space: Space, y: Floats, shift: float = 0.0) -> None:
        pulse()
        self._space, self._y = space, y
        self._jacobian = space.system.jacobian(0.0, y)
        shift += _LEAST_SHIFT * space.rate
        self._factors = self._jacobian.factor_constrained(shift, space.conservation, y, space.rate)

    def solve(self, *vectors: Floats) -> Floats:
        """The solution for each right-hand side, as rows. They are not finite if J is singular."""
        rows = np.array(vectors)
        with np.errstate(all="ignore"):
            self._factors.solve_rows(rows)
            return self._space.confine_changes(rows)

    def apply(self, changes: Floats) -> Floats:
        """J times each row, without the shift."""
        return np.asarray(self._jacobian @ changes.T).T

    def is_rounding(self, residual: Floats) -> bool:
        """Whether a value of the right-hand side is within the rounding of its gains and losses."""
        losses = self._space.norm(self._jacobian.exit_rates() * self._y)
        return bool(self._space.norm(residual) <= 2 * ROUNDING * losses)


@np.errstate(all="ignore")
def bordered(step: Floats, response: Floats, row: Floats, target: float | Floats) -> Floats:
    """The bordering method: add the multiple of `response` that makes row @ step the target."""
    return np.asarray(step + (target - row.dot(step)) / row.dot(response) * response)


def newton_step(space: Space, y: Floats, shift: float = 0.0) -> tuple[Floats, bool]:
    """One step of Newton's method or, with a shift, of implicit Euler over a time of 1/shift."""
    residual, linear = space.system.rhs(0.0, y), Linearisation(space, y, shift)
    return linear.solve(residual)[0], linear.is_rounding(residual)


def newton(space: Space, y: Floats, rounds: int = 30) -> Floats | None:
    """The steady state that Newton's method reaches from y, or None if it does not converge."""
    return converge(space, space.confine(y), partial(newton_step, space), rounds)


def relax(space: Space, y: Floats, rounds: int = 100) -> Floats | None:
    """A steady state near y, by pseudo-transient continuation.

    It converges from much further away than `newton`, and tends to stable states. It does not
    follow the dynamics closely enough to say where they lead.
    """
    return pseudo_transient(space, space.confine(y), partial(newton_step, space), rounds)


def converge(
    space: Space, x: Floats, direction: Direction, rounds: int, tolerance: float = TOLERANCE
) -> Floats | None:
    """Newton's method, damped so that no state or kind of edge runs empty.

    Args:
        space: The states.
        x: The variables to start from, and after them any further unknowns of order 1.
        direction: Gives each step.
        rounds: The most steps to take.
        tolerance: The last step, relative to the share of the rarer state.

    Returns:
        The root, or None if there was no convergence to a physical state.
    """
    size, last = space.system.size, np.inf
    totals = space.totals(x[:size])
    for _ in range(rounds):
        step, is_rounding = direction(x)
        scale = space.minority(totals) + space.resolution(totals) / tolerance
        length = space.norm(step[:size]) / scale + np.abs(step[size:]).sum()
        if is_rounding and not length < last / 4 and last < np.inf:
            break
        if not np.isfinite(length) or (moved := _damped(space, x, step, totals)) is None:
            if is_rounding:
                break
            return None
        x, totals, whole = moved
        shrinking = length / last if last < np.inf and length < _QUADRATIC else 1.0
        if length * min(1.0, 10 * shrinking) < tolerance and whole:
            break
        last = length
    else:
        return None
    return x if space.is_physical(x[:size]) else None


def pseudo_transient(space: Space, y: Floats, direction: Direction, rounds: int) -> Floats | None:
    """Take implicit Euler steps, whose time step grows while they stay short, and then converge."""
    totals = space.totals(y)
    shift = 4 * space.norm(space.system.rhs(0.0, y)) / max(space.minority(totals), TINY)
    shift = min(shift, space.rate)
    for _ in range(rounds):
        step, is_rounding = direction(y, shift)
        length = space.norm(step) / (space.minority(totals) + space.negligible)
        moved = _damped(space, y, step, totals) if np.isfinite(length) else None
        near = is_rounding or (moved is not None and length < _NEWTON_RANGE)
        if near and (root := converge(space, y, direction, 12)) is not None:
            return root
        if moved is None or not moved[2] or space.norm(step) > 1:
            shift = 4 * shift + _LEAST_SHIFT * space.rate
            continue
        y, totals, _ = moved
        shift /= 1.5 if length > _LONG_STEP else 4.0
    return None


def _damped(
    space: Space, x: Floats, step: Floats, totals: Floats
) -> tuple[Floats, Floats, bool] | None:
    """The next point, its totals, and whether the step was taken whole. None if it is blocked."""
    size, share = space.system.size, 1.0
    slack = space.resolution(totals) + space.floor * space.minority(totals)
    least = np.minimum(_MOST_SHRINKING * totals, totals) - slack
    for _ in range(6):
        taken = space.restrained(x, share * step, _MOST_SHRINKING)
        moved = x + taken
        reached = space.totals(moved[:size])
        short = ~(reached >= least)
        if not short.any():
            moved[:size] = space.conservation.resized(moved[:size], x[:size])
            lost = space.norm((step - taken)[:size])
            cut = lost > _WHOLE * space.norm(step[:size]) + ROUNDING / 2
            return moved, reached, share == 1.0 and not cut
        if not (reached < totals)[short].all():
            return None
        share *= _UNDERSHOOT * ((totals - least)[short] / (totals - reached)[short]).min()
    return None
