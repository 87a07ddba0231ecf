"""Newton's method among the physical states, in time linear in the number of equations."""

from collections.abc import Callable

import numpy as np

from bsdsym.analysis.space import Space
from bsdsym.arrays import Floats

TOLERANCE = 1e-10
"""The last step of a converged iteration, relative to the share of the rarer state."""

_LEAST_SHIFT = 1e-14  # of the fastest rate: it keeps frozen dynamics solvable
_ROUNDING = 4e-15
_MOST_SHRINKING = 0.02


class Linearisation:
    """Solves with shift*I - J at one state, for changes that keep every conserved sum."""

    def __init__(self, space: Space, y: Floats, shift: float = 0.0) -> None:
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

    def is_rounding(self, residual: Floats) -> bool:
        """Whether a value of the right-hand side is no more than the error of computing it."""
        gross = self._space.norm(self._jacobian.exit_rates() * self._y)
        return bool(self._space.norm(residual) <= _ROUNDING * gross)


Direction = Callable[[Floats], tuple[Floats, bool]]
"""Gives the step to take from a point, and whether the residual there is only rounding."""


def newton(space: Space, y: Floats, rounds: int = 30) -> Floats | None:
    """The steady state that Newton's method reaches from y, or None if it does not converge."""
    return converge(space, space.confine(y), lambda x: newton_step(space, x), rounds)


def newton_step(space: Space, y: Floats, shift: float = 0.0) -> tuple[Floats, bool]:
    """One step of Newton's method or, with a shift, of implicit Euler over a time of 1/shift."""
    residual, linear = space.system.rhs(0.0, y), Linearisation(space, y, shift)
    return linear.solve(residual)[0], linear.is_rounding(residual)


def converge(
    space: Space, x: Floats, direction: Direction, rounds: int, tolerance: float = TOLERANCE
) -> Floats | None:
    """Iterate, with steps cut short so that no state or kind of edge runs empty.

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
        if not np.isfinite(length) or (moved := _advance(space, x, step, totals)) is None:
            if is_rounding:
                break
            return None
        x, totals, whole = moved
        # Where the steps shrink fast, the next is known to be within the tolerance.
        shrinking = length / last if last < np.inf and length < 1e-5 else 1.0
        if length * min(1.0, 10 * shrinking) < tolerance and whole:
            break
        last = length
    else:
        return None
    return x if space.is_physical(x[:size]) else None


def _advance(
    space: Space, x: Floats, step: Floats, totals: Floats
) -> tuple[Floats, Floats, bool] | None:
    """The next point, its totals, and whether the step was taken all but whole."""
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
            cut = space.norm((step - taken)[:size]) > 0.05 * space.norm(step[:size]) + 1e-15
            return moved, reached, share == 1.0 and not cut
        if not (reached < totals)[short].all():
            return None
        share *= 0.97 * ((totals - least)[short] / (totals - reached)[short]).min()
    return None


def relax(space: Space, y: Floats, rounds: int = 100) -> Floats | None:
    """A steady state near y, by implicit Euler steps that lengthen into Newton's.

    It converges from much further away than `newton`, and tends to stable states. It does not
    follow the dynamics closely enough to say where they lead.
    """
    return ease(space, space.confine(y), lambda x, shift: newton_step(space, x, shift), rounds)


def ease(
    space: Space, y: Floats, direction: Callable[[Floats, float], tuple[Floats, bool]], rounds: int
) -> Floats | None:
    """Take steps with a shift that falls while they stay short, and then converge without it."""
    totals = space.totals(y)
    shift = 4 * space.norm(space.system.rhs(0.0, y)) / max(space.minority(totals), 1e-300)
    shift = min(shift, space.rate)
    for _ in range(rounds):
        step, is_rounding = direction(y, shift)
        length = space.norm(step) / (space.minority(totals) + space.negligible)
        moved = _advance(space, y, step, totals) if np.isfinite(length) else None
        if is_rounding or (moved is not None and length < 1e-2):
            root = converge(space, y, lambda x: direction(x, 0.0), 12)
            if root is not None:
                return root
        if moved is None or not moved[2] or space.norm(step) > 1:
            shift = 4 * shift + _LEAST_SHIFT * space.rate
            continue
        y, totals, _ = moved
        shift /= 1.5 if length > 0.5 else 4.0
    return None
