"""The stability of each point of a branch, and the special points between them."""

from collections.abc import Callable, Iterator
from itertools import pairwise

from scipy.optimize import brentq

from bsdsym.analysis.continuation.arclength import Curve, Point
from bsdsym.analysis.invasion import invasion_rate
from bsdsym.analysis.spectrum import Spectrum

_MOST_MODES = 4
_NEUTRAL = 1e-11  # of the fastest rate


class Inspector:
    """Counts the unstable eigenvalues along the branches of a curve.

    On a symmetric branch, those of symmetric and antisymmetric modes are counted apart.
    """

    def __init__(self, curve: Curve) -> None:
        self._curve, self._spectrum = curve, Spectrum()
        self._parities = (1, -1) if curve.symmetric else (0,)
        self._wanted = dict.fromkeys(self._parities, 1)

    def annotated(self, points: list[Point]) -> list[Point]:
        """The points with their eigenvalues, and the special points put in between."""
        result = points[:1]
        for first, second in pairwise(points):
            if first.tangent is not None and second.tangent is not None:
                found = self._special_points(first, second)
                chord = self._curve.dual(second.x - first.x)
                result += sorted(found, key=lambda point: chord @ point.x)
            result.append(second)
        for point in result:
            for parity in self._parities if point.tangent is not None else ():
                self._eigenvalues(point, parity)
        return result

    def _eigenvalues(self, point: Point, parity: int, least: int = 1) -> list[complex]:
        """Eigenvalues down to the first stable one, with both of each complex pair."""
        if len(point.growth.get(parity, ())) >= least:
            return point.growth[parity]
        setting = self._curve.family.at(point.position)
        if (state := setting.absorbed_in(point.y)) is not None:
            values = [complex(invasion_rate(setting.space, state))]
        else:
            count = max(self._wanted[parity], least)
            while True:
                modes = self._spectrum.modes(setting.space, point.y, parity, count)
                if len(modes) < count or modes[-1].rate < 0 or count >= _MOST_MODES:
                    break
                count += 1
            self._wanted[parity] = min(_MOST_MODES, 1 + sum(mode.rate > 0 for mode in modes))
            values = [mode.value for mode in modes for _ in range(1 + (mode.frequency != 0))]
        point.growth[parity] = values + [complex(-float("inf"))] * (least - len(values))
        return point.growth[parity]

    def _unstable(self, point: Point, parity: int) -> int:
        noise = _NEUTRAL * self._curve.space.rate
        return sum(value.real > noise for value in self._eigenvalues(point, parity))

    def _special_points(self, first: Point, second: Point) -> Iterator[Point]:
        """A fold where the tangent turns back, and a point for each other change of stability."""
        folds = first.heading[-1] * second.heading[-1] < 0
        steep = max(abs(first.heading[-1]), abs(second.heading[-1])) > 1e-9
        if folds and steep:
            fold = self._locate(first, second, lambda point: point.heading[-1])
            fold.kind = "fold"
            yield fold
        for parity in self._parities:
            index, stop = sorted((self._unstable(first, parity), self._unstable(second, parity)))
            explained = folds and parity != -1
            if explained and stop - index == 1:
                continue
            while index < stop and self._is_clear(first, second, parity, index):
                point = self._crossing(first, second, parity, index)
                index += 2 if point.kind == "hopf" else 1
                if point.kind == "hopf" or not explained:
                    yield point

    def _is_clear(self, first: Point, second: Point, parity: int, index: int) -> bool:
        """Whether an eigenvalue changes sign, rather than fading away as the dynamics freeze."""
        rates = [self._eigenvalues(x, parity, index + 1)[index].real for x in (first, second)]
        return (
            min(rates) < -_NEUTRAL * self._curve.space.rate
            or max(rates) > 1e-6 * self._curve.space.rate
        )

    def _crossing(self, first: Point, second: Point, parity: int, index: int) -> Point:
        """Where the eigenvalue of this rank crosses the imaginary axis."""

        def value(point: Point) -> complex:
            return self._eigenvalues(point, parity, index + 1)[index]

        point = self._locate(first, second, lambda point: max(value(point).real, -1e300))
        real = "pitchfork" if parity == -1 else "transcritical"
        point.kind = "hopf" if value(point).imag else real
        return point

    def _locate(self, first: Point, second: Point, test: Callable[[Point], float]) -> Point:
        known = {0.0: first, 1.0: second}

        def tested(share: float) -> float:
            if share not in known:
                known[share] = self._curve.between(first, second, share)
            return test(known[share])

        if tested(0.0) * tested(1.0) > 0:  # one of them is zero, to within rounding
            share = min(known, key=lambda end: abs(tested(end)))
        else:
            tested(share := brentq(tested, 0.0, 1.0, xtol=1e-8, disp=False))
        point = known[share]
        return Point(point.x, point.tangent, None, point.growth)
