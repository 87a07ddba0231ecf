"""The stability of each point of a branch, and the special points between them.

Each is the zero of a test function along the chord of two points: the parameter's part of the
tangent for a fold, and otherwise the real part of the eigenvalue that changes sign. A turn is a
fold only if a real eigenvalue changes sign with it.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

from bsdsym.analysis.continuation.arclength import Point, Tracer
from bsdsym.analysis.scan import find_root
from bsdsym.analysis.spectrum import Spectrum, axial_modes, critical_mode, is_reversed
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.threshold.continuity import ORDERING_AMPLITUDE, gain, size_of
from bsdsym.analysis.tolerances import NEUTRAL, SAME, TINY

_MOST_MODES = 4  # no more unstable modes than this are told apart
_CLEAR_GROWTH = 1e-6  # of the fastest rate: slower growth beside a neutral mode may be freezing
_AT_CROSSING, _AT_VERTEX = 2e-5, 1e-3  # a narrower gap is taken for a crossing
_CONFIRMED = 1e-3  # of an eigenvalue's change in a step: what may be left where it crosses
_PRECISION = 1e-8  # of a chord, which puts a special point within the error of a state


class BifurcationDetector:
    """Counts the unstable eigenvalues along the branches of a tracer.

    On a symmetric branch, those of symmetric and antisymmetric modes are counted apart. On a face
    that lacks some states, so is the rate at which they invade.
    """

    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._spectrum, self._rate = tracer, Spectrum(), tracer.space.rate
        self._own, widest = int(tracer.symmetric), tracer.family.middle.widest
        self._parities: list[int | Face] = [1, -1] if tracer.symmetric else [0]
        self._parities += tracer.family.wider(tracer.face)
        # Invaders that cannot settle have no branch, but still decide the stability.
        self._others = [widest] if widest not in (tracer.face, *self._parities) else []
        self._wanted = dict.fromkeys([*self._parities, *self._others], 1)

    def least_safe_step(self, first: Point, second: Point) -> float:
        """How short a step must be before it is believed.

        A real eigenvalue changes sign just where the branch turns, unless the step has passed a
        crossing of two branches, or has jumped the narrow gap that a slight bias leaves of one.
        """
        counts = [self._unstable(point, self._own) for point in (first, second)]
        turns = first.heading[-1] * second.heading[-1] < 0
        if turns == bool(sum(counts) % 2) or max(counts) >= _MOST_MODES:
            return float("inf")
        return _AT_VERTEX if turns else _AT_CROSSING

    def annotated(self, points: list[Point]) -> list[Point]:
        """The points with their eigenvalues, and the special points put in between."""
        result = points[:1]
        for first, second in pairwise(points):
            if first.tangent is not None and second.tangent is not None:
                found = self._special_points(first, second)
                chord = self._tracer.dual(second.x - first.x)
                result += sorted(found, key=lambda point: chord @ point.x)
            result.append(second)
        for point in result:
            for parity in self._wanted if point.tangent is not None else ():
                self._eigenvalues(point, parity)
        return result

    def _special_points(self, first: Point, second: Point) -> Iterator[Point]:
        """A fold where the tangent turns back, and a point for each other change of stability."""
        slopes = first.heading[-1], second.heading[-1]
        folds = slopes[0] * slopes[1] < 0
        if folds and max(map(abs, slopes)) > SAME:
            yield from self._turn(first, second)
        for parity in self._parities:
            index, stop = sorted((self._unstable(first, parity), self._unstable(second, parity)))
            explained = folds and parity == self._own
            if explained and stop - index == 1:
                continue
            while index < stop and (point := self._crossing(first, second, parity, index)):
                # Symmetry makes several eigenvalues cross at once.
                values = self._eigenvalues(point, parity, stop)[index:stop]
                index += max(1, sum(abs(x.real) < _CLEAR_GROWTH * self._rate for x in values))
                if point.kind == "hopf" or not explained:
                    yield point

    def _turn(self, first: Point, second: Point) -> Iterator[Point]:
        """A turn is a fold, or else the vertex of a pitchfork, which the other branch names."""
        counts = {self._unstable(point, self._own) for point in (first, second)}
        if len(counts) == 2 or min(counts) >= _MOST_MODES:
            fold = self._locate(first, second, lambda point: point.heading[-1])
            fold.kind = "fold"
            yield fold

    def _crossing(
        self, first: Point, second: Point, parity: int | Face, index: int
    ) -> Point | None:
        """Where the eigenvalue of this rank crosses the axis. None if it only fades away."""

        def value(point: Point) -> complex:
            return self._eigenvalues(point, parity, index + 1)[index]

        low, high = sorted((value(first).real, value(second).real))
        if low >= -NEUTRAL * self._rate and high <= _CLEAR_GROWTH * self._rate:
            return None
        point = self._locate(first, second, lambda point: max(value(point).real, -1 / TINY))
        point.kind, point.crossed = "transcritical", parity
        if not isinstance(parity, int):
            fewer = (x for x in self._parities if not isinstance(x, int) and x < parity)
            rates = (abs(self._eigenvalues(point, face)[0]) for face in fewer)
            return None if min(rates, default=self._rate) < _CLEAR_GROWTH * self._rate else point
        if abs(value(point).real) > max(_CLEAR_GROWTH * self._rate, _CONFIRMED * (high - low)):
            return None  # no eigenvalue crosses: one came into the count, or left it
        if value(point).imag:
            point.kind = "hopf"
        elif self._is_odd(point, parity):
            point.kind = "pitchfork"
        return point

    def _is_odd(self, point: Point, parity: int) -> bool:
        """Whether the critical mode and its negative fare alike, so that both lead one way.

        With three Potts states they do not, and a branch goes straight through the symmetric one.
        """
        space = self._tracer.space_at(point.position)
        if parity == -1 and space.layout.n_states == 2:
            return True
        mode = critical_mode(space, point.y, parity)
        if parity == -1:
            return all(is_reversed(space, vector) for _, vector in axial_modes(space, mode.vector))
        amplitude = (
            ORDERING_AMPLITUDE / size_of(space.system, mode) * space.minority(space.totals(point.y))
        )
        one, other = (gain(space, point.y, mode, sign * amplitude)[0] for sign in (1, -1))
        return abs(one - other) < abs(one + other)

    def _locate(self, first: Point, second: Point, test: Callable[[Point], float]) -> Point:
        @cache
        def at(share: float) -> Point:
            end = {0.0: first, 1.0: second}.get(share)
            return end or self._tracer.between(first, second, share)

        point = at(find_root(lambda share: test(at(share)), 0.0, 1.0, xtol=_PRECISION))
        return Point(point.x, point.tangent, None, point.eigenvalues)

    def _unstable(self, point: Point, parity: int | Face) -> int:
        return sum(value.real > NEUTRAL * self._rate for value in self._eigenvalues(point, parity))

    def _eigenvalues(self, point: Point, parity: int | Face, least: int = 1) -> list[complex]:
        """Eigenvalues down to the first stable one, with both of each complex pair."""
        if len(point.eigenvalues.get(parity, ())) >= least:
            return point.eigenvalues[parity]
        steady, count = self._tracer.family.at(point.position), max(self._wanted[parity], least)
        # A branch may end on a state that absorbs only at the end of the bracket.
        if not isinstance(parity, int) or steady.face_of(point.y) in steady.absorbing:
            into = self._tracer.face if isinstance(parity, int) else parity
            rate = complex(steady.invasion(point.y, into))
            point.eigenvalues[parity] = [rate] + [complex(-float("inf"))] * (least - 1)
            return point.eigenvalues[parity]
        while True:
            found = steady.within(self._spectrum, point.y, self._tracer.face, parity, count)
            if len(found) < count or found[-1].real < 0 or count >= _MOST_MODES:
                break
            count += 1
        self._wanted[parity] = min(_MOST_MODES, 1 + sum(value.real > 0 for value in found))
        values = [value for value in found for _ in range(1 + (value.imag != 0))]
        point.eigenvalues[parity] = values + [complex(-float("inf"))] * (least - len(values))
        return point.eigenvalues[parity]
