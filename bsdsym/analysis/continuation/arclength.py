"""Points on a curve of steady states, and the corrector that finds them."""

from dataclasses import dataclass, field

import numpy as np

from bsdsym.analysis.continuation.family import Family
from bsdsym.analysis.newton import Linearisation, converge
from bsdsym.analysis.space import Space
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.system import System

_TOLERANCE = 1e-9
_DIFFERENCE = 1e-6  # in position, for the derivative by the parameter


class BranchError(SolverError):
    """A branch could not be followed beyond some position."""

    position = 0.5


@dataclass(eq=False)
class Point:
    """A steady state at a position in the bracket.

    Attributes:
        x: The variables, and after them the position.
        tangent: The unit vector along the branch, or None where the branch meets another.
        kind: The kind of special point that this is, if any.
        growth: The eigenvalues that are known, by falling real part, for each parity.
    """

    x: Floats
    tangent: Floats | None = None
    kind: str | None = None
    growth: dict[int, list[complex]] = field(default_factory=dict)

    @property
    def y(self) -> Floats:
        """The variables."""
        return self.x[:-1]

    @property
    def position(self) -> float:
        """The position in the bracket."""
        return float(self.x[-1])

    @property
    def heading(self) -> Floats:
        """The tangent of a point that has one."""
        assert self.tangent is not None
        return self.tangent


class Curve:
    """The steady states of a family, or only the symmetric ones.

    Lengths count the position, the active fractions of the classes, and a little of the rest.
    """

    def __init__(self, family: Family, symmetric: bool = False) -> None:
        self.family, self.symmetric = family, symmetric
        self.space = space = self.space_at(0.5)
        self._active = space.active_row(np.ones(len(space.layout.classes))) > 0
        starts = space.layout.cells.start[:-1] if space.layout.on_cells else None
        self._starts = np.arange(len(space.layout.classes)) if starts is None else starts
        self._class_weights = space.layout.weights[self._starts]

    def space_at(self, position: float) -> Space:
        """The states at a position."""
        setting = self.family.at(position)
        return setting.centre if self.symmetric else setting.space

    def dual(self, change: Floats) -> Floats:
        """The row whose product with another change is their inner product."""
        by_class = np.add.reduceat(change[:-1][self._active], self._starts)
        row = self.space.active_row(self._class_weights * by_class)
        return np.append(row + 0.2 * self.space.weights * change[:-1], change[-1])

    def length(self, change: Floats) -> float:
        """The length of a change of the variables and the position."""
        return float(np.sqrt(self.dual(change) @ change))

    def correct(self, guess: Floats, normal: Floats | None = None, rounds: int = 8) -> Point | None:
        """The point of the curve in the plane through `guess`: by default, at the same position.

        Its tangent points to the side of the plane that `normal` does, or else up the bracket.
        """
        slope = np.empty(0)
        visited: dict[float, System] = {}

        def direction(x: Floats) -> tuple[Floats, bool]:
            nonlocal slope
            y, position = x[:-1], float(x[-1])
            if not 0 <= position <= 1:
                return x * np.nan, False
            space = self.space_at(position)
            residual, linear = space.system.rhs(0.0, y), Linearisation(space, y)
            nudge, other = self._beside(position, visited)
            visited[position] = space.system
            plain, along = linear.solve(residual, (other.rhs(0.0, y) - residual) / nudge)
            step, slope = np.append(plain, 0.0), np.append(along, 1.0)
            if normal is not None:
                with np.errstate(all="ignore"):
                    step += normal @ (guess - x - step) / (normal @ slope) * slope
            return step, linear.is_rounding(residual)

        if not 0 <= guess[-1] <= 1:
            return None
        x = converge(self.space_at(float(guess[-1])), guess, direction, rounds, _TOLERANCE)
        if x is None or not np.isfinite(slope).all() or not 0 <= x[-1] <= 1:
            return None
        sign = 1.0 if normal is None or normal @ slope > 0 else -1.0
        return Point(x, sign * slope / self.length(slope))

    def _beside(self, position: float, visited: dict[float, System]) -> tuple[float, System]:
        """An offset and the system there, for a difference by the parameter. Old ones may serve."""
        for other, system in visited.items():
            if _DIFFERENCE / 10 < abs(other - position) < 300 * _DIFFERENCE:
                return other - position, system
        other = position + _DIFFERENCE * (1 if position < 0.5 else -1)
        visited[other] = self.family.at(other).space.system
        return other - position, visited[other]

    def between(self, first: Point, second: Point, share: float) -> Point:
        """The point of the curve beside a place on the chord of two neighbours."""
        chord = second.x - first.x
        for nudge in (0.0, 1e-7, -1e-6, 1e-5):  # right on a fold, the elimination breaks down
            if point := self.correct(first.x + (share + nudge) * chord, self.dual(chord), 20):
                return point
        raise self.failure(first, "Newton's method did not converge between two of its points")

    def failure(self, point: Point, reason: str) -> BranchError:
        """The error for a branch that cannot be followed."""
        error = BranchError(
            f"A branch could not be followed beyond {self.family.where(point.position)}, rho = "
            f"{self.space_at(point.position).totals(point.y)[1]:.6g}: {reason}. "
            "The rates may jump there, or the dynamics freeze. "
            "Choose a bracket that leaves this value out."
        )
        error.position = point.position
        return error
