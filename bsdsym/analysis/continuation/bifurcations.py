"""The stability of each point of a branch, and the special points between them.

Each is the zero of a test function along the chord of two points: the parameter's part of the
tangent for a fold, and otherwise the real part of the eigenvalue that changes sign.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

from bsdsym.analysis.continuation.arclength import Point, Tracer
from bsdsym.analysis.scan import find_root
from bsdsym.analysis.spectrum import Spectrum
from bsdsym.analysis.tolerances import NEUTRAL, SAME, TINY

_MOST_MODES = 4  # no more unstable modes than this are told apart
_CLEAR_GROWTH = 1e-6  # of the fastest rate: slower growth beside a neutral mode may be freezing
_PRECISION = 1e-8  # of a chord, which puts a special point within the error of a state


class BifurcationDetector:
    """Counts the unstable eigenvalues along the branches of a tracer.

    On a symmetric branch, those of symmetric and antisymmetric modes are counted apart.
    """

    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._spectrum, self._rate = tracer, Spectrum(), tracer.space.rate
        self._parities = (1, -1) if tracer.symmetric else (0,)
        self._wanted = dict.fromkeys(self._parities, 1)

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
            for parity in self._parities if point.tangent is not None else ():
                self._eigenvalues(point, parity)
        return result

    def _special_points(self, first: Point, second: Point) -> Iterator[Point]:
        """A fold where the tangent turns back, and a point for each other change of stability."""
        slopes = first.heading[-1], second.heading[-1]
        folds = slopes[0] * slopes[1] < 0
        if folds and max(map(abs, slopes)) > SAME:
            fold = self._locate(first, second, lambda point: point.heading[-1])
            fold.kind = "fold"
            yield fold
        for parity in self._parities:
            index, stop = sorted((self._unstable(first, parity), self._unstable(second, parity)))
            explained = folds and parity != -1
            if explained and stop - index == 1:
                continue
            while index < stop and (point := self._crossing(first, second, parity, index)):
                index += 2 if point.kind == "hopf" else 1
                if point.kind == "hopf" or not explained:
                    yield point

    def _crossing(self, first: Point, second: Point, parity: int, index: int) -> Point | None:
        """Where the eigenvalue of this rank crosses the axis. None if it only fades away."""

        def value(point: Point) -> complex:
            return self._eigenvalues(point, parity, index + 1)[index]

        low, high = sorted((value(first).real, value(second).real))
        if low >= -NEUTRAL * self._rate and high <= _CLEAR_GROWTH * self._rate:
            return None
        point = self._locate(first, second, lambda point: max(value(point).real, -1 / TINY))
        real = "pitchfork" if parity == -1 else "transcritical"
        point.kind = "hopf" if value(point).imag else real
        return point

    def _locate(self, first: Point, second: Point, test: Callable[[Point], float]) -> Point:
        @cache
        def at(share: float) -> Point:
            end = {0.0: first, 1.0: second}.get(share)
            return end or self._tracer.between(first, second, share)

        point = at(find_root(lambda share: test(at(share)), 0.0, 1.0, xtol=_PRECISION))
        return Point(point.x, point.tangent, None, point.eigenvalues)

    def _unstable(self, point: Point, parity: int) -> int:
        return sum(value.real > NEUTRAL * self._rate for value in self._eigenvalues(point, parity))

    def _eigenvalues(self, point: Point, parity: int, least: int = 1) -> list[complex]:
        """Eigenvalues down to the first stable one, with both of each complex pair."""
        if len(point.eigenvalues.get(parity, ())) >= least:
            return point.eigenvalues[parity]
        steady, count = self._tracer.family.at(point.position), max(self._wanted[parity], least)
        while True:
            found = steady.eigenvalues(self._spectrum, point.y, parity, count)
            if len(found) < count or found[-1].real < 0 or count >= _MOST_MODES:
                break
            count += 1
        self._wanted[parity] = min(_MOST_MODES, 1 + sum(value.real > 0 for value in found))
        values = [value for value in found for _ in range(1 + (value.imag != 0))]
        point.eigenvalues[parity] = values + [complex(-float("inf"))] * (least - len(values))
        return point.eigenvalues[parity]
