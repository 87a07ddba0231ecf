"""Find every branch in a bracket: from searches at a few values, and by branch switching."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, pairwise

import numpy as np

from bsdsym.analysis.continuation.arclength import BranchError, Point, Tracer
from bsdsym.analysis.continuation.bifurcations import BifurcationDetector
from bsdsym.analysis.continuation.family import SteadyFamily
from bsdsym.analysis.continuation.switching import across, ways_out
from bsdsym.analysis.scan import Scan, find_root, sign_changes
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.steady_states.search import search
from bsdsym.analysis.tolerances import ACCURACY, NOISE, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError, warn
from bsdsym.progress import Progress
from bsdsym.system.symmetry import Order, Symmetry

_OFF_ROUND = 0.0137  # keeps the searches off round values, at which a problem may be degenerate
_RETREATS = (0.0, 1e-5, 1e-3, 0.01, 0.03, 0.06, 0.1)  # from an end at which the search fails
_END_ZONE, _MARGIN = 0.15, 0.02  # a branch lost this near an end moves the end this far past it
_NEAR_END = 0.01  # a position or a length that stands in for an end itself
_ON_END = 1e-4  # from a junction this near an end, a branch may leave the bracket at once
_ABSORBING_POINTS = 21  # about as far apart as the longest steps along other branches
_LEAST_KNOWN = 0.75  # of those: a few at which the rate of invasion fails are left out
# For the symmetric target (True) and an absorbing one. Bordering degrades sooner at a pitchfork.
_CLOSE = {True: 1e-3, False: 1e-5}  # the distance at which a branch is joined to a junction
_MERGED = {True: 1e-5, False: 1e-10}  # and at which it can no longer be told from the target
_BESIDE = 0.05  # a junction further than this from a branch lies on another symmetric branch
_OFF_CHORD = 0.2  # of its length: the turn allowed in a step keeps a branch nearer to its chord


def find_branches(family: SteadyFamily, searches: int, retreats: int = 3) -> "BranchSearch":
    """Search inside the bracket and at its ends, which move inwards if the dynamics freeze."""
    family.require_smooth()
    inner = np.linspace(0, 1, searches)[1:-1] - _OFF_ROUND / searches
    with Progress(len(inner) + 2, "searches", family.options.progress) as bar:
        seeds = []
        for position in inner.tolist():
            seeds += _search(family, position)
            bar.update()
        low, lowest = _search_end(family, 0.0)
        bar.update()
        high, highest = _search_end(family, 1.0)
    if (low, high) != (0.0, 1.0):
        return find_branches(family.between(low, high), searches, retreats)
    try:
        with Progress(None, "branches", family.options.progress) as bar:
            return BranchSearch(family, [*highest, *lowest, *seeds], bar)
    except BranchError as error:
        position = error.position
        if not retreats or min(position, 1 - position) > _END_ZONE or not family.freezes(position):
            raise
    part = (position + _MARGIN, 1.0) if position < 0.5 else (0.0, position - _MARGIN)
    return find_branches(family.between(*part), searches, retreats - 1)


def _search(family: SteadyFamily, position: float, strict: bool = False) -> list[Floats]:
    try:
        return [np.append(y, position) for y in search(family.at(position), strict)]
    except SolverError as error:
        raise SolverError(f"At {family.where(position)}: {error}") from None


def _search_end(family: SteadyFamily, end: float) -> tuple[float, list[Floats]]:
    """The position nearest to an end at which the search succeeds, and what it finds."""
    here, middle = (
        steady.space.moving.sum(axis=1) > 0 for steady in (family.at(end), family.middle)
    )
    if (middle & ~here)[family.middle.system.problem.process.two_state :].any():
        # Branches can still be followed up to a rate of 0, such as R, where no search can be made.
        return end, _search(family, abs(end - _NEAR_END))
    for retreat in _RETREATS:
        try:
            return abs(end - retreat), _search(family, abs(end - retreat), strict=True)
        except SolverError as error:
            failure = error
    raise failure


@dataclass
class _Junction:
    """A special point on a `Tracer`'s target, from which branches may leave.

    Attributes:
        point: The point.
        target: Its face, or None if the branches leave by breaking its symmetry.
        into: The face of those branches.
        reached: For each that is known, its first offset from the point.
    """

    point: Point
    target: Face | None
    into: Face
    reached: list[Floats] = field(default_factory=list)


class BranchSearch:
    """The branches of a family, each as a list of points.

    The faces are taken from the smallest up, so that a branch finds the junction on which it ends.
    Of a set of images only one is traced, and the others are made from it.

    Args:
        family: The problems.
        seeds: Steady states, each followed by its position, from which to trace.
        bar: Counts the points.
    """

    def __init__(
        self, family: SteadyFamily, seeds: list[Floats], bar: Progress | None = None
    ) -> None:
        self.family, self._bar, middle = family, bar, family.middle
        self.branches: list[list[Point]] = []
        self._junctions: list[_Junction] = []
        self._seeds: list[list[Floats]] = []
        for face in middle.kinds_of(family.absorbing):
            self._add(self._absorbing_branch(face), face)
        for face in middle.kinds_of(middle.mixed):
            first, own = (
                len(self.branches),
                [x for x in seeds if family.at(float(x[-1])).face_of(x[:-1]) == face],
            )
            if middle.symmetric and face == middle.widest:
                centred = [
                    x
                    for x in own
                    if middle.space.norm(x[:-1] - middle.centre.confine(x[:-1])) < SAME
                ]
                self._trace_all(Tracer(family, symmetric=True), centred)
            self._trace_all(tracer := Tracer(family, face=face), own)
            for junction in self._junctions:
                if junction.into == face:
                    self._switch(tracer, junction)
            self._follow_crossings(tracer, first)

    def _trace_all(self, tracer: Tracer, seeds: list[Floats]) -> None:
        self._detector, images = BifurcationDetector(tracer), self.family.middle.images
        apart = (x for x in seeds if self._is_apart(tracer, x))
        self._seeds = [[np.append(y, x[-1]) for y in images(x[:-1], SAME)] for x in apart]
        while self._seeds:
            seed, *_ = own = self._seeds.pop(0)
            self._seeds = [
                x for x in self._seeds if all(tracer.length(x[0] - y) > SAME for y in own)
            ]
            self._add(self._detector.annotated(self._through(tracer, seed)), tracer.face, tracer)

    def _follow_crossings(self, tracer: Tracer, first: int) -> None:
        """Trace what crosses the branches from the `first` on, as where two blocks part ways."""
        for branch in islice(self.branches, first, None):
            crossings = (x for x in branch if x.crossed == 0 and x.kind != "hopf")
            for x in (x for origin in crossings for x in across(tracer, origin)):
                steps = (pair for own in self.branches[first:] for pair in pairwise(own))
                if not any(_lies_between(tracer, *pair, x) for pair in steps):
                    self._trace_all(tracer, [x])

    def _add(self, points: list[Point], face: Face, tracer: Tracer | None = None) -> None:
        """Add a branch and its images, with the junctions on them and those that they reach."""
        middle, inner = self.family.middle, points[len(points) // 2]
        orders = middle.centre.symmetry.orbit(inner.y, ACCURACY) if middle.symmetric else {}
        kept = [(points, face)]
        for order, y in list(orders.items())[1:]:
            x, image = np.append(y, inner.position), Face(order[a] for a in face)
            alike = (
                pair for own, other in kept if other == image == face for pair in pairwise(own)
            )
            if not (tracer and any(_lies_between(tracer, *pair, x) for pair in alike)):
                kept.append(
                    ([_image(point, middle.centre.symmetry, order) for point in points], image)
                )
        for own, image in kept:
            self.branches.append(own)
            for end, beside in ((own[0], own[1]), (own[-1], own[-2])):
                for junction in self._junctions if end.tangent is None and tracer else ():
                    if junction.into == image and abs(junction.point.x - end.x).max() < SAME:
                        junction.reached.append(beside.y - end.y)
            for point in (point for point in own if point.kind not in (None, "hopf")):
                if isinstance(point.crossed, frozenset):
                    self._junctions.append(_Junction(point, image, point.crossed))
                elif point.crossed == -1:
                    self._junctions.append(_Junction(point, None, image))

    def _is_apart(self, tracer: Tracer, x: Floats) -> bool:
        """Whether a seed is clear of any junction that leads to it."""
        junctions = (each for each in self._junctions if each.into == tracer.face)
        least = {each.target: 20 * _CLOSE[each.target is None] for each in junctions}
        least = {} if tracer.symmetric else least
        gaps = tracer.gaps(x).items()
        return all(tracer.space.norm(gap) > least.get(target, SAME) for target, gap in gaps)

    def _absorbing_branch(self, face: Face) -> list[Point]:
        """It needs no tracing. Its junctions are where a rate of invasion becomes positive."""
        family, grid = self.family, np.linspace(0, 1, _ABSORBING_POINTS).tolist()
        widest, roots = family.middle.widest, dict[float, Face]()
        rates = {
            into: Scan(partial(family.invasion, face=face, into=into))
            for into in (*family.wider(face), widest)
        }
        grid = [x for x in grid if all(rate.exists(x) for rate in rates.values())]
        if len(grid) < _ABSORBING_POINTS * _LEAST_KNOWN:
            raise next(error for rate in rates.values() for error in rate.errors.values())
        for into in family.wider(face):
            grows = {x: 1 if rates[into](x) > 0 else -1 for x in grid}
            for pair in sign_changes(grows.__getitem__, grid):
                root = find_root(rates[into], *pair, rtol=NOISE, xtol=NOISE)
                if any(abs(x - root) < SAME and other < into for x, other in roots.items()):
                    continue  # only some of these states invade
                roots[root if root not in roots else float(np.nextafter(root, 0.5))] = into
        points = []
        for position in sorted({*grid, *roots}):
            crossed, x = roots.get(position), np.append(family.rest(position, face), position)
            value = 0.0 if crossed == widest else rates[widest](position)
            kind = None if crossed is None else "transcritical"
            points.append(Point(x, None, kind, {0: [complex(value)]}, crossed))
        return points

    def _through(self, tracer: Tracer, seed: Floats) -> list[Point]:
        """The whole branch through a steady state."""
        if (start := tracer.correct(seed)) is None:
            raise tracer.failure(Point(seed), "it has no tangent there")
        onwards = self._follow(tracer, start)
        if onwards and onwards[-1] is start:
            return [start, *onwards]
        backwards = self._follow(tracer, Point(start.x, -start.heading, None, start.eigenvalues))
        for point in backwards:
            point.tangent = None if point.tangent is None else -point.tangent
        return [*backwards[::-1], start, *onwards]

    def _follow(self, tracer: Tracer, start: Point) -> list[Point]:
        """The points after `start`, up to an end of the bracket, a junction, or `start` again."""
        points: list[Point] = []
        last = start
        for point in tracer.trace(start, self._detector.least_safe_step):
            if self._bar:
                self._bar.update()
            passes = partial(_lies_between, tracer, last, point)
            self._seeds = [images for images in self._seeds if not any(map(passes, images))]
            if len(points) > 3 and passes(start.x):
                return [*points, start]
            points.append(last := point)
            if (end := self._end(tracer, point)) is not None:
                return [*points, end]
        return points

    def _end(self, tracer: Tracer, point: Point) -> Point | None:
        """The junction at which the branch ends, if it is about to."""
        for target, (distance, way) in tracer.approaches(point).items():
            if distance > _CLOSE[target is None] or point.position in (0.0, 1.0):
                continue
            merged = distance < _MERGED[target is None]
            # At a pitchfork the branch is a parabola, whose vertex is half as far as the tangent's.
            rest = way * point.heading[-1] * (0.5 if target is None else 1.0)
            if junction := self._nearest(tracer, point, target, rest, merged):
                return replace(junction.point, tangent=None, crossed=None)
            if merged:
                return self._unforeseen_end(tracer, point, target, rest)
        return None

    def _nearest(
        self, tracer: Tracer, point: Point, target: Face | None, rest: float, merged: bool
    ) -> _Junction | None:
        """The junction that the tangent leads to, or a far one if the branch has merged by now."""

        def miss(junction: _Junction) -> float:
            return abs(junction.point.position - point.position - rest)

        for junction in sorted((x for x in self._junctions if x.target == target), key=miss):
            ahead = (junction.point.position - point.position) * rest > 0
            beside = tracer.space.norm(junction.point.y - point.y) < _BESIDE
            asymptotic = merged and target is not None and ahead and not junction.reached
            # A branch that crosses the symmetric one goes straight on, twice as far as a parabola.
            allowed = ACCURACY + abs(rest) * (1.2 if target is None else 1.0)
            if (miss(junction) < allowed and beside) or (
                asymptotic and junction.into == tracer.face
            ):
                return junction
        return None

    def _unforeseen_end(
        self, tracer: Tracer, point: Point, target: Face | None, rest: float
    ) -> Point:
        """The end of a branch on another, where that one's leading modes showed nothing."""
        x = np.append(point.y - tracer.gaps(point.x)[target], point.position)
        if abs(rest) < ACCURACY:
            kind = "pitchfork" if target is None else "transcritical"
            return Point(x, None, kind, point.eigenvalues)
        process = tracer.space.system.problem.process
        if target is None or process.two_state:
            name = "the symmetric state" if target is None else f"rho = {min(target)}"
        else:
            name = f"the state with only {', '.join(process.states[a] for a in sorted(target))}"
        warn(
            f"At {self.family.where(point.position)} a branch comes too close to {name} to be "
            "told from it, and is not followed further."
        )
        return Point(x, None, None, point.eigenvalues)

    def _switch(self, tracer: Tracer, junction: _Junction) -> None:
        """Trace the branches that leave a junction, and are not known yet."""
        origin = junction.point
        to_end = min(origin.position, 1 - origin.position)
        if to_end <= ACCURACY and any(_ends_beside(tracer, x, origin) for x in self.branches):
            return
        for way in ways_out(tracer, origin, junction.target):
            if any(way.is_along(offset) for offset in junction.reached):
                continue
            if start := way.start():
                first = replace(origin, tangent=None, crossed=None)
                points = [first, start, *self._follow(tracer, start)]
                self._add(self._detector.annotated(points), tracer.face, tracer)
        if not junction.reached and to_end > _ON_END:
            raise tracer.failure(origin, f"the one that leaves this {origin.kind} point was lost")


def _image(point: Point, symmetry: Symmetry, order: Order) -> Point:
    x, crossed = np.append(symmetry.image(point.y, order), point.position), point.crossed
    crossed = Face(order[a] for a in crossed) if isinstance(crossed, frozenset) else crossed
    if point.tangent is None:
        return replace(point, x=x, crossed=crossed)
    ahead = np.append(
        symmetry.image(point.y + point.tangent[:-1], order), x[-1] + point.tangent[-1]
    )
    return replace(point, x=x, tangent=ahead - x, crossed=crossed)


def _ends_beside(tracer: Tracer, branch: list[Point], origin: Point) -> bool:
    """Whether a branch has left the bracket at a junction that lies right on its end."""
    beside = any(tracer.length(branch[i].x - origin.x) < _NEAR_END for i in (0, -1))
    return beside and all(point is not origin for point in branch)


def _lies_between(tracer: Tracer, first: Point, second: Point, x: Floats) -> bool:
    """Whether a steady state is on the piece of a branch between two neighbouring points."""
    chord = second.x - first.x
    length = tracer.length(chord)
    if not length or abs(x[-1] - first.position) > 2 * length:
        return False
    share = float(tracer.dual(chord) @ (x - first.x)) / length**2
    if not -ACCURACY < share < 1 + ACCURACY:
        return False
    if tracer.length(first.x + share * chord - x) > _OFF_CHORD * length:
        return False
    near = first if share < ACCURACY else second if share > 1 - ACCURACY else None
    return tracer.length((near or tracer.between(first, second, share)).x - x) < ACCURACY
