"""Decide that a trajectory is bound for one isolated steady state, long before it gets there."""

from dataclasses import dataclass

import numpy as np

from bsdsym.analysis.invasion import absorbing_state, can_linger, invasion_rate
from bsdsym.analysis.newton import converge, newton, newton_step
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Spectrum, slow_eigenvalues
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError

NEAR = 2e-2
"""The distance from which a limit may be foreseen, relative to the share of the rarer state."""

_LINEAR = 0.1  # the most that Newton's first step may miss by, relative to its length
_NEUTRAL = 1e-11  # of the fastest rate: an eigenvalue that cannot be told from zero
_SECTOR = 0.5  # eigenvalues this well damped need no second look
_EMPTY = 1e-14


@dataclass
class Arrival:
    """The tests, and what they have learnt about one system.

    Attributes:
        space: The states.
        held: The active fraction of each class at the start.
        saddle: The last unstable steady state that the trajectory came close to.
        continuum: Whether a steady state was found that is not isolated.
    """

    space: Space
    held: Floats
    saddle: Floats | None = None
    continuum: bool = False

    def __post_init__(self) -> None:
        self.spectrum = Spectrum()
        self._invasion: dict[int, float] = {}
        self._absorbing: dict[int, Floats | None] = {}

    def foresee(self, y: Floats, velocity: Floats) -> Floats | None:
        """The limit of the trajectory through y, if that is beyond doubt."""
        space, totals = self.space, self.space.totals(y)
        step, _ = newton_step(space, y)
        length = space.norm(step)
        if not length < NEAR * 4:
            return None
        if (rest := self.absorbed(y, step, velocity)) is not None:
            return rest
        if shift := self._creeping(y, step, velocity):
            return self._end_of_creep(y, step, shift)
        if not length < 2 * NEAR * space.minority(totals) or not self._has_every_state(totals):
            return None
        root = newton(space, y + step, 6)
        if root is None or space.norm(root - y - step) > _LINEAR * length + _EMPTY:
            return None
        return root if self.attracts(root) else None

    def absorbing(self, y: Floats) -> tuple[int, Floats | None]:
        """The commoner of two states, and the variables when it has absorbed everything."""
        if not self.space.system.problem.process.two_state or self.space.symmetric:
            return 0, None
        classes = self.space.layout.classes
        state = int((self.space.fractions(y) @ (classes.weight * classes.k)).argmax())
        if state not in self._absorbing:
            self._absorbing[state] = absorbing_state(self.space, state, self.held)
        return state, self._absorbing[state]

    def absorbed(self, y: Floats, step: Floats, velocity: Floats) -> Floats | None:
        """The absorbing state, if y is dying out as a vanishing seed does.

        There the equations are homogeneous, so that one step of Newton's method leads to zero.
        """
        space, (state, rest) = self.space, self.absorbing(y)
        if rest is None:
            return None
        distance = space.norm(y - rest)
        if space.norm(y + step - rest) > _LINEAR * distance:
            return None
        if distance > 1e-9 and can_linger(space, 1 - state):
            return None
        if state not in self._invasion:
            try:
                self._invasion[state] = invasion_rate(space, state)
            except SolverError:  # no verdict: the trajectory is followed all the way instead
                self._invasion[state] = np.nan
        rate = self._invasion[state]
        decay = (space.weights * np.sign(y - rest)) @ velocity / distance
        return rest if rate < -_NEUTRAL * space.rate and 3 * rate < decay < rate / 2 else None

    def attracts(self, root: Floats) -> bool:
        """Whether a steady state is isolated and stable."""
        space = self.space
        if self.saddle is not None and space.norm(root - self.saddle) < 1e-9:
            return False
        values = slow_eigenvalues(space, root)
        if (abs(values) < _NEUTRAL * space.rate).any() or space.totals(root).min() < _EMPTY:
            self.continuum = True
            return False
        if (values.real < -_SECTOR * abs(values)).all():
            return True
        rate = self.spectrum.leading(space, root, int(space.symmetric)).real
        if rate > _NEUTRAL * space.rate:
            self.saddle = root
        return rate < -_NEUTRAL * space.rate

    def _has_every_state(self, totals: Floats) -> bool:
        """With many states, one that is all but absent could still invade."""
        process = self.space.system.problem.process
        return process.two_state or bool(totals[: len(process.states)].min() > 1e-6)

    def _creeping(self, y: Floats, step: Floats, velocity: Floats) -> float:
        """If only one mode is left, far slower than the rest, a rate between them. Else 0."""
        space = self.space
        length, speed = space.norm(step), space.norm(velocity)
        if not (0 < speed < 1e-4 * space.rate * length and length < 2e-3):
            return 0.0
        if (
            not space.system.problem.process.two_state
            or space.norm(step / length - velocity / speed) > 0.05
        ):
            return 0.0
        slowest, *others = slow_eigenvalues(space, y) * length / speed
        gap = min((-x.real for x in others), default=1e4)
        alone = -4 < slowest.real < -0.2 and gap > 300
        return float(np.sqrt(gap)) * speed / length if alone else 0.0

    def _end_of_creep(self, y: Floats, step: Floats, shift: float) -> Floats | None:
        """Along one slow mode, Newton's steps lead to the first root, even a multiple one."""
        space, length = self.space, self.space.norm(step)
        heading = space.weights * np.sign(step)

        def onwards(x: Floats) -> tuple[Floats, bool]:
            settled = x
            for _ in range(4):  # each step leaves the curved path, so the fast modes go first
                settled = settled + newton_step(space, settled, shift)[0]
            if not space.totals(settled).min() > -space.floor:
                return x * np.nan, False
            ahead, is_rounding = newton_step(space, settled)
            overshot = heading @ ahead < -1e-3 * length or space.norm(ahead) > 2 * length
            return settled - x + (np.nan if overshot else 1.0) * ahead, is_rounding

        root = converge(space, y, onwards, 90)
        return None if root is None else self.snapped(root, y)

    def snapped(self, root: Floats, before: Floats) -> Floats:
        """The absorbing or symmetric state, where rounding alone keeps `root` from being it."""
        space, (_, rest) = self.space, self.absorbing(root)
        if rest is not None:
            gap = space.norm(root - rest)
            if gap < 1e-8 and gap < 1e-3 * space.norm(before - rest):
                return rest
        if not space.layout.has_mirror or not space.system.problem.rates.is_symmetric():
            return root
        if self.continuum or space.norm(root - space.mirrored(root)) > 1e-3:
            return root
        centre = newton(Space(space.system, symmetric=True), root)
        if centre is None or self.spectrum.leading(space, centre, -1).real > 1e-13 * space.rate:
            return root
        return centre
