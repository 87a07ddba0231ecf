"""Find every branch in a bracket: from searches at a few values, and by branch switching."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from bsdsym.analysis.continuation.arclength import BranchError, Point, Tracer
from bsdsym.analysis.continuation.bifurcations import BifurcationDetector
from bsdsym.analysis.continuation.family import SteadyFamily
from bsdsym.analysis.scan import find_root, sign_changes
from bsdsym.analysis.steady_states.pinning import pin
from bsdsym.analysis.steady_states.search import search
from bsdsym.analysis.tolerances import ACCURACY, NOISE, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError, warn

_OFF_ROUND = 0.0137  # keeps the searches off round values, at which a problem may be degenerate
_RETREATS = (0.0, 1e-5, 1e-3, 0.01, 0.03, 0.06, 0.1)  # from an end at which the search fails
_END_ZONE, _MARGIN = 0.15, 0.02  # a branch lost this near an end moves the end this far past it
_NEAR_END = 0.01  # a position or a length that stands in for an end itself
_ON_END = 1e-4  # from a junction this near an end, a branch may leave the bracket at once
_ABSORBING_POINTS = 21  # about as far apart as the longest steps along other branches
# For the symmetric target (True) and an absorbing one. Bordering degrades sooner at a pitchfork.
_CLOSE = {True: 1e-3, False: 1e-5}  # the distance at which a branch is joined to a junction
_MERGED = {True: 1e-5, False: 1e-10}  # and at which it can no longer be told from the target
_SWITCHES = {True: (3e-3, 3e-4), False: (1e-4, 1e-6, 1e-9)}  # offsets at which a new one is sought
_BESIDE = 0.05  # a junction further than this from a branch lies on another symmetric branch
_OFF_CHORD = 0.2  # of its length: the turn allowed in a step keeps a branch nearer to its chord


def find_branches(family: SteadyFamily, searches: int, retreats: int = 3) -> "BranchSearch":
    """Search inside the bracket and at its ends, which move inwards if the dynamics freeze."""
    family.require_smooth()
    inner = np.linspace(0, 1, searches)[1:-1] - _OFF_ROUND / searches
    seeds = [seed for position in inner for seed in _search(family, float(position))]
    (low, lowest), (high, highest) = _search_end(family, 0.0), _search_end(family, 1.0)
    if (low, high) != (0.0, 1.0):
        return find_branches(family.between(low, high), searches, retreats)
    try:
        return BranchSearch(family, [*highest, *lowest, *seeds])
    except BranchError as error:
        position = error.position
        if not retreats or min(position, 1 - position) > _END_ZONE or not family.freezes(position):
            raise
    part = (position + _MARGIN, 1.0) if position < 0.5 else (0.0, position - _MARGIN)
    return find_branches(family.between(*part), searches, retreats - 1)


def _search(family: SteadyFamily, position: float) -> list[Floats]:
    try:
        return [np.append(y, position) for y in search(family.at(position))]
    except SolverError as error:
        raise SolverError(f"At {family.where(position)}: {error}") from None


def _search_end(family: SteadyFamily, end: float) -> tuple[float, list[Floats]]:
    """The position nearest to an end at which the search succeeds, and what it finds."""
    if not family.at(end).space.moving[1].any():  # branches can still be followed up to R = 0
        return end, _search(family, abs(end - _NEAR_END))
    for retreat in _RETREATS:
        try:
            return abs(end - retreat), _search(family, abs(end - retreat))
        except SolverError as error:
            failure = error
    raise failure


@dataclass
class _Junction:
    """A special point on a `Tracer`'s target, and whether the branch that leaves it is traced."""

    point: Point
    target: int | None
    reached: bool = False


class BranchSearch:
    """The branches of a family, each as a list of points.

    Of a pair of mirror images only one is traced, and the other is made from it.

    Args:
        family: The problems.
        seeds: Steady states, each followed by its position, from which to trace.
    """

    def __init__(self, family: SteadyFamily, seeds: list[Floats]) -> None:
        self.family, self._tracer, self._paired = family, Tracer(family), family.middle.symmetric
        self.branches: list[list[Point]] = []
        self._junctions: list[_Junction] = []
        self._detector, norm = BifurcationDetector(self._tracer), self._tracer.space.norm
        for state in family.absorbing[: 1 if self._paired else 2]:
            self._add(self._absorbing_branch(state))
        if self._paired:
            self._symmetric_branches([x for x in seeds if norm(self._tracer.gaps(x)[None]) < SAME])
        self._seeds = [x for x in seeds if self._is_apart(x)]
        while self._seeds:
            self._add(self._detector.annotated(self._through(self._tracer, self._seeds.pop(0))))
        for junction in self._junctions:
            if not junction.reached:
                self._switch(junction)

    def _add(self, points: list[Point]) -> None:
        self.branches.append(points)
        if self._paired:
            self.branches.append([self._mirrored(point) for point in points])

    def _mirrored(self, point: Point) -> Point:
        return replace(point, x=np.append(self._tracer.space.mirrored(point.y), point.position))

    def _is_apart(self, x: Floats) -> bool:
        """Whether a seed is no mirror image, and is clear of any junction that leads to it."""
        steady, y = self.family.at(float(x[-1])), x[:-1]
        if steady.absorbed_in(y) is not None or (self._paired and steady.activity @ y > 0.5):
            return False
        least = {each.target: 20 * _CLOSE[each.target is None] for each in self._junctions}
        gaps = self._tracer.gaps(x).items()
        return all(self._tracer.space.norm(gap) > least.get(target, SAME) for target, gap in gaps)

    def _absorbing_branch(self, state: int) -> list[Point]:
        """It needs no tracing. Its junctions are where the rate of invasion becomes positive."""
        rate = cache(partial(self.family.invasion, state=state))
        grid, points = np.linspace(0, 1, _ABSORBING_POINTS).tolist(), []
        pairs = sign_changes(lambda position: 1 if rate(position) > 0 else -1, grid)
        roots = {find_root(rate, *pair, rtol=NOISE, xtol=NOISE) for pair in pairs}
        for position in sorted({*grid, *roots}):
            kind, value = ("transcritical", 0.0) if position in roots else (None, rate(position))
            steady = self.family.at(position)
            y = steady.absorbing.get(state, steady.seed(state))
            points.append(Point(np.append(y, position), None, kind, {0: [complex(value)]}))
        self._junctions += [_Junction(point, state) for point in points if point.kind]
        return points

    def _symmetric_branches(self, seeds: list[Floats]) -> None:
        tracer, self._seeds = Tracer(self.family, symmetric=True), seeds
        detector = BifurcationDetector(tracer)
        while self._seeds:
            points = detector.annotated(self._through(tracer, self._seeds.pop(0)))
            self._junctions += [_Junction(x, None) for x in points if x.kind == "pitchfork"]
            self.branches.append(points)

    def _through(self, tracer: Tracer, seed: Floats) -> list[Point]:
        """The whole branch through a steady state."""
        if (start := tracer.correct(seed)) is None:
            raise tracer.failure(Point(seed), "it has no tangent there")
        onwards = self._follow(tracer, start)
        if onwards and onwards[-1] is start:
            return [start, *onwards]
        backwards = self._follow(tracer, Point(start.x, -start.heading))
        for point in backwards:
            point.tangent = None if point.tangent is None else -point.tangent
        return [*backwards[::-1], start, *onwards]

    def _follow(self, tracer: Tracer, start: Point) -> list[Point]:
        """The points after `start`, up to an end of the bracket, a junction, or `start` again."""
        points: list[Point] = []
        last = start
        for point in tracer.trace(start):
            self._seeds = [x for x in self._seeds if not self._passes(tracer, last, point, x)]
            if len(points) > 3 and _lies_between(tracer, last, point, start.x):
                return [*points, start]
            points.append(last := point)
            if (end := self._end(tracer, point)) is not None:
                return [*points, end]
        return points

    def _passes(self, tracer: Tracer, first: Point, second: Point, x: Floats) -> bool:
        images = [x, self._mirrored(Point(x)).x] if self._paired else [x]
        return any(_lies_between(tracer, first, second, image) for image in images)

    def _end(self, tracer: Tracer, point: Point) -> Point | None:
        """The junction at which the branch ends, if it is about to."""
        for target, (distance, way) in tracer.approaches(point).items():
            if distance > _CLOSE[target is None] or point.position in (0.0, 1.0):
                continue
            mirrored, merged = self._paired and target == 1, distance < _MERGED[target is None]
            # At a pitchfork the branch is a parabola, whose vertex is half as far as the tangent's.
            rest = way * point.heading[-1] * (0.5 if target is None else 1.0)
            if junction := self._nearest(point, 0 if mirrored else target, rest, merged):
                junction.reached = True
                end = replace(junction.point, tangent=None)
                return self._mirrored(end) if mirrored else end
            if merged:
                return self._unforeseen_end(point, target, rest)
        return None

    def _nearest(
        self, point: Point, target: int | None, rest: float, merged: bool
    ) -> _Junction | None:
        """The junction that the tangent leads to, or a far one if the branch has merged by now."""

        def miss(junction: _Junction) -> float:
            return abs(junction.point.position - point.position - rest)

        for junction in sorted((x for x in self._junctions if x.target == target), key=miss):
            ahead = (junction.point.position - point.position) * rest > 0
            beside = self._tracer.space.norm(junction.point.y - point.y) < _BESIDE
            asymptotic = merged and target is not None and ahead and not junction.reached
            if (miss(junction) < ACCURACY + abs(rest) and beside) or asymptotic:
                return junction
        return None

    def _unforeseen_end(self, point: Point, target: int | None, rest: float) -> Point:
        """The end of a branch on another, where that one's leading modes showed nothing."""
        x = np.append(point.y - self._tracer.gaps(point.x)[target], point.position)
        if abs(rest) < ACCURACY:
            kind = "pitchfork" if target is None else "transcritical"
            return Point(x, None, kind, point.eigenvalues)
        name = "the symmetric state" if target is None else f"rho = {target}"
        warn(
            f"At {self.family.where(point.position)} a branch comes too close to {name} to be "
            "told from it, and is not followed further."
        )
        return Point(x, None, None, point.eigenvalues)

    def _ends_beside(self, branch: list[Point], origin: Point) -> bool:
        """Whether a branch has left the bracket at a junction that lies right on its end."""
        beside = any(self._tracer.length(branch[i].x - origin.x) < _NEAR_END for i in (0, -1))
        return beside and all(point is not origin for point in branch)

    def _switch(self, junction: _Junction) -> None:
        """Trace the branch that leaves a junction, from a state pinned just beside it."""
        origin, target, tracer = junction.point, junction.target, self._tracer
        steady, junction.reached = self.family.at(origin.position), True
        to_end = min(origin.position, 1 - origin.position)
        if to_end <= ACCURACY and any(self._ends_beside(each, origin) for each in self.branches):
            return
        side = 1.0 if target == 0 else -1.0
        normal = np.append(side * steady.activity, 0.0)
        for offset in _SWITCHES[target is None]:
            y = pin(steady, (0.5 if target is None else target) + side * offset).y
            if start := tracer.correct(np.append(y, origin.position), normal, 30):
                points = [replace(origin, tangent=None), start, *self._follow(tracer, start)]
                self._add(self._detector.annotated(points))
                return
        if to_end > _ON_END:
            raise tracer.failure(origin, f"the one that leaves this {origin.kind} point was lost")


def _lies_between(tracer: Tracer, first: Point, second: Point, x: Floats) -> bool:
    """Whether a steady state is on the piece of a branch between two neighbouring points."""
    chord = second.x - first.x
    length = tracer.length(chord)
    if abs(x[-1] - first.position) > 2 * length:
        return False
    share = float(tracer.dual(chord) @ (x - first.x)) / length**2
    if not -ACCURACY < share < 1 + ACCURACY:
        return False
    if tracer.length(first.x + share * chord - x) > _OFF_CHORD * length:
        return False
    near = first if share < ACCURACY else second if share > 1 - ACCURACY else None
    return tracer.length((near or tracer.between(first, second, share)).x - x) < ACCURACY
