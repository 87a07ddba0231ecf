"""Pseudo-arclength continuation of a curve of bifurcations: the zeros of a test on a sheet.

The corrector moves across the curve, within the sheet, by the secant method. The gradient of the
test function then gives the next tangent. Lengths count the state too, so a cusp is no corner.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bsdsym.analysis.continuation import step_control
from bsdsym.analysis.continuation.family import DIFFERENCE
from bsdsym.analysis.phases.sheet import Chart, Sheet
from bsdsym.analysis.tolerances import SAME
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError

FAILURES = (SolverError, InputError, np.linalg.LinAlgError)
"""What a step may raise: a parameter can also reach a value at which the rates are not valid."""

_LONGEST, _SHORTEST = 0.04, 1e-7  # steps, where a bracket has length 1
_SECANT_STEPS, _NOISY = 10, 1e-7  # a secant step this short that no longer shrinks is noise
_ON_EDGE, _NEAR_EDGE = 1e-10, 1e-6  # the distance that ends a curve, and that excuses a lost one
_JOINED = 2e-3  # the distance at which a curve is joined to a junction
_LAST_TURN = 1e-4  # the arclength over which a frequency is extrapolated to zero
_AHEAD = np.cos(0.3)  # a point within this angle of the tangent is where the curve leads
_MOST_POINTS = 1000
_CRAWL = 30, 1e-3  # so many steps that cover less than this length will not get anywhere


@dataclass(eq=False)
class Sample:
    """A point of a curve.

    Attributes:
        x: The variables, and after them the two positions.
        frame: The unit tangent of the curve and its normal within the sheet, as rows. It is None
            at an end where the curve is singular.
        slope: The derivative of the test function along the normal.
        frequency: That of the critical mode.
    """

    x: Floats
    frame: Floats | None = None
    slope: float = 0.0
    frequency: float = 0.0

    @property
    def place(self) -> Floats:
        """The two positions."""
        return self.x[-2:]

    @property
    def tangent(self) -> Floats:
        """The tangent of a point that has one."""
        assert self.frame is not None
        return np.asarray(self.frame[0])

    def reversed(self) -> "Sample":
        """The same point, heading the other way."""
        return self if self.frame is None else replace(self, frame=-self.frame, slope=-self.slope)


@dataclass
class Stretch:
    """The points from a start to one end of a curve.

    Attributes:
        samples: The points, without the start.
        end: "edge", "closed", "junction", "still" where an oscillation stops turning, or "lost".
        reason: Why a curve was lost.
    """

    samples: list[Sample]
    end: str
    reason: str = ""


class Follower:
    """Follows the bifurcations on a sheet.

    Args:
        sheet: The steady states and the kind of bifurcation.
        junctions: Points at which the sheet meets another. A curve that heads for one ends there.
    """

    def __init__(self, sheet: Sheet, junctions: Sequence[Floats] = ()) -> None:
        self.sheet, self._junctions = sheet, junctions

    def start(self, x: Floats, frequency: float = 0.0) -> Sample:
        """The point of a curve at a bifurcation that is known."""
        return self._with_frame(Chart(self.sheet, x), x, frequency)

    def start_beside(self, guess: Floats, frame: Floats) -> Sample:
        """The point of a curve across from a guess, given a rough tangent and normal."""
        chart = Chart(self.sheet, guess, self.sheet.dual(frame))
        x = chart.settle(guess)
        beside = chart.settle(x + DIFFERENCE * chart.frame(x)[1])
        slope = (chart.test(beside, 0.0) - chart.test(x, 0.0)).real / DIFFERENCE
        return self._correct(x, chart.rows, Sample(x, frame, slope), _LONGEST)

    def follow(self, start: Sample) -> Stretch:
        """Go along the tangent until the curve ends."""
        samples, length = [start], step_control.FIRST
        while (end := self._end(samples)) is None:
            point = samples[-1]
            ways = [self._to_stillness(samples), *(way for way, _ in self._approaches(point))]
            length = step_control.short_of(length, ways)
            try:
                ahead, length = self._advance(samples, length)
            except FAILURES as error:
                way, axis = _to_edge(point)
                reached = way * abs(point.tangent[axis]) < _NEAR_EDGE and way < step_control.FIRST
                return Stretch(samples[1:], "edge" if reached else "lost", str(error))
            cosine = float(self.sheet.dual(point.tangent) @ ahead.tangent)
            length = step_control.next_length(length, cosine, _LONGEST)
            samples.append(ahead)
        return replace(end, samples=samples[1:] + end.samples)

    def between(self, first: Sample, second: Sample, share: float) -> Sample:
        """The point of a curve a share of the way between two neighbours."""
        near = first if share < 0.5 else second
        assert near.frame is not None
        guess = self.interpolate(first, second, np.array([share]))[0]
        guess[-2:] = guess[-2:].clip(0, 1)
        return self._correct(guess, self.sheet.dual(near.frame), near, _LONGEST)

    def interpolate(self, first: Sample, second: Sample, shares: Floats) -> Floats:
        """Points (rows) of the Hermite cubic between two neighbours."""
        chord, s = second.x - first.x, shares[:, None]
        length = self.sheet.length(chord)
        a, b = (0.0 if x.frame is None else length * x.tangent - chord for x in (first, second))
        return np.asarray(first.x + s * chord + s * (1 - s) * ((1 - s) * a - s * b))

    def _end(self, samples: list[Sample]) -> Stretch | None:
        """How the curve ends and its last point, if it is about to."""
        point, (way, axis) = samples[-1], _to_edge(samples[-1])
        if way * abs(point.tangent[axis]) < _ON_EDGE and way < step_control.FIRST:
            return Stretch([], "edge")
        for way, junction in self._approaches(point):
            if way < _JOINED:
                return Stretch([Sample(junction, frequency=point.frequency)], "junction")
        if (way := self._to_stillness(samples)) < _LAST_TURN:
            return Stretch([Sample(point.x + way * point.tangent)], "still")
        if len(samples) > 3:
            step = self.sheet.length(point.x - samples[-2].x)
            way = self._way_to(point, samples[0].x)
            if way < 2 * step and step_control.reaches(_LONGEST, way):
                return Stretch([samples[0]], "closed")
        if len(samples) > _MOST_POINTS:
            return Stretch([], "lost", f"it had not ended after {_MOST_POINTS} points")
        count, least = _CRAWL
        if len(samples) > count and self.sheet.length(point.x - samples[-count].x) < least:
            return Stretch([], "lost", "its steps stayed too short to get anywhere")
        return None

    def _way_to(self, point: Sample, x: Floats) -> float:
        """The distance to x if the curve heads for it, and otherwise infinity."""
        distance = self.sheet.length(x - point.x)
        ahead = self.sheet.dual(point.tangent) @ (x - point.x) > _AHEAD * distance
        return distance if ahead else np.inf

    def _approaches(self, point: Sample) -> list[tuple[float, Floats]]:
        return [(self._way_to(point, junction), junction) for junction in self._junctions]

    def _to_stillness(self, samples: list[Sample]) -> float:
        """The arclength to a Bogdanov-Takens point, where the squared frequency falls linearly."""
        before, last = samples[-2:] if len(samples) > 1 else samples * 2
        if not (fall := before.frequency**2 - last.frequency**2) > 0:
            return np.inf
        return self.sheet.length(last.x - before.x) * last.frequency**2 / fall

    def _advance(self, samples: list[Sample], length: float) -> tuple[Sample, float]:
        """The next point, and the step that led to it: on an edge if that is within reach."""
        way, axis = _to_edge(samples[-1])
        lands = step_control.reaches(length, way)
        while True:
            try:
                return self._step(
                    samples, way if lands else length, axis if lands else None
                ), length
            except FAILURES:
                length = (
                    step_control.short_of(length, [way]) if lands else length / step_control.RETREAT
                )
                lands = False
                if length < _SHORTEST:
                    raise

    def _step(self, samples: list[Sample], length: float, edge: int | None) -> Sample:
        point, sheet = samples[-1], self.sheet
        assert point.frame is not None
        step, rows = length * point.tangent, sheet.dual(point.frame)
        if len(samples) > 1:
            last = sheet.length(point.x - samples[-2].x)
            step += length**2 / (2 * last) * (point.tangent - samples[-2].tangent)
        guess = point.x + sheet.space(point.x).restrained(point.x, step, 0.05)
        guess[-2:] = guess[-2:].clip(0, 1)
        if edge is not None:
            guess[edge], rows[0] = float(point.tangent[edge] > 0), 0.0
            rows[0, edge] = 1 / point.tangent[edge]
        ahead = self._correct(guess, rows, point, step_control.most_correction(length) + SAME)
        if step_control.is_sharp(float(sheet.dual(point.tangent) @ ahead.tangent)):
            raise SolverError("it has a corner there")
        if edge is not None:
            ahead.x[edge] = guess[edge]
        return ahead

    def _correct(self, guess: Floats, rows: Floats, near: Sample, reach: float) -> Sample:
        """The zero of the test function that has the first coordinate of a guess."""
        chart = Chart(self.sheet, guess, rows)
        x, slope, last = chart.settle(guess), near.slope, np.inf
        value, across = chart.test(x, near.frequency), chart.frame(x)[1]
        for _ in range(_SECANT_STEPS):
            move = -value.real / slope if slope else np.inf
            if not self.sheet.length(x + move * across - guess) < reach:
                break
            if abs(move) < SAME or last / 2 < abs(move) < _NOISY:
                return self._with_frame(Chart(self.sheet, x, rows), x, value.imag)
            x, before, last = chart.settle(x + move * across), value, abs(move)
            value = chart.test(x, value.imag)
            slope = (value - before).real / move if last > _NOISY else slope
        raise SolverError("no such bifurcation was found beyond it")

    def _with_frame(self, chart: Chart, x: Floats, frequency: float) -> Sample:
        """Add the tangent, on the side of the chart's first coordinate, from finite differences."""
        frame = self.sheet.orthonormal(*chart.frame(x))
        chart.rows = self.sheet.dual(frame)
        value, gradient = chart.test(x, frequency), []
        for change in frame:
            offset = min(DIFFERENCE, -DIFFERENCE, key=lambda h: _outside(x[-2:] + h * change[-2:]))
            beside = x + offset * change
            beside = chart.settle(beside) if self.sheet.absorbs else beside
            gradient.append((chart.test(beside, value.imag) - value).real / offset)
        slope = float(np.copysign(np.linalg.norm(gradient), gradient[1]))
        if not 0 < abs(slope) < np.inf:
            raise SolverError("it has no tangent there")
        a, b = np.array(gradient) / slope
        return Sample(x, np.array([[b, -a], [a, b]]) @ frame, slope, value.imag)


def _to_edge(point: Sample) -> tuple[float, int]:
    """The length of the tangent up to an edge, and the index in x of the position that ends."""

    def way(axis: int) -> float:
        speed = float(point.tangent[axis])
        return ((speed > 0) - float(point.x[axis])) / speed if abs(speed) > SAME else np.inf

    return min((way(axis), axis) for axis in (-2, -1))


def _outside(place: Floats) -> float:
    return float(abs(place - place.clip(0, 1)).sum())
