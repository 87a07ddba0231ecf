"""The surface of steady states over the plane, and the test function of a bifurcation on it.

A vector `x` holds the variables, and after them the two positions. The steady states form a
surface among such vectors, a *sheet*, and the bifurcations of one kind are the zeros of a test
function on it. A `Chart` gives the sheet two coordinates that stay regular at a fold.
"""

from dataclasses import dataclass, replace

import numpy as np

from bsdsym.analysis.continuation.family import DIFFERENCE
from bsdsym.analysis.newton import Linearisation, converge
from bsdsym.analysis.phases.plane import Plane
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Mode, leading_modes
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.tolerances import ACCURACY, NEUTRAL, NOISE, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.system.symmetry import Group

_STATE_WEIGHT = 0.25  # of the variables in a squared length, where a bracket has length 1
_SHIFT = 1e-8  # of the fastest rate: it keeps J regular, and refinement removes its effect
_CROSSING_SHIFT = 1e-5  # where J is singular all along the curve, rounding must not be magnified
_REFINEMENTS = 6
_STEPS = 12  # of Newton's method
_MOST_MODES = 6  # the critical mode is looked for among so many of the leading ones
_NEAR_ZERO = 0.01  # of the fastest rate: an eigenvalue this small may meet the critical one


@dataclass(frozen=True)
class Sheet:
    """The steady states on which one kind of bifurcation happens.

    Attributes:
        plane: The problems.
        kind: "fold", "transcritical", "pitchfork" or "hopf".
        face: The states of a node that occur.
        group: The relabellings that leave the steady states alone.
        parity: That of the critical mode, as in `Subspace`.
        into: If the critical mode is an invasion, the face that it leads into.
    """

    plane: Plane
    kind: str
    face: Face
    group: Group = ()
    parity: int = 0
    into: Face | None = None

    @classmethod
    def through(cls, plane: Plane, kind: str, x: Floats, into: Face | None = None) -> "Sheet":
        """The sheet of a special point."""
        steady, y = plane.at(x[-2:]), x[:-2]
        plain = cls(plane, kind, steady.face_of(y), into=into)
        images = ((order, steady.centre.symmetry.image(y, order)) for order in steady.group)
        group = tuple(order for order, own in images if steady.space.norm(own - y) < ACCURACY)
        if into is not None or not group:
            return plain
        sheets = [replace(plain, group=group, parity=parity) for parity in (1, -1)]
        if kind == "fold":
            return sheets[0]

        def distance(sheet: Sheet) -> float:
            own = (value for value in sheet.eigenvalues(x) if bool(value.imag) == (kind == "hopf"))
            return min((abs(value.real) for value in own), default=np.inf)

        return min(sheets, key=distance)

    @property
    def absorbs(self) -> bool:
        """Whether its states are absorbing, and so are known without solving."""
        return self.face in self.plane.middle.absorbing

    @property
    def branches(self) -> bool:
        """Whether other steady states leave it at the bifurcation."""
        return self.kind in ("transcritical", "pitchfork")

    def lies_above(self, other: "Sheet") -> bool:
        """Whether it has more states of a node or less symmetry, and so may end on the other."""
        less_symmetric = len(self.group) < len(other.group)
        return self.face > other.face or (self.face == other.face and less_symmetric)

    def space(self, x: Floats) -> Space:
        """The states at the place of x."""
        return self.plane.space(x[-2:], self.face, self.group)

    def dual(self, changes: Floats) -> Floats:
        """For each change, the row whose product with another is their inner product."""
        return changes * np.append(_STATE_WEIGHT * self.plane.middle.space.weights, [1.0, 1.0])

    def length(self, change: Floats) -> float:
        """The length of a change of the variables and the place."""
        return float(np.sqrt(self.dual(change) @ change))

    def orthonormal(self, first: Floats, second: Floats) -> Floats:
        """Two changes after the Gram-Schmidt process, which keeps their orientation."""
        first = first / self.length(first)
        second = second - (self.dual(first) @ second) * first
        return np.array([first, second / self.length(second)])

    def modes(self, x: Floats, parity: int | None = None) -> list[Mode]:
        """The leading modes of a parity within the face, down to a stable one but at least two.

        Of several that symmetry gives one eigenvalue, only the first is listed.
        """
        if self.absorbs:
            return []
        space = self.space(x)
        subspace = self.plane.spectrum.subspace(space, self.parity if parity is None else parity)
        for count in range(2, _MOST_MODES + 1):
            found = leading_modes(space.system, x[:-2], subspace, count)
            distinct = found[:1]
            for mode in found[1:]:
                apart = abs(mode.value - distinct[-1].value)
                distinct += [mode] * (apart > ACCURACY * abs(mode.value) + NEUTRAL * space.rate)
            if len(found) < count or (len(distinct) > 1 and found[-1].rate < 0):
                break
        return distinct

    def eigenvalues(self, x: Floats, parity: int | None = None) -> list[complex]:
        """The eigenvalues of those modes, with both of each complex pair."""
        found = [mode.value for mode in self.modes(x, parity)]
        return [*found, *(value.conjugate() for value in found if value.imag)]

    def critical(self, values: list[complex], frequency: float) -> complex:
        """The eigenvalue that crosses the axis, given its frequency nearby."""
        own = [value for value in values if value.imag > 0 or self.kind != "hopf"]
        if not own:
            raise SolverError("no mode oscillates beyond it")
        return min(own, key=lambda value: abs(value - 1j * frequency))


class _AtRest:
    """Stands in for a `Linearisation` at an absorbing state, as if J were minus the identity."""

    def solve(self, *vectors: Floats) -> Floats:
        return np.array(vectors)

    def apply(self, changes: Floats) -> Floats:
        return -changes

    def is_rounding(self, residual: Floats) -> bool:
        return not residual.any()


class Chart:
    """Two coordinates on a sheet near a point: the products of x with two rows.

    Args:
        sheet: The steady states.
        x: A point on the sheet or near it, at which the derivatives by the parameters are taken.
        rows: The rows. By default, those of an orthonormal basis of the tangent plane.
    """

    def __init__(self, sheet: Sheet, x: Floats, rows: Floats | None = None) -> None:
        self.sheet = sheet
        here, pushes = self._residual(x), []
        for axis in (-2, -1):
            beside, offset = x.copy(), DIFFERENCE * (1 if x[axis] < 0.5 else -1)
            beside[axis] += offset
            pushes.append((self._residual(beside) - here) / offset)
        self._pushes = np.array(pushes)
        if rows is None:
            rows = sheet.dual(sheet.orthonormal(*self._responses(self._linearised(x))))
        self.rows = rows

    def settle(self, guess: Floats) -> Floats:
        """The point of the sheet that has the coordinates of a guess, by Newton's method."""

        def direction(x: Floats) -> tuple[Floats, bool]:
            if not (abs(x[-2:] - 0.5) < 0.5 + SAME).all():
                raise SolverError("it runs along an edge of the rectangle")
            residual = self._residual(x)
            steps, linear = self._solve(x, residual[None], (self.rows @ (guess - x))[None], 1)
            return steps[0], linear.is_rounding(residual)

        if self.sheet.absorbs:
            x = guess + direction(guess)[0]
            x += direction(x)[0]
            x[:-2] = self.sheet.plane.rest(x[-2:], self.sheet.face)
        elif (root := converge(self.sheet.space(guess), guess, direction, _STEPS, SAME)) is None:
            raise SolverError("Newton's method found no steady state beyond it")
        else:
            x = root
        x[-2:] = x[-2:].clip(0, 1)
        return x

    def frame(self, x: Floats) -> Floats:
        """The tangents of the sheet along which each coordinate rises, as two rows."""
        return self._solve(x, np.zeros((2, len(x) - 2)), np.eye(2), _REFINEMENTS)[0]

    def test(self, x: Floats, frequency: float) -> complex:
        """A number whose real part vanishes at the bifurcation. Its imaginary part is a frequency.

        At a fold the sheet stands upright on the plane, so that the parameters' parts of its
        tangents have no determinant. Elsewhere it is the critical eigenvalue. A real one is
        multiplied by any others near zero, since only the product is smooth where two meet.
        """
        if self.sheet.kind == "fold":
            return complex(np.linalg.det(self.frame(x)[:, -2:]))
        if self.sheet.into is not None:
            return complex(self.sheet.plane.invasion(x, self.sheet.face, self.sheet.into))
        values, near = self.sheet.eigenvalues(x), _NEAR_ZERO * self.sheet.space(x).rate
        values.remove(critical := self.sheet.critical(values, frequency))
        if self.sheet.kind == "hopf":
            return critical
        others = np.prod([-value / max(abs(value), near) for value in values if np.isfinite(value)])
        return complex((critical * others).real)

    def _residual(self, x: Floats) -> Floats:
        if self.sheet.absorbs:
            return self.sheet.plane.rest(x[-2:], self.sheet.face) - x[:-2]
        return self.sheet.space(x).system.rhs(0.0, x[:-2])

    def _linearised(self, x: Floats) -> Linearisation | _AtRest:
        sheet = self.sheet
        if sheet.absorbs:
            return _AtRest()
        crossing = sheet.branches and sheet.into is None and sheet.parity != -1
        shift = (_CROSSING_SHIFT if crossing else _SHIFT) * sheet.space(x).rate
        return Linearisation(sheet.space(x), x[:-2], shift)

    def _responses(self, linear: Linearisation | _AtRest) -> Floats:
        """The changes of x that follow from a unit change of each position."""
        return np.hstack([linear.solve(*self._pushes), np.eye(2)])

    @np.errstate(all="ignore")
    def _solve(
        self, x: Floats, forces: Floats, targets: Floats, rounds: int
    ) -> tuple[Floats, Linearisation | _AtRest]:
        """The changes of x that cancel each force and move the coordinates by each target.

        This is the bordering method with two borders. It loses digits where J is nearly singular,
        which iterative refinement wins back (Govaerts and Pryce).
        """
        linear = self._linearised(x)
        responses, changes = self._responses(linear), np.zeros((len(forces), len(x)))
        border, left = self.rows @ responses.T, forces
        for done in range(rounds):
            if done:
                left = forces + linear.apply(changes[:, :-2]) + changes[:, -2:] @ self._pushes
            step = np.hstack([linear.solve(*left), np.zeros((len(left), 2))])
            missing = targets - (changes + step) @ self.rows.T
            step += np.linalg.solve(border, missing.T).T @ responses
            changes += step
            if abs(step).max() <= NOISE * abs(changes).max():
                break
        return changes, linear
