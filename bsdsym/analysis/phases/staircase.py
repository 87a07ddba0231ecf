"""The diagram when one parameter acts only through jumps, as a threshold on m does.

The rates are then the same throughout each *band* between two jumps, so one line along the other
parameter gives the whole band. A curve is a staircase, with a tread in each band.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from bsdsym.analysis.phases.atlas import Atlas, Landmark, Piece
from bsdsym.analysis.phases.character import character_of
from bsdsym.analysis.phases.follower import Sample
from bsdsym.analysis.phases.lines import Mark, marks_on
from bsdsym.analysis.phases.plane import PROBES, Plane
from bsdsym.analysis.phases.sheet import Sheet
from bsdsym.errors import InputError
from bsdsym.progress import Progress

Band = tuple[float, float]
"""The first and the last position that have the same rates."""

_BANDS_A_LINE = 8  # so many bands are searched for each of the user's `lines`
_GRID = 64  # intervals in which to look for a jump, in case two of them undo each other
_JUMP_PRECISION = 1e-10
_NARROWEST = 1e-8  # a narrower band is a tie, such as sign(0), at one value
_AT_A_JUMP = "at a jump of the rates"


def stepwise_axis(plane: Plane) -> int | None:
    """The parameter that the rates follow only in jumps, if there is one."""
    found = [axis for axis in (0, 1) if plane.is_stepwise(axis)]
    if len(found) == 2:
        raise InputError(
            "The rates depend on both parameters only through jumps, so there are no curves to "
            "follow. Use sweep."
        )
    return found[0] if found else None


@dataclass
class _Tread:
    """A special point in one band, and the piece of a curve that it is part of."""

    mark: Mark
    piece: Piece

    @classmethod
    def across(cls, band: Band, axis: int, mark: Mark) -> "_Tread":
        """The point, drawn out from one side of its band to the other."""
        own, samples = character_of(mark.sheet, mark.sample, mark.ways), []
        for position in dict.fromkeys(band):
            x = mark.sample.x.copy()
            x[axis - 2] = position
            samples.append(Sample(x, frequency=mark.sample.frequency))
        return cls(mark, Piece(mark.sheet.kind, samples, own.continuous, own.stable))

    @property
    def sort(self) -> tuple[Sheet, int, bool]:
        """What the treads of one staircase share."""
        return self.mark.sheet, self.mark.side, self.piece.stable


def climb(plane: Plane, axis: int, lines: int, searches: int, progress: Progress) -> Atlas:
    """The diagram for a parameter that acts in jumps, and one that acts smoothly."""
    atlas, most = Atlas(plane), _BANDS_A_LINE * lines
    bands = _bands(plane, axis, most)
    if bands is None:
        bands = [(x, x) for x in np.linspace(_NARROWEST, 1 - _NARROWEST, most).tolist()]
        atlas.gaps.append(
            f"The rates jump at more than {most - 1} values of {plane.axes[axis].vary}, so the "
            f"curves join their points at {most} evenly spaced values. Raise lines for more."
        )
    below: list[_Tread] = []
    for band in bands:
        marks = marks_on(plane, 1 - axis, [sum(band) / 2], searches, atlas.gaps)
        atlas.searched += marks is not None
        treads = [_Tread.across(band, axis, mark) for mark in marks or []]
        matched, below = _matched(below, treads), treads
        for number, tread in enumerate(treads):
            _add(atlas, matched.get(number), tread)
        progress.update(1 / len(bands))
    return atlas


def _bands(plane: Plane, axis: int, most: int) -> list[Band] | None:
    """The bands, by bisection wherever the rates differ. None if there are too many."""

    @cache
    def rates(position: float, other: float = PROBES[0][0]) -> int:
        place = (other, position) if axis else (position, other)
        return hash(plane.problem_at(place).rates.tables().tobytes())

    ends, todo = [0.0], list(pairwise(np.linspace(0, 1, _GRID + 1).tolist()))[::-1]
    while todo:
        low, high = todo.pop()
        if rates(low) == rates(high):
            continue
        if high - low > _JUMP_PRECISION:
            todo += [((low + high) / 2, high), (low, (low + high) / 2)]
        elif low - ends[-1] > _NARROWEST:
            ends += [low, high]
        else:
            ends[-1] = high
        if len(ends) > 2 * most:
            return None
    bands = [x for x in zip(ends[::2], [*ends[1::2], 1.0], strict=True) if x[1] - x[0] > _NARROWEST]
    if any(rates(low, PROBES[2][0]) != rates(high, PROBES[2][0]) for low, high in bands):
        raise InputError(
            f"The rates jump at values of {plane.axes[axis].vary!r} that move with "
            f"{plane.axes[1 - axis].vary!r}, so there are no smooth curves to follow. Use sweep."
        )
    return bands


def _matched(below: list[_Tread], treads: list[_Tread]) -> dict[int, _Tread]:
    """For the number of a tread, the one that it goes on from: the nearest of its sort."""
    pairs = [
        (tread.mark.sheet.length(tread.mark.sample.x - other.mark.sample.x), n, m)
        for n, tread in enumerate(treads)
        for m, other in enumerate(below)
        if tread.sort == other.sort
    ]
    matched: dict[int, int] = {}
    for _, n, m in sorted(pairs):
        if n not in matched and m not in matched.values():
            matched[n] = m
    return {n: below[m] for n, m in matched.items()}


def _add(atlas: Atlas, below: _Tread | None, tread: _Tread) -> None:
    """Add a tread. Where the character changes, the riser belongs to the discontinuous side."""
    piece = tread.piece
    if below is not None:
        last = below.piece
        if last.continuous == piece.continuous:
            last.samples += piece.samples
            tread.piece = last
            return
        if piece.continuous:
            last.samples.append(piece.samples[0])
        else:
            piece.samples.insert(0, last.samples[-1])
        if None not in (last.continuous, piece.continuous):
            kind = "other" if piece.kind == "hopf" else "tricritical"
            atlas.note(Landmark(kind, piece.samples[0], _AT_A_JUMP))
    atlas.pieces.append(piece)
