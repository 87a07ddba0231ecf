"""Find every branch in a bracket: from searches at a few values, and by switching at junctions."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from bsdsym.analysis.continuation.arclength import Curve, Point
from bsdsym.analysis.continuation.bifurcations import Inspector
from bsdsym.analysis.continuation.family import Family
from bsdsym.analysis.continuation.tracing import closing_in, gaps, trace
from bsdsym.analysis.steady_states.pinned import pin
from bsdsym.arrays import Floats
from bsdsym.errors import warn

_ABSORBING_POINTS = 21
_CLOSE = {True: 1e-3, False: 1e-5}  # to the centre, and to an absorbing state
_MERGED = {True: 1e-5, False: 1e-10}


@dataclass
class Junction:
    """A special point from which another branch leaves.

    Attributes:
        point: The point.
        target: The absorbing state that it lies on, or None for a symmetric branch.
        reached: Whether that other branch has been traced.
    """

    point: Point
    target: int | None
    reached: bool = False


class Survey:
    """The branches of a family, each as a list of points.

    Of a pair of mirror images only one is traced, and the other is made from it.

    Args:
        family: The problems.
        seeds: Steady states, each followed by its position, from which to trace.
    """

    def __init__(self, family: Family, seeds: list[Floats]) -> None:
        self.family, self.curve = family, Curve(family)
        self.branches: list[list[Point]] = []
        self._junctions: list[Junction] = []
        self._inspector = Inspector(self.curve)
        for state in family.absorbing[: 1 if family.symmetric else 2]:
            self._add(self._absorbing_branch(state))
        if family.symmetric:
            self._symmetric_branches([x for x in seeds if self._distance(x, None) < 1e-9])
        self._seeds = [x for x in seeds if self._is_apart(x)]
        while self._seeds:
            self._add(self._inspector.annotated(self._through(self.curve, self._seeds.pop(0))))
        for junction in self._junctions:
            if not junction.reached:
                self._switch(junction)

    def _add(self, points: list[Point]) -> None:
        self.branches.append(points)
        if self.family.symmetric:
            self.branches.append([self._mirrored(point) for point in points])

    def _mirrored(self, point: Point) -> Point:
        return replace(point, x=np.append(self.curve.space.mirrored(point.y), point.position))

    def _distance(self, x: Floats, target: int | None) -> float:
        offset = gaps(self.curve, x).get(target)
        return np.inf if offset is None else self.curve.space.norm(offset)

    def _is_apart(self, x: Floats) -> bool:
        """Whether a seed is no mirror image, and is clear of any junction that leads to it."""
        setting = self.family.at(float(x[-1]))
        if setting.absorbed_in(x[:-1]) is not None:
            return False
        if self.family.symmetric and setting.order @ x[:-1] > 0.5:
            return False
        switched = {junction.target for junction in self._junctions}
        return all(
            self._distance(x, target)
            > (20 * _CLOSE[target is None] if target in switched else 1e-9)
            for target in gaps(self.curve, x)
        )

    def _absorbing_branch(self, state: int) -> list[Point]:
        family = self.family

        def point(position: float, rate: float, kind: str | None = None) -> Point:
            setting = family.at(position)
            y = setting.absorbing.get(state, setting.seed(state))
            return Point(np.append(y, position), None, kind, {0: [complex(rate)]})

        positions = np.linspace(0, 1, _ABSORBING_POINTS).tolist()
        rates = [family.invasion(position, state) for position in positions]
        points = [point(positions[0], rates[0])]
        for (low, high), (before, after) in zip(pairwise(positions), pairwise(rates), strict=True):
            if (before > 0) != (after > 0):
                position = brentq(family.invasion, low, high, (state,), xtol=1e-12, rtol=1e-12)
                if position == low:
                    points.pop()
                points.append(point(position, 0.0, "transcritical"))
                self._junctions.append(Junction(points[-1], state))
            if points[-1].position < high:
                points.append(point(high, after))
        return points

    def _symmetric_branches(self, seeds: list[Floats]) -> None:
        curve, self._seeds = Curve(self.family, symmetric=True), seeds
        inspector = Inspector(curve)
        while self._seeds:
            points = inspector.annotated(self._through(curve, self._seeds.pop(0)))
            self._junctions += [Junction(x, None) for x in points if x.kind == "pitchfork"]
            self.branches.append(points)

    def _through(self, curve: Curve, seed: Floats) -> list[Point]:
        """The whole branch through a steady state."""
        start = curve.correct(seed)
        if start is None:
            raise curve.failure(Point(seed), "it has no tangent there")
        onwards = self._follow(curve, start)
        if onwards and onwards[-1] is start:
            return [start, *onwards]
        backwards = self._follow(curve, Point(start.x, -start.heading))
        for point in backwards:
            point.tangent = None if point.tangent is None else -point.tangent
        return [*backwards[::-1], start, *onwards]

    def _follow(self, curve: Curve, start: Point) -> list[Point]:
        """The points after `start`, up to an end of the bracket, a junction, or `start` again."""
        points: list[Point] = []
        last = start
        for point in trace(curve, start):
            self._seeds = [x for x in self._seeds if not self._passes(curve, last, point, x)]
            if len(points) > 3 and _lies_between(curve, last, point, start.x):
                return [*points, start]
            points.append(last := point)
            if (end := self._end(curve, point)) is not None:
                return [*points, end]
        return points

    def _passes(self, curve: Curve, first: Point, second: Point, x: Floats) -> bool:
        images = [x, self._mirrored(Point(x)).x] if self.family.symmetric else [x]
        return any(_lies_between(curve, first, second, image) for image in images)

    def _end(self, curve: Curve, point: Point) -> Point | None:
        """The junction at which the branch ends, if it is about to."""
        for target, (distance, way) in closing_in(curve, point).items():
            if distance > _CLOSE[target is None] or point.position in (0.0, 1.0):
                continue
            mirrored = self.family.symmetric and target == 1
            rest = way * point.heading[-1] * (0.5 if target is None else 1.0)
            merged = distance < _MERGED[target is None]
            junction = self._nearest(point, 0 if mirrored else target, rest, merged)
            if junction is not None:
                junction.reached = True
                end = replace(junction.point, tangent=None)
                return self._mirrored(end) if mirrored else end
            if merged:
                return self._unforeseen_end(point, target, rest)
        return None

    def _nearest(
        self, point: Point, target: int | None, rest: float, merged: bool
    ) -> Junction | None:
        """The junction that the tangent leads to. A branch may also creep along to a far one."""

        def miss(junction: Junction) -> float:
            return abs(junction.point.position - point.position - rest)

        for junction in sorted((x for x in self._junctions if x.target == target), key=miss):
            ahead = (junction.point.position - point.position) * rest > 0
            beside = self.curve.space.norm(junction.point.y - point.y) < 0.05
            creeps = merged and target is not None and ahead and not junction.reached
            if (miss(junction) < 1e-6 + abs(rest) and beside) or creeps:
                return junction
        return None

    def _unforeseen_end(self, point: Point, target: int | None, rest: float) -> Point:
        """The end of a branch on another, where that one's leading modes showed nothing."""
        x = np.append(point.y - gaps(self.curve, point.x)[target], point.position)
        if abs(rest) < 1e-6:
            kind = "pitchfork" if target is None else "transcritical"
            return Point(x, None, kind, point.growth)
        name = "the symmetric state" if target is None else f"rho = {target}"
        warn(
            f"At {self.family.where(point.position)} a branch comes too close to {name} to be "
            "told from it, and is not followed further."
        )
        return Point(x, None, None, point.growth)

    def _ends_beside(self, branch: list[Point], origin: Point) -> bool:
        """Whether a branch has left the bracket at a junction that lies right on its end."""
        beside = any(self.curve.length(branch[i].x - origin.x) < 1e-2 for i in (0, -1))
        return beside and all(point is not origin for point in branch)

    def _switch(self, junction: Junction) -> None:
        """Trace the branch that leaves a junction."""
        origin, target = junction.point, junction.target
        setting, junction.reached = self.family.at(origin.position), True
        on_end = not 1e-6 < origin.position < 1 - 1e-6
        if on_end and any(self._ends_beside(branch, origin) for branch in self.branches):
            return
        side = 1.0 if target == 0 else -1.0
        normal = np.append(side * setting.order, 0.0)
        for offset in (3e-3, 3e-4) if target is None else (1e-4, 1e-6, 1e-9):
            y = pin(setting, (0.5 if target is None else target) + side * offset).y
            start = self.curve.correct(np.append(y, origin.position), normal, 30)
            if start is not None:
                points = [replace(origin, tangent=None), start, *self._follow(self.curve, start)]
                self._add(self._inspector.annotated(points))
                return
        if 1e-4 < origin.position < 1 - 1e-4:  # or else it leaves the bracket at once
            raise self.curve.failure(
                origin, f"the one that leaves this {origin.kind} point was lost"
            )


def _lies_between(curve: Curve, first: Point, second: Point, x: Floats) -> bool:
    """Whether a steady state is on the piece of the curve between two neighbouring points."""
    chord = second.x - first.x
    length = curve.length(chord)
    if abs(x[-1] - first.position) > 2 * length:
        return False
    share = float(curve.dual(chord) @ (x - first.x)) / length**2
    if not -1e-6 < share < 1 + 1e-6 or curve.length(first.x + share * chord - x) > 0.2 * length:
        return False
    near = first if share < 1e-6 else second if share > 1 - 1e-6 else None
    return curve.length((near or curve.between(first, second, share)).x - x) < 1e-6
