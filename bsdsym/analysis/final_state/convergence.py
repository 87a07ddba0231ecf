"""Tests that a trajectory converges to one isolated steady state, long before it gets there."""

import math

import numpy as np

from bsdsym.analysis.invasion import absorbing_state, invasion_rate, present_states
from bsdsym.analysis.newton import converge, newton, newton_step
from bsdsym.analysis.space import Space, is_symmetric
from bsdsym.analysis.spectrum import Spectrum, slow_eigenvalues
from bsdsym.analysis.tolerances import ACCURACY, DECAYING, EMPTY, NEUTRAL, NOISE, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.system.lumping import components

NEAR = 2e-2  # the distance from which a limit may be predicted, relative to the rarer state

_LINEAR = 0.1  # a relative error, or amplitude, up to which the linearised equations hold
_SECTOR = 0.5  # with this damping ratio in the slow eigenvalues, the full spectrum is not needed
_SLOW_SPEED, _SLOW_RANGE = 1e-4, 2e-3  # a relative speed and a distance that suggest one slow mode
_ALIGNED = 0.05  # along one mode, the unit velocity and Newton step differ by less
_SLOW_RATES = (0.2, 4.0)  # its decay rate over speed/distance: 1 at a simple root, more if multiple
_SPECTRAL_GAP = 300  # all other modes must be this much faster, so that a shift fits in between
_SNAP = 1e-3  # rounding stops Newton's method this far from a triple root, as at a pitchfork
_MARGINAL = 1e-13  # of the fastest rate: the rounding of an eigenvalue at a symmetric state
_FIRST_VERDICT, _LAST_VERDICT = 8, 512  # in cycles, which double between verdicts
_OVERDUE = 4  # periods without a turning point, after which an oscillation has ended
_FADING = 0.3  # of a swing: more is left to lose if swings fall even as slowly as a power of time
_STEADY_AMPLITUDE = 1e-3  # a limit cycle changes by less than this share between verdicts


class Convergence:
    """The tests for the trajectories from one start, and what they have learnt.

    Attributes:
        saddle: The last unstable steady state that a trajectory came close to.
        continuum: Whether a steady state was found that is not isolated.
    """

    def __init__(self, space: Space, start: Floats) -> None:
        self.space, self.spectrum, self._held = space, Spectrum(), space.fractions(start)[1]
        self.saddle: Floats | None = None
        self.continuum, self._two_state = False, space.system.problem.process.two_state
        self._invasion: dict[int, float] = {}
        self._absorbing: dict[int, Floats | None] = {}

    def predict(self, y: Floats, velocity: Floats) -> Floats | None:
        """The limit of the trajectory through y, if Newton's method shows it beyond doubt."""
        space, totals = self.space, self.space.totals(y)
        # With many states, one that is all but absent could still invade.
        if not (self._two_state or (_is_cyclic(space) and _is_complete(space, y, ACCURACY))):
            return None
        step, _ = newton_step(space, y)
        length = space.norm(step)
        if not length < 4 * NEAR:
            return None
        if (rest := self._extinction(y, step, velocity)) is not None:
            return rest
        if shift := self._separating_rate(y, step, velocity):
            return self._root_on_slow_manifold(y, step, shift)
        if not length < 2 * NEAR * space.minority(totals):
            return None
        root = newton(space, y + step, 6)
        if root is None or space.norm(root - y - step) > _LINEAR * length + EMPTY:
            return None
        return root if self.attracts(root) else None

    def attracts(self, root: Floats) -> bool:
        """Whether a steady state is isolated and stable."""
        space = self.space
        if self.saddle is not None and space.norm(root - self.saddle) < SAME:
            return False
        values = slow_eigenvalues(space, root)
        if (abs(values) < NEUTRAL * space.rate).any() or space.totals(root).min() < EMPTY:
            self.continuum = True
            return False
        if (values.real < -_SECTOR * abs(values)).all():
            return True
        rate = self.spectrum.leading(space, root, int(space.symmetric)).real
        if rate > NEUTRAL * space.rate:
            self.saddle = root
        return rate < -NEUTRAL * space.rate

    def absorbing(self, y: Floats) -> tuple[int, Floats | None]:
        """The commoner of two states, and the variables when it has absorbed everything."""
        if not self._two_state or self.space.symmetric:
            return 0, None
        classes = self.space.layout.classes
        state = int((self.space.fractions(y) @ (classes.weight * classes.contacts)).argmax())
        if state not in self._absorbing:
            self._absorbing[state] = absorbing_state(self.space, state, self._held)
        return state, self._absorbing[state]

    def snapped(self, root: Floats, before: Floats) -> Floats:
        """The absorbing or symmetric state, where rounding alone keeps `root` from being it."""
        space, (_, rest) = self.space, self.absorbing(root)
        if rest is not None:
            gap = space.norm(root - rest)
            if gap < 10 * SAME and gap < _SNAP * space.norm(before - rest):
                return rest
        if self.continuum or not is_symmetric(space.system):
            return root
        if space.norm(root - space.mirrored(root)) > _SNAP:
            return root
        centre = newton(Space(space.system, symmetric=True), root)
        if centre is None or self.spectrum.leading(space, centre, -1).real > _MARGINAL * space.rate:
            return root
        return centre

    def _extinction(self, y: Floats, step: Floats, velocity: Floats) -> Floats | None:
        """The absorbing state, if y is dying out at the rate of a vanishing seed.

        There the equations are homogeneous, so that one step of Newton's method leads to zero.
        """
        space, (state, rest) = self.space, self.absorbing(y)
        if rest is None:
            return None
        distance = space.norm(y - rest)
        if space.norm(y + step - rest) > _LINEAR * distance:
            return None
        if distance > SAME and _can_persist(space, 1 - state):
            return None
        if state not in self._invasion:
            try:
                self._invasion[state] = invasion_rate(space, state)
            except SolverError:  # no verdict: the trajectory is followed all the way instead
                self._invasion[state] = np.nan
        rate = self._invasion[state]
        decay = (space.weights * np.sign(y - rest)) @ velocity / distance
        return rest if rate < -NEUTRAL * space.rate and 3 * rate < decay < rate / 2 else None

    def _separating_rate(self, y: Floats, step: Floats, velocity: Floats) -> float:
        """If only one mode is left, far slower than the rest, a rate between them. Else 0."""
        space = self.space
        length, speed = space.norm(step), space.norm(velocity)
        if not (0 < speed < _SLOW_SPEED * space.rate * length and length < _SLOW_RANGE):
            return 0.0
        if not self._two_state or space.norm(step / length - velocity / speed) > _ALIGNED:
            return 0.0
        slowest, *others = -slow_eigenvalues(space, y).real * length / speed
        gap = min(others, default=1 / _SLOW_SPEED)
        alone = _SLOW_RATES[0] < slowest < _SLOW_RATES[1] and gap > _SPECTRAL_GAP
        return float(np.sqrt(gap)) * speed / length if alone else 0.0

    def _root_on_slow_manifold(self, y: Floats, step: Floats, shift: float) -> Floats | None:
        """Along one slow mode, Newton's steps lead to the first root, even a multiple one."""
        space, length = self.space, self.space.norm(step)
        heading = space.weights * np.sign(step)

        def direction(x: Floats) -> tuple[Floats, bool]:
            settled = x
            for _ in range(4):  # each step leaves the curved manifold: implicit Euler returns to it
                settled = settled + newton_step(space, settled, shift)[0]
            if not space.totals(settled).min() > -space.floor:
                return x * np.nan, False
            ahead, is_rounding = newton_step(space, settled)
            overshot = heading @ ahead < -_SNAP * length or space.norm(ahead) > 2 * length
            return settled - x + (np.nan if overshot else 1.0) * ahead, is_rounding

        root = converge(space, y, direction, 90)
        return None if root is None else self.snapped(root, y)


def _is_complete(space: Space, y: Floats, least: float) -> bool:
    """Whether every state holds more than some share of the linked nodes."""
    return len(present_states(space.system, y, least)) == space.layout.n_states


def _is_cyclic(space: Space) -> bool:
    """Whether every transition can be undone by others.

    One that cannot, as in SIR, has no flow at rest. A state is then absent or nodes are frozen, so
    Newton's method would only labour on a singular matrix.
    """
    every = slice(None)
    cycles = components(space.layout, every, strong=True)
    return bool((cycles == components(space.layout, every)).all())


def _can_persist(space: Space, state: int) -> bool:
    """Whether some linked nodes might stay in a state for ever, as a cluster or otherwise."""
    rates = space.system.rates
    if space.system.reads_table(state) or space.layout.on_cells:
        slowest = np.minimum.reduceat(rates.table(state), rates.cells.start[:-1])
    else:  # a table may be too large
        slowest = rates.surrounded(state)[state]
    return not slowest[space.layout.classes.contacts > 0].all()


class Oscillation:
    """Tells a damped oscillation from a lasting one, by the turning points of one fraction."""

    def __init__(self, convergence: Convergence, noise: float) -> None:
        self._space, self._spectrum, self.noise = convergence.space, convergence.spectrum, noise
        self._recent: list[tuple[float, float]] = []
        self._turns: list[tuple[float, float]] = []
        self._sum: Floats | float = 0.0
        self._time, self._duration, self._due = 0.0, 0.0, _FIRST_VERDICT

    @property
    def cycles(self) -> int:
        """How many full cycles there have been."""
        return len(self._turns) // 2

    @property
    def period(self) -> float:
        """The length of the last full cycle, once there are two."""
        return self._turns[-1][0] - self._turns[-3][0]

    @property
    def goes_on(self) -> bool:
        """Whether there have been several cycles, and the swings have not sunk into the noise."""
        return self.cycles > 2 and self._time - self._turns[-1][0] < _OVERDUE * self.period

    def add(self, t: float, value: float, y: Floats) -> Floats | None:
        """Note a point. Gives the limit, once the oscillation is known to die out.

        Raises:
            SolverError: If it lasts.
        """
        step, self._time = t - self._time, t
        if self.cycles:
            self._sum, self._duration = self._sum + step * y, self._duration + step
        # A trough is one turning point, and a step too short to move the clock has no slope.
        if self._recent and (value == self._recent[-1][1] or t == self._recent[-1][0]):
            return None
        self._recent = [*self._recent[-2:], (t, value)]
        if len(self._recent) == 3:
            self._look_for_turn()
        if self.cycles < self._due:
            return None
        mean = np.asarray(self._sum / self._duration)
        self._due, self._sum, self._duration = 2 * self._due, 0.0, 0.0
        return self._verdict(mean)

    def _look_for_turn(self) -> None:
        """A turning point is the vertex of the parabola through the last three points."""
        (t0, x0), (t1, x1), (t2, x2) = self._recent
        if (x1 - x0) * (x2 - x1) >= 0:
            return
        before, after = (x1 - x0) / (t1 - t0), (x2 - x1) / (t2 - t1)
        bend = (after - before) / (t2 - t0)
        slope = before + bend * (t1 - t0)
        top = max(x1 - slope**2 / (4 * bend), 0.0)
        noise = self.noise * abs(top) + self._space.floor
        if not self._turns or abs(top - self._turns[-1][1]) > noise:
            self._turns.append((t1 - slope / (2 * bend), top))

    def _verdict(self, mean: Floats) -> Floats | None:
        """Compare the change of amplitude with the eigenvalue at the steady state inside."""
        space = self._space
        times, values = np.array(self._turns).T
        swings, half = abs(np.diff(values)), 2 * (len(values) // 4)
        change = math.log(swings[-1] / swings[-1 - half])
        centre, rate = newton(space, mean), math.nan
        if centre is not None and _is_complete(space, centre, NOISE):
            rate = self._spectrum.leading(space, centre, int(space.symmetric)).real
        expected = rate * (times[-1] - times[-1 - half])
        small = swings[-1] < _LINEAR * space.minority(space.totals(mean))
        # A rare state's swings are small even when its troughs are far from linear. They must then
        # head for zero, and not for a smaller cycle, by Aitken's extrapolation.
        first, second, last = swings[[-1 - half, -1 - half // 2, -1]]
        fading = (second - last) ** 2 > (first - 2 * second + last) * last * _FADING
        linear = small and (fading or values[-2:].min() > EMPTY * last)
        if rate < -DECAYING * space.rate and linear and change < expected / 2:
            return centre
        settled = abs(change) < _STEADY_AMPLITUDE and not (small and expected < 0)
        repels = rate > NEUTRAL * space.rate
        certain = settled or (repels and change < 0 and self.cycles >= 4 * _FIRST_VERDICT)
        if not certain and self.cycles < _LAST_VERDICT:
            return None
        what = "has no final state" if certain else f"has not settled in {self.cycles} cycles"
        raise SolverError(
            f"This seed {what}: it ends in a lasting oscillation, with a period of about "
            f"{self.period:.3g}, in which the fraction in "
            f"{space.system.problem.process.states[1]} swings between {values[-2:].min():.4g} and "
            f"{values[-2:].max():.4g}. Use solve to follow it."
        )
