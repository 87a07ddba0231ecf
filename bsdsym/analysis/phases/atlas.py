"""The curves and points that have been found, before they are put in the user's terms."""

from dataclasses import dataclass, field

from bsdsym.analysis.phases.follower import Sample
from bsdsym.analysis.phases.plane import Plane

BOGDANOV_TAKENS = "Bogdanov-Takens"

_SAME_POINT = 1e-4  # two curves that meet each locate the point, and agree to this


@dataclass
class Piece:
    """A part of a curve, along which the bifurcation keeps its character."""

    kind: str
    samples: list[Sample]
    continuous: bool | None
    stable: bool


@dataclass
class Landmark:
    """A point of codimension two."""

    kind: str
    sample: Sample
    detail: str = ""


@dataclass
class Atlas:
    """All that is known of a plane.

    Attributes:
        plane: The problems.
        pieces: The curves.
        landmarks: The points.
        gaps: A sentence on each thing that could not be searched or followed.
        searched: How many lines were searched with success.
    """

    plane: Plane
    pieces: list[Piece] = field(default_factory=list)
    landmarks: list[Landmark] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    searched: int = 0

    def note(self, new: Landmark) -> None:
        """Add a point, unless another curve has led to it. A named kind replaces "other"."""
        for number, old in enumerate(self.landmarks):
            if abs(old.sample.place - new.sample.place).max() < _SAME_POINT:
                if old.kind == "other" != new.kind:
                    self.landmarks[number] = new
                elif old.kind == "other" and new.detail == BOGDANOV_TAKENS:
                    old.detail = new.detail
                return
        self.landmarks.append(new)
