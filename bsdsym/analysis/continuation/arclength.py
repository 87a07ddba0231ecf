"""Pseudo-arclength continuation of one branch: a tangent predictor and a Newton corrector."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from bsdsym.analysis.continuation import step_control
from bsdsym.analysis.continuation.family import DIFFERENCE, SteadyFamily
from bsdsym.analysis.newton import Linearisation, bordered, converge
from bsdsym.analysis.results import described
from bsdsym.analysis.space import Space
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.tolerances import ACCURACY, SAME, TINY
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.system import System
from bsdsym.system.shares import by_state

_DETAIL = 0.2  # the weight in a length of all the variables, beside the fractions of the classes
_REUSED = (DIFFERENCE / 10, 300 * DIFFERENCE)  # a system this far away serves for a difference
_OFF_FOLD = (0.0, 1e-7, -1e-6, 1e-5)  # shares of a chord: right on a fold, bordering breaks down
_LONGEST, _SHORTEST = 0.03, 1e-9  # steps, where the bracket has length 1
_LEAST_GAP = 0.02  # a step that leaves less of the gap to another branch has jumped onto it
_ABSORBED_GAP = 0.6  # a step to an end that leaves less of a tiny gap runs into that state
_TINY_STEP = 1e-4  # shorter than this, a step is too short to hide folds, and a gap is tiny
_MOST_LOSS, _LEAST_KEPT = 0.9, 0.05  # the predictor's bounds, on totals and within classes
_HOP = 3 * DIFFERENCE  # past a corner by this much, no difference reaches back across it
_MOST_POINTS = 3000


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
        eigenvalues: Those that are known, by falling real part: for each parity, and for each
            face whose further states may invade.
        crossed: At a special point, which of those changes sign.
    """

    x: Floats
    tangent: Floats | None = None
    kind: str | None = None
    eigenvalues: dict[int | Face, list[complex]] = field(default_factory=dict)
    crossed: int | Face | None = None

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


class Tracer:
    """Follows the steady states of a family within one face, or only the symmetric ones.

    A *target* is where branches end: a smaller face, or None for the symmetric states.
    """

    def __init__(
        self, family: SteadyFamily, symmetric: bool = False, face: Face | None = None
    ) -> None:
        middle = family.middle
        self.family, self.symmetric, self.face = family, symmetric, face or middle.widest
        self.space = self.space_at(0.5)
        self._mixed = [other for other in middle.mixed if other < self.face]
        inner = [other for other in (*family.absorbing, *self._mixed) if other < self.face]
        self._beyond = {other: middle.share_of(self.face - other) for other in inner}
        self._centred = not symmetric and middle.symmetric and self.face == middle.widest
        layout = self.space.layout
        firsts = layout.cells.start[:-1] if layout.on_cells else slice(None)
        self._class_weights = layout.weights[firsts]

    def space_at(self, position: float) -> Space:
        """The states at a position."""
        return self.family.at(position).space_of(self.face, self.symmetric)

    def dual(self, change: Floats) -> Floats:
        """The row whose product with another change is their inner product."""
        space = self.space
        by_class = space.layout.fraction_slopes @ space.layout.class_sums(change[:-1])
        states = range(1, len(by_class))
        row = sum(space.active_row(self._class_weights * by_class[a], [a]) for a in states)
        return np.append(row + _DETAIL * space.weights * change[:-1], change[-1])

    def length(self, change: Floats) -> float:
        """The length of a change of the variables and the position."""
        return float(np.sqrt(self.dual(change).dot(change)))

    def trace(self, start: Point, safe: Callable[[Point, Point], float]) -> Iterator[Point]:
        """The points after `start` along its tangent, up to an end of the bracket.

        The steps shorten towards a target, so that the caller can stop there. They also shorten
        to the length that `safe` allows, given the two ends of a step.

        Raises:
            BranchError: If the branch cannot be followed.
        """
        point, length, corner = start, step_control.FIRST, np.inf
        for _ in range(_MOST_POINTS):
            if point.position == float(point.heading[-1] > 0):
                return
            length = step_control.short_of(length, (x for _, x in self.approaches(point).values()))
            while (ahead := self._step(point, length)) is None or length > safe(point, ahead):
                length /= step_control.RETREAT
                if length >= _SHORTEST:
                    continue
                if abs(point.position - corner) < _TINY_STEP or not (ahead := self._hop(point)):
                    raise self.failure(point, "even the shortest step failed")
                length, corner = _TINY_STEP, point.position
                break
            cosine = float(self.dual(point.heading) @ ahead.heading)
            length = step_control.next_length(length, cosine, _LONGEST)
            yield (point := ahead)
        raise self.failure(point, f"it had not ended after {_MOST_POINTS} points")

    def correct(self, guess: Floats, normal: Floats | None = None, rounds: int = 8) -> Point | None:
        """The point of a branch in the plane through `guess`: by default, at the same position.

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
            offset, other = self._beside(position, visited)
            visited[position] = space.system
            plain, along = linear.solve(residual, (other.rhs(0.0, y) - residual) / offset)
            step, slope = np.append(plain, 0.0), np.append(along, 1.0)
            if normal is not None:
                step = bordered(step, slope, normal, normal @ (guess - x))
            return step, linear.is_rounding(residual)

        if not 0 <= guess[-1] <= 1:
            return None
        x = converge(self.space_at(float(guess[-1])), guess, direction, rounds, SAME)
        if x is None or not np.isfinite(slope).all() or not 0 <= x[-1] <= 1:
            return None
        sign = 1.0 if normal is None or normal @ slope > 0 else -1.0
        return Point(x, sign * slope / self.length(slope))

    def between(self, first: Point, second: Point, share: float) -> Point:
        """The point of a branch beside a place on the chord of two neighbours."""
        chord = second.x - first.x
        for nudge in _OFF_FOLD:
            if point := self.correct(first.x + (share + nudge) * chord, self.dual(chord), 20):
                return point
        # Where two branches cross, the matrix is singular. Steps are so short there that the chord
        # will do, if the tangents at its ends show that the branch keeps to it.
        if first.tangent is not None and second.tangent is not None:
            size = self.length(chord)
            if max(self.length(size * x.heading - chord) for x in (first, second)) < ACCURACY:
                turn = second.tangent - first.tangent
                return Point(first.x + share * chord, first.tangent + share * turn)
        raise self.failure(first, "Newton's method did not converge between two of its points")

    def gaps(self, x: Floats) -> dict[Face | None, Floats]:
        """The offset from each target, the smallest face first."""
        y, rests = x[:-1], self.family.absorbing_at(float(x[-1])) if self._beyond else {}
        found: dict[Face | None, Floats] = {f: y - rests[f] for f in self._beyond if f in rests}
        for face in self._mixed:
            found[face] = y - self.family.middle.space_of(face).confine(y)
        if self._centred:
            found[None] = y - self.family.middle.centre.confine(y)
        return found

    def approaches(self, point: Point) -> dict[Face | None, tuple[float, float]]:
        """For each target that is coming closer: its distance, and the arclength to it."""
        found = {}
        for target, offset in self.gaps(point.x).items():
            if target is None:
                row = self.dual(np.append(offset, 0.0))[:-1]
                distance = float(np.sqrt(row @ offset))
                speed = -(row @ point.heading[:-1]) / (distance or 1.0)
            else:
                distance = float(abs(self._beyond[target] @ offset))
                speed = -(self._beyond[target] @ point.heading[:-1])
            if speed > 0 and self.space.norm(offset) < 0.5:
                found[target] = distance, float(distance / speed)
        return found

    def failure(self, point: Point, reason: str) -> BranchError:
        """The error for a branch that cannot be followed."""
        system = self.space_at(point.position).system
        error = BranchError(
            f"A branch could not be followed beyond {self.family.where(point.position)}, "
            f"{described(by_state(system.problem, system.fractions(point.y)))}: {reason}. "
            "The rates may jump there, or the dynamics freeze. "
            "Choose a bracket that leaves this value out."
        )
        error.position = point.position
        return error

    def _beside(self, position: float, visited: dict[float, System]) -> tuple[float, System]:
        """An offset and the system there, for a finite difference by the parameter."""
        for other, system in visited.items():
            if _REUSED[0] < abs(other - position) < _REUSED[1]:
                return other - position, system
        other = position + DIFFERENCE * (1 if position < 0.5 else -1)
        visited[other] = self.family.at(other).system
        return other - position, visited[other]

    def _step(self, point: Point, length: float) -> Point | None:
        """The next point, or None if it is not safely on the same branch."""
        tangent, end, norm = point.heading, float(point.heading[-1] > 0), self.space.norm
        to_end = (end - point.position) / tangent[-1] if tangent[-1] else np.inf
        lands = step_control.reaches(length, to_end)
        length = to_end if lands else length
        guess, normal = self._predict(point, length), self.dual(tangent)
        if lands:
            guess[-1], straight = end, point.y + length * tangent[:-1]
            for rest in self.family.at(end).absorbing.values():  # some absorb only at the end
                if norm(straight - rest) / _ABSORBED_GAP < norm(point.y - rest) < _TINY_STEP:
                    return Point(np.append(rest, end), tangent)
        if (ahead := self.correct(guess, None if lands else normal, 14)) is None:
            return None
        if lands and not end:
            ahead.tangent = -ahead.heading
        far = self.length(ahead.x - guess) > step_control.most_correction(length) + _SHORTEST / 100
        if far or step_control.is_sharp(float(normal @ ahead.heading)):
            return None
        before, after = self.gaps(point.x), {} if lands else self.gaps(ahead.x)
        if any(norm(after[key]) < _LEAST_GAP * norm(before[key]) for key in after.keys() & before):
            return None
        return None if length > _TINY_STEP and self._hides_folds(point, ahead) else ahead

    def _hop(self, point: Point) -> Point | None:
        """The point just past a corner, such as min or max make. None if the branch jumps."""
        guess, sign = point.x.copy(), np.copysign(1.0, point.heading[-1])
        guess[-1] += sign * _HOP
        if (ahead := self.correct(guess)) is None or self.length(ahead.x - guess) > _TINY_STEP:
            return None
        return Point(ahead.x, sign * ahead.heading)

    def _predict(self, point: Point, length: float) -> Floats:
        """Go along the tangent, but let what is running out fall exponentially."""
        space, guess = self.space_at(point.position), point.x + length * point.heading
        now, then = space.totals(point.y), space.totals(guess[:-1])
        loss = float(((now - then) / (abs(now) + space.floor + TINY)).max())
        step = (guess[:-1] - point.y) * (_MOST_LOSS / max(loss, _MOST_LOSS))
        guess[:-1] = point.y + space.restrained(point.y, step, _LEAST_KEPT)
        return guess

    def _hides_folds(self, first: Point, second: Point) -> bool:
        """Whether the Hermite cubic through two points turns back and forth between them."""
        a, b = first.heading[-1], second.heading[-1]
        mean = (second.position - first.position) / self.length(second.x - first.x)
        share = np.linspace(0, 1, 9)
        slopes = a + (b - a) * share + (6 * mean - 3 * (a + b)) * share * (1 - share)
        return bool(a * b > 0 and (slopes * a < 0).any())
