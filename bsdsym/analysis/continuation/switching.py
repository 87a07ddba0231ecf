"""The first point of each branch that leaves a junction."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bsdsym.analysis.continuation.arclength import Point, Tracer
from bsdsym.analysis.spectrum import axial_modes, critical_mode
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.steady_states.pinning import Line, Pinned, pin
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError

# The distances at which a new branch is sought. Bordering degrades sooner at a pitchfork.
_FROM_CENTRE, _FROM_FACE = (3e-3, 3e-4), (1e-4, 1e-6, 1e-9)
_FROM_CROSSING = (1e-2, 1e-3)
_ALIGNED = 0.95  # the cosine between two offsets that lead to the same branch


@dataclass(frozen=True)
class Way:
    """A direction in which a branch may leave a junction.

    Attributes:
        tracer: What will follow it.
        origin: The junction.
        row: Its product with a change of the variables rises along the branch.
        guess: Gives a state at a distance.
        distances: Those to try.
        mode: The direction itself, if there are several.
    """

    tracer: Tracer
    origin: Point
    row: Floats
    guess: Callable[[float], Floats]
    distances: tuple[float, ...]
    mode: Floats | None = None

    def is_along(self, offset: Floats) -> bool:
        """Whether a branch with this first offset is the one that leaves this way."""
        if self.mode is None:
            return True
        offset = offset - self.tracer.family.middle.centre.confine_changes(offset[None])[0]
        return bool(self.row @ offset > _ALIGNED * self.tracer.length(np.append(offset, 0.0)))

    def start(self) -> Point | None:
        """A point of the branch, heading away from the junction."""
        for distance in self.distances:
            with suppress(SolverError):
                guess = np.append(self.guess(distance), self.origin.position)
                if point := self.tracer.correct(guess, np.append(self.row, 0.0), 30):
                    return point
        return None


def ways_out(tracer: Tracer, origin: Point, face: Face | None) -> Iterator[Way]:
    """The way out of a face or, given None, the ways that break the symmetry."""
    steady = tracer.family.at(origin.position)
    if face is not None:
        low = (
            steady.faces.even(face)
            if face in steady.absorbing
            else steady.space.fractions(origin.y)
        )
        line = Line.of(steady, tracer.face, tracer.face - face, low)
        near = () if face in steady.absorbing else (Pinned(0.0, origin.y, 0.0),)
        yield Way(tracer, origin, line.row, lambda x: pin(line, x, *near).y, _FROM_FACE)
        return
    for _, vector in axial_modes(steady.centre, critical_mode(steady.centre, origin.y, -1).vector):
        for sign in (-1, 1):
            unit = sign * vector / tracer.length(np.append(vector, 0.0))
            row = tracer.dual(np.append(unit, 0.0))[:-1]
            yield Way(tracer, origin, row, lambda x, v=unit: origin.y + x * v, _FROM_CENTRE, unit)  # type: ignore[misc]


def across(tracer: Tracer, origin: Point) -> Iterator[Floats]:
    """Steady states beside a point at which another branch of the same face crosses one."""
    mode = critical_mode(tracer.space_at(origin.position), origin.y, int(tracer.symmetric))
    unit = np.append(mode.vector, 0.0) / tracer.length(np.append(mode.vector, 0.0))
    # In a plane parallel to the known branch, only the other one can be found.
    normal = tracer.dual(unit - (tracer.dual(unit) @ origin.heading) * origin.heading)
    for sign in (-1, 1):
        found = (tracer.correct(origin.x + sign * x * unit, normal, 30) for x in _FROM_CROSSING)
        yield from islice((point.x for point in found if point), 1)
