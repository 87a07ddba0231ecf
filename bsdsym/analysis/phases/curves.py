"""Follow a curve through each special point of a few lines, and find its points of codimension 2.

Each such point is the zero of a further test function along a curve:

| Point | Test function |
|---|---|
| Cusp | The parameters' part of the tangent of a fold curve, which turns back there |
| Tricritical, Bautin | The first nonlinear term of a real and of an oscillating mode |
| Bogdanov-Takens, and others | The leading eigenvalue but the critical ones |
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bsdsym.analysis.phases.atlas import BOGDANOV_TAKENS, Atlas, Landmark, Piece
from bsdsym.analysis.phases.character import Character, Ways, character_of
from bsdsym.analysis.phases.follower import FAILURES, Follower, Sample, Stretch
from bsdsym.analysis.phases.lines import KINDS, Mark, marks_on
from bsdsym.analysis.phases.plane import Plane
from bsdsym.analysis.phases.sheet import Sheet
from bsdsym.analysis.scan import find_root, sign_changes
from bsdsym.analysis.tolerances import ACCURACY, TINY
from bsdsym.arrays import Floats
from bsdsym.progress import Progress

_INSETS = (0.0037, 0.03)  # of a line from an edge, which is often degenerate, and of a second try
_OFF_ROUND = (0.0137, -0.0291)  # keep the other lines off round values, such as a zero field
_SHARE_OF_LINES = 0.6  # of the work, for the progress bar
_ON_CURVE = 2e-4  # a special point this near a curve of its kind lies on it
_OUTLINE = np.linspace(0, 1, 17)  # the chords between these shares of a step are as near as that
_PRECISION = 1e-6  # of a step, in the place of a point of codimension two
_UPRIGHT = 0.02  # a fold curve that ends with a smaller share of its tangent in the plane is a cusp
_OFFSETS = (3e-3, 1e-2, 5e-4)  # from a tricritical point, at which its fold curve is sought
_AT_JUNCTION = 2e-3  # a curve that is lost this near the place of a junction has met its image
_FEW = 5  # points, which are too few to show that a curve stays at one place
_NEAR_EDGE = 1e-3  # from a tricritical point this near an edge, the folds may leave at once
_VANISHED = 0.01  # of its change across a step: a test function that stays larger jumps
_UNCONFIRMED = "an abrupt change of character near here"


def follow_curves(plane: Plane, lines: int, searches: int, progress: Progress) -> Atlas:
    """The diagram of two parameters on which the rates depend smoothly."""
    atlas = Atlas(plane)
    marks: list[Mark] = []
    inner = np.linspace(0, 1, lines)[1:-1].tolist()
    tries = [[x - off / lines for off in _OFF_ROUND] for x in inner]
    tries += [list(_INSETS), [1 - inset for inset in _INSETS]]
    for positions in tries:
        for axis in (0, 1):
            found = marks_on(plane, axis, positions, searches, atlas.gaps)
            atlas.searched, marks = atlas.searched + (found is not None), marks + (found or [])
            progress.update(_SHARE_OF_LINES / (2 * lines))
    survey = _Survey(atlas)
    # A curve may end on one with fewer states of a node or more symmetry, so those come first.
    marks.sort(key=lambda x: (len(x.sheet.face), -len(x.sheet.group), KINDS.index(x.sheet.kind)))
    for mark in marks:
        if not mark.sheet.branches:
            survey.follow_from_tricritical_points()
        survey.follow_through(mark)
        progress.update((1 - _SHARE_OF_LINES) / len(marks))
    survey.follow_from_tricritical_points()
    return atlas


class _Curve:
    """The points of one curve with their characters, by a number that counts steps along it."""

    def __init__(self, follower: Follower, samples: list[Sample], start: int, ways: Ways) -> None:
        self.follower, self.sheet, self._samples = follower, follower.sheet, samples
        self._known: dict[float, tuple[Sample, Character]] = {}
        self.regular = [n for n, sample in enumerate(samples) if sample.frame is not None]
        for way in (range(start, len(samples)), range(start, -1, -1)):
            rough = ways
            for n in way:
                own = character_of(self.sheet, samples[n], rough) if n in self.regular else None
                self._known[n] = samples[n], own or Character()
                rough = self._known[n][1].ways

    def sample(self, at: float) -> Sample:
        """The point at a number."""
        return self._at(at)[0]

    def character(self, at: float) -> Character:
        """Its character."""
        return self._at(at)[1]

    def piece(self, first: float, last: float) -> Piece:
        """The part between two numbers, within which nothing changes."""
        inner = [n for n in range(len(self._samples)) if first < n < last]
        judges = [self.character(n) for n in (*inner, first, last) if n in self.regular]
        if not judges:
            try:
                judges = [self.character((first + last) / 2)]
            except FAILURES:
                judges = [Character()]
        verdicts = (own.continuous for own in judges if own.continuous is not None)
        stable = (own.stable for own in judges if not np.isnan(own.other))
        samples = [self.sample(at) for at in dict.fromkeys([first, *inner, last])]
        return Piece(self.sheet.kind, samples, next(verdicts, None), next(stable, True))

    def _at(self, at: float) -> tuple[Sample, Character]:
        if at not in self._known:
            first, second = self._samples[int(at) : int(at) + 2]
            sample = self.follower.between(first, second, at % 1)
            self._known[at] = sample, character_of(self.sheet, sample, self._at(round(at))[1].ways)
        return self._known[at]


@dataclass
class _Junction:
    """A point at which a curve on another sheet may end. At a tricritical one, folds do."""

    sheet: Sheet
    sample: Sample
    mode: Floats | None = None
    reached: bool = False


class _Survey:
    """Adds curves to an atlas, each once."""

    def __init__(self, atlas: Atlas) -> None:
        self._atlas, self._plane = atlas, atlas.plane
        self._outlines: dict[str, list[Floats]] = {kind: [] for kind in KINDS}
        self._junctions: list[_Junction] = []

    def follow_through(self, mark: Mark) -> None:
        """Follow the curve through a special point both ways, unless it is known."""
        sheet, place = mark.sheet, mark.sample.place
        if any(_distance(line, place) < _ON_CURVE for line in self._outlines[sheet.kind]):
            return
        follower = self._follower(sheet)
        try:
            start = follower.start(mark.sample.x, mark.sample.frequency)
        except FAILURES as error:
            self._lose(sheet.kind, mark.sample, str(error))
            own = character_of(sheet, mark.sample, mark.ways)
            lone = Piece(sheet.kind, [mark.sample], own.continuous, own.stable)
            self._atlas.pieces.append(lone)
            return
        onwards = follower.follow(start)
        back = (
            Stretch([], "closed") if onwards.end == "closed" else follower.follow(start.reversed())
        )
        self._add(follower, back, start, onwards, mark.ways)

    def follow_from_tricritical_points(self) -> None:
        """Follow the folds that leave each, which may be too short for any line to meet."""
        for junction in self._junctions:
            if junction.mode is None or junction.reached:
                continue
            origin, junction.reached = junction.sample, True
            frame = junction.sheet.orthonormal(np.append(junction.mode, [0, 0]), origin.tangent)
            beside = origin.x + _OFFSETS[0] * frame[0]
            follower = self._follower(Sheet.through(self._plane, "fold", beside))
            for offset in _OFFSETS:
                try:
                    start = follower.start_beside(origin.x + offset * frame[0], frame)
                except FAILURES as error:
                    reason = str(error)
                    continue
                back, onwards = Stretch([Sample(origin.x)], "junction"), follower.follow(start)
                # Where all nonlinear terms vanish, as for voters, there is a continuum and no fold.
                moved = any(abs(x.place - origin.place).max() > ACCURACY for x in onwards.samples)
                if moved or len(onwards.samples) < _FEW:
                    self._add(follower, back, start, onwards, ())
                break
            else:
                if abs(origin.place - 0.5).max() < 0.5 - _NEAR_EDGE:
                    self._lose("fold", origin, reason)

    def _follower(self, sheet: Sheet) -> Follower:
        return Follower(sheet, [x.sample.x for x in self._junctions if sheet.lies_above(x.sheet)])

    def _add(
        self,
        follower: Follower,
        back: Stretch,
        start: Sample,
        onwards: Stretch,
        ways: Ways,
    ) -> None:
        samples = [*(each.reversed() for each in back.samples[::-1]), start, *onwards.samples]
        kind, curve = follower.sheet.kind, _Curve(follower, samples, len(back.samples), ways)
        for stretch, sample in ((back, samples[0]), (onwards, samples[-1])):
            self._finish(follower.sheet, stretch, sample)
        cuts = {0.0, len(samples) - 1.0}
        for at, landmark in self._landmarks(curve):
            self._atlas.note(landmark)
            cuts.add(at)
            if curve.sheet.branches:
                own = curve.character(at).ways[0][1] if landmark.kind == "tricritical" else None
                self._junctions.append(_Junction(curve.sheet, landmark.sample, own))
        spans = list(pairwise(sorted(cuts))) or [(0.0, 0.0)]
        self._atlas.pieces += _joined([curve.piece(*span) for span in spans])
        steps = [follower.interpolate(*pair, _OUTLINE)[:, -2:] for pair in pairwise(samples)]
        self._outlines[kind].append(np.vstack(steps or [start.place] * 2))

    def _finish(self, sheet: Sheet, stretch: Stretch, last: Sample) -> None:
        """Take note of how a curve ends."""
        kind, below = sheet.kind, (x for x in self._junctions if sheet.lies_above(x.sheet))
        met = [x for x in below if abs(x.sample.place - last.place).max() < _AT_JUNCTION]
        if stretch.end in ("junction", "lost") and met:
            for junction in met:
                junction.reached |= kind == "fold"
        elif stretch.end == "lost":
            self._lose(kind, last, stretch.reason)
        elif stretch.end == "still":
            self._atlas.note(Landmark("other", last, BOGDANOV_TAKENS))
        elif stretch.end == "edge" and kind == "fold" and np.hypot(*last.tangent[-2:]) < _UPRIGHT:
            self._atlas.note(Landmark("cusp", last))

    def _lose(self, kind: str, last: Sample, reason: str) -> None:
        self._atlas.gaps.append(
            f"A {kind} curve could not be followed beyond {self._plane.where(last.place)}: "
            f"{reason.rstrip('.')}. The rates may jump there, or the dynamics freeze."
        )

    def _landmarks(self, curve: _Curve) -> Iterator[tuple[float, Landmark]]:
        """The points of codimension two. One is named only if its test function really vanishes."""
        kind, poles = curve.sheet.kind, []

        def growth(at: float) -> float:
            return float(np.clip(curve.character(at).other.real, -1 / TINY, None))

        for pair in sign_changes(growth, (n for n in curve.regular if not np.isnan(growth(n)))):
            at, is_zero = _zero(growth, *pair)
            real = abs(curve.character(at).other) < abs(growth(pair[0]) - growth(pair[1]))
            detail = f"{kind} and {'a second real mode' if real else 'an oscillation'}"
            if real and kind == "fold" and not curve.sheet.group:
                detail = BOGDANOV_TAKENS
            poles += [at] * real  # the nonlinear term is infinite where a second mode is neutral
            yield at, Landmark("other", curve.sample(at), detail if is_zero else _UNCONFIRMED)
        if kind == "fold":
            for first, second in pairwise(curve.regular):
                yield from _cusp(curve, first, second)
            return
        for low, high in sign_changes(lambda n: curve.character(n).clear_term, curve.regular):
            if any(low <= pole <= high for pole in poles):
                continue
            at, is_zero = _zero(lambda at: curve.character(at).term, low, high)
            if is_zero and kind != "hopf":
                yield at, Landmark("tricritical", curve.sample(at))
            else:
                yield at, Landmark("other", curve.sample(at), "Bautin" if is_zero else _UNCONFIRMED)


def _cusp(curve: _Curve, first: int, second: int) -> Iterator[tuple[float, Landmark]]:
    """The cusp between two neighbouring points of a fold curve, if there is one."""
    heading = curve.sample(first).tangent[-2:]

    def onwards(at: float) -> float:
        return float(curve.sample(at).tangent[-2:] @ heading)

    if onwards(second) < 0:
        at, is_zero = _zero(onwards, first, second)
        if not is_zero:
            yield at, Landmark("other", curve.sample(at), _UNCONFIRMED)
        elif np.hypot(*curve.sample(at).tangent[-2:]) < _UPRIGHT / 10:  # and not a tight bend
            yield at, Landmark("cusp", curve.sample(at))


def _zero(test: Callable[[float], float], low: int, high: int) -> tuple[float, bool]:
    """Where a test function changes sign, as far as it can be computed, and if it is 0 there."""
    seen: dict[float, float] = {}
    try:
        at = find_root(lambda at: seen.setdefault(at, test(at)), low, high, xtol=_PRECISION)
    except FAILURES:
        at = min(seen, key=lambda at: np.nan_to_num(abs(seen[at]), nan=np.inf))
    return at, abs(seen[at]) < _VANISHED * abs(seen[low] - seen[high])


def _joined(pieces: list[Piece]) -> list[Piece]:
    """Join neighbours of one character, as on the two sides of a cusp."""
    joined = pieces[:1]
    for piece in pieces[1:]:
        if (piece.continuous, piece.stable) == (joined[-1].continuous, joined[-1].stable):
            joined[-1].samples += piece.samples[1:]
        else:
            joined.append(piece)
    return joined


def _distance(line: Floats, place: Floats) -> float:
    """From a place to a polygonal line."""
    chords, offsets = np.diff(line, axis=0), place - line[:-1]
    shares = (chords * offsets).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300)
    return float(np.hypot(*(offsets - shares.clip(0, 1)[:, None] * chords).T).min())
