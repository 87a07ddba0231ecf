"""What a bifurcation is like: whether it is continuous, and whether its state was stable."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bsdsym.analysis.phases.follower import FAILURES, Sample
from bsdsym.analysis.phases.sheet import Sheet
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Mode
from bsdsym.analysis.threshold.continuity import (
    INVASION_AMPLITUDE,
    ORDERING_AMPLITUDE,
    gain,
    size_of,
)
from bsdsym.analysis.tolerances import DECAYING, NOISE
from bsdsym.arrays import Floats
from bsdsym.system.symmetry import Group

Ways = tuple[tuple[Group, Floats], ...]
"""The directions in which branches leave a bifurcation, each with the symmetry that it keeps."""

_PARTS = np.array([1.0, 0.5, 0.25])  # of the amplitude: three gains give a parabola
_LOPSIDED = 0.05  # a share of the gain that is odd in the amplitude, and too large for an error
_MARGIN = 10 * DECAYING  # of the fastest rate: a mode that is critical too may seem to grow so fast
_OFF_CRITICAL = 1e-6  # of the fastest rate: a mode that grows faster is not the critical one


@dataclass(frozen=True)
class Character:
    """The test functions that change sign at points of codimension two.

    Attributes:
        other: The leading eigenvalue but the critical ones. Its real part is lowered by its error,
            and is NaN if it is unknown.
        term: The coefficient of the first nonlinear term, which is negative if the transition is
            continuous. It is NaN if it is unknown.
        doubt: The error of `term`.
        ways: Those of a real mode, from which the next point's are found. The first sets `term`.
    """

    other: complex = complex(np.nan)
    term: float = np.nan
    doubt: float = 0.0
    ways: Ways = ()

    @property
    def clear_term(self) -> float:
        """The term, or 0 if its sign is not known."""
        return self.term if abs(self.term) > self.doubt else 0.0

    @property
    def continuous(self) -> bool | None:
        """Whether the new state grows from nothing, if that is known."""
        return self.term < 0 if self.clear_term else None

    @property
    def stable(self) -> bool:
        """Whether no other mode is known to grow."""
        return not self.other.real > 0


def character_of(sheet: Sheet, sample: Sample, ways: Ways) -> Character:
    """Judge a point of a curve, given roughly the ways out of it. A jump needs only one of them."""
    other, term, doubt = complex(np.nan), np.inf if sheet.kind == "fold" else np.nan, 0.0
    with suppress(*FAILURES):
        other = _other_eigenvalue(sheet, sample)
        if sheet.kind == "hopf":
            term, doubt = _term_of_cycle(sheet, sample)
        elif ways:
            found = [_term_of_branch(sheet, sample, *way) for way in ways]
            found.sort(key=lambda own: -np.nan_to_num(own[0]))
            (term, doubt, _), ways = found[0], tuple(own[2] for own in found)
    return Character(other, term, doubt, ways)


def _other_eigenvalue(sheet: Sheet, sample: Sample) -> complex:
    plane, x = sheet.plane, sample.x
    values, critical = sheet.eigenvalues(x), 0j
    if sheet.into is None:
        values.remove(critical := sheet.critical(values, sample.frequency))
    if sheet.kind == "hopf":
        values.remove(critical.conjugate())
    values += sheet.eigenvalues(x, -sheet.parity) if sheet.parity else []
    invaders = (into for into in plane.covers(sheet.face) if into != sheet.into)
    values += [complex(plane.invasion(x, sheet.face, into)) for into in invaders]
    other = max(values, key=lambda value: value.real, default=complex(-np.inf))
    # Where two eigenvalues meet at zero, only their sum is well conditioned.
    return other + critical.real - _MARGIN * sheet.space(x).rate


def _term_of_cycle(sheet: Sheet, sample: Sample) -> tuple[float, float]:
    """The first Lyapunov coefficient."""
    y, space = sample.x[:-2], sheet.plane.space(sample.place, sheet.face)
    mode = min(sheet.modes(sample.x), key=lambda mode: abs(mode.value - 1j * sample.frequency))
    amplitudes = ORDERING_AMPLITUDE / size_of(space.system, mode) * _PARTS
    gains = np.array([gain(space, y, mode, amplitude)[0] for amplitude in amplitudes])
    return _slope(space, (ORDERING_AMPLITUDE * _PARTS) ** 2, gains)


def _term_of_branch(
    sheet: Sheet, sample: Sample, group: Group, rough: Floats
) -> tuple[float, float, tuple[Group, Floats]]:
    """The slope of the gain by the amplitude or, unless the mode is an invasion, by its square.

    The states at a finite amplitude also give the mode itself. If its two signs fare differently,
    as in the Potts model, one of them is amplified, and the transition is discontinuous.
    """
    y, space = sample.x[:-2], sheet.plane.space(sample.place, sheet.into or sheet.face, group)
    mode = Mode(0j, rough / np.linalg.norm(rough), NOISE * space.rate)
    unit = 1 / size_of(space.system, mode)
    amplitudes = (ORDERING_AMPLITUDE if sheet.into is None else INVASION_AMPLITUDE) * _PARTS
    gains, states = zip(*(gain(space, y, mode, unit * a) for a in amplitudes), strict=True)
    if sheet.into is not None:
        term, doubt = _slope(space, amplitudes, np.array(gains))
        return term, doubt, (group, states[-1] - y if np.isfinite(term) else rough)
    back, opposite = gain(space, y, mode, -unit * amplitudes[-1])
    term, doubt = _slope(space, amplitudes**2, np.array(gains))
    odd = abs(gains[-1] - back) / 2
    if odd > _LOPSIDED * abs(gains[-1]) + DECAYING * space.rate:
        term, doubt = odd / amplitudes[-1] ** 2, 0.0
    return term, doubt, (group, states[-1] - opposite if np.isfinite(term + back) else rough)


def _slope(space: Space, sizes: Floats, gains: Floats) -> tuple[float, float]:
    """The slope at size 0 of the parabola through three gains, and its error."""
    at_zero, slope, bend = np.linalg.solve(np.vander(sizes / sizes[0], increasing=True), gains)
    if not abs(at_zero) < _OFF_CRITICAL * space.rate + abs(slope) + abs(bend):
        return np.nan, 0.0
    return float(slope / sizes[0]), float(10 * NOISE * space.rate / sizes[0])
