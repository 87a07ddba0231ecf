"""The special points along a line across the rectangle, from which curves start."""

from dataclasses import dataclass

import numpy as np

from bsdsym.analysis.continuation.arclength import Point
from bsdsym.analysis.continuation.branch_search import find_branches
from bsdsym.analysis.phases.character import Ways
from bsdsym.analysis.phases.follower import Sample
from bsdsym.analysis.phases.plane import Plane
from bsdsym.analysis.phases.sheet import Sheet
from bsdsym.analysis.spectrum import axial_modes
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.tolerances import ACCURACY
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError

KINDS = ("transcritical", "pitchfork", "fold", "hopf")

_NEGLIGIBLE_RETREAT = 0.005  # of a line: if no more is left out at its ends, it goes unmentioned


@dataclass(frozen=True)
class Mark:
    """A special point on a line.

    Attributes:
        sheet: Its kind, and the states that it is among.
        sample: The point, without a tangent.
        ways: The directions in which other branches leave it.
        side: Of a fold, 1 if its two states exist further up the line, and otherwise -1. Else 0.
    """

    sheet: Sheet
    sample: Sample
    ways: Ways
    side: int


def marks_on(
    plane: Plane, axis: int, tries: list[float], searches: int, gaps: list[str]
) -> list[Mark] | None:
    """The special points along one parameter, with mirror images left out.

    Args:
        plane: The problems.
        axis: The parameter that varies.
        tries: Positions of the other parameter. The first at which the search succeeds is used.
        searches: As in `continuation`.
        gaps: Takes a sentence on what could not be searched.

    Returns:
        The points, or None if every search failed.
    """
    failures = []
    for other in tries:
        name = f"{plane.axes[1 - axis].vary} = {plane.axes[1 - axis].value(other):.6g}"
        try:
            found = find_branches(plane.line(axis, other), searches)
        except SolverError as error:
            failures.append(f"The line {name} could not be searched. {error}")
            continue
        parameter = found.family.parameter
        low, high = parameter.value(0.0), parameter.value(1.0)
        if plane.position(axis, high) - plane.position(axis, low) < 1 - _NEGLIGIBLE_RETREAT:
            gaps.append(
                f"The line {name} was searched only for {parameter.vary} from {low:.6g} to "
                f"{high:.6g}. Beyond that the dynamics freeze or come too close to it."
            )
        marks: list[Mark] = []
        for branch in found.branches:
            for index, point in enumerate(branch):
                if point.kind is None or (point.kind != "fold" and point.crossed is None):
                    continue
                place = np.full(2, other)
                place[axis] = plane.position(axis, parameter.value(point.position))
                if not any(_is_at(mark, point.kind, place) for mark in marks):
                    marks.append(_mark(plane, place, branch, index, found.branches))
        return marks
    gaps.append(failures[0])
    return None


def _is_at(mark: Mark, kind: str, place: Floats) -> bool:
    return mark.sheet.kind == kind and abs(mark.sample.place - place).max() < ACCURACY / 100


def _mark(
    plane: Plane, place: Floats, branch: list[Point], index: int, branches: list[list[Point]]
) -> Mark:
    point = branch[index]
    assert point.kind is not None
    x = np.append(point.y, place)
    into = point.crossed if isinstance(point.crossed, frozenset) else None
    sheet = Sheet.through(plane, point.kind, x, into)
    if point.kind == "fold":
        rise = sum(each.position - point.position for each in branch[max(index - 1, 0) : index + 2])
        return Mark(sheet, Sample(x), (), 1 if rise > 0 else -1)
    if into is not None:
        return Mark(sheet, Sample(x), _leaving(plane, point, into, branches), 0)
    modes = [mode for mode in sheet.modes(x) if mode.frequency or sheet.branches]
    mode = min(modes or sheet.modes(x), key=lambda mode: abs(mode.rate))
    if not sheet.branches:
        return Mark(sheet, Sample(x, frequency=mode.frequency), (), 0)
    if sheet.parity == -1:
        return Mark(sheet, Sample(x), tuple(axial_modes(sheet.space(x), mode.vector.real)), 0)
    return Mark(sheet, Sample(x), ((sheet.group, mode.vector.real),), 0)


def _leaving(plane: Plane, point: Point, into: Face, branches: list[list[Point]]) -> Ways:
    """The first step of the branch that leaves a point into a face."""
    ends = (pair for each in branches if len(each) > 1 for pair in (each[:2], each[:-3:-1]))
    for end, beside in ends:
        if abs(end.x - point.x).max() < ACCURACY and plane.middle.face_of(beside.y) == into:
            return (((), beside.y - point.y),)
    return ()
