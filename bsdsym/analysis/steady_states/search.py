"""Find the steady states of one problem, stable or not, face by face.

A scan along a line of pinned states finds those that differ in one activity. So each state has a
line, and blocks have theirs if they turn out to be bistable by themselves. Random seeds, relaxed or
given to Newton's method, catch what the lines miss.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.stats import qmc

from bsdsym.analysis.final_state.relaxation import limit_of
from bsdsym.analysis.newton import newton, newton_step, relax
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import neutral_share, slow_eigenvalues
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.steady_states.pinning import Line, Pinned, not_converged, pin
from bsdsym.analysis.steady_states.problem import HELD, SteadyProblem
from bsdsym.analysis.steady_states.scanning import Continuum, LineScan
from bsdsym.analysis.tolerances import ACCURACY, INSIGNIFICANT, NEUTRAL, NOISE, SAME, TINY
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError, warn
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.system.symmetry import distinct_sets, keeping

_SEEDS, _SEEDS_BELOW_CENTRE = (0.1, 0.5, 0.9), (0.1, 0.35)  # that are also relaxed directly
_LOPSIDED = 0.03  # the activity of a block that is to start all but off
_REGULAR = 1e-5  # of the fastest rate: with a slower mode, a relaxed seed may be merely frozen
_MOST_NEUTRAL = 1e-3  # an isolated state keeps less of a perturbation than this
_CRITICAL_OFFSETS = (0.01, 0.02)  # relative: a critical point shows a rising drift at these
_MOST_PLACES = 8  # with more blocks or types, only this many are set against the rest
_FRUITLESS = 8  # Newton starts in a row that find nothing new, for each dimension
_SETTLING = (3.0, 1.0)  # shifts, in fastest rates, of the steps that give a seed its correlations
_NEAR, _FAINT = 30, 1e-4  # pinning fails beside a state on rare hubs, by up to this factor
_FAILED_SHARE = 0.3  # a scan that has lost more of its activities has not covered its line


def search(steady: SteadyProblem, strict: bool = False) -> list[Floats]:
    """The isolated steady states. If one may be missing, that is a warning unless `strict`.

    Raises:
        SolverError: If they are not isolated, or if the search fails.
    """
    space, process = steady.space, steady.system.problem.process
    if not steady.faces.movers.any():
        return [steady.seed(steady.widest)]
    if process.two_state and not space.moving[1].any():
        raise Continuum("R is 0, so that an active node stays active")
    for face in filter(steady.faces.splits, () if process.two_state else steady.mixed):
        names = " and ".join(process.states[a] for a in sorted(face))
        raise Continuum(f"some of the states {names} never turn into one another by themselves")
    found = list(steady.absorbing.values())
    for face in steady.kinds_of(steady.mixed):
        if (doubt := _FaceSearch(steady, face, found).run()) and strict:
            raise SolverError(doubt)
        if doubt:
            warn(doubt)
    for y in found:
        if _is_frozen(steady, y):
            rho = 1 - space.totals(y)[0]
            raise Continuum(f"the dynamics freeze near rho = {rho:.3g}, to within rounding")
    if not found:
        raise not_converged("from any seed")
    return found


class _FaceSearch:
    """Adds the steady states that have all the states of one face, and their images, to a list."""

    def __init__(self, steady: SteadyProblem, face: Face, found: list[Floats]) -> None:
        self._steady, self._face, self._found = steady, face, found
        self._space, self._group = steady.space_of(face), keeping(steady.group, face)
        self._two_state = steady.system.problem.process.two_state
        self._lost: list[tuple[Line, float, float]] = []
        self._lines = {states: Line.of(steady, face, states) for states in self._sets()}

    def _sets(self) -> list[Face]:
        """The states whose share is pinned: each alone, and with a symmetry also in pairs."""
        sets, face = self._steady.faces.sets, self._face
        found: list[Face] = []
        for first in sorted({int(sets[a]) for a in face}):
            own = [a for a in sorted(face, reverse=True) if sets[a] == first]
            found += [Face({a}) for a in own[: 1 if len(own) == 2 else None] if len(own) > 1]
            found += map(Face, combinations(own, 2)) if self._group and len(own) > 3 else ()
        return distinct_sets(self._group, found)

    def run(self) -> str | None:
        """Search, and say if a state may have been missed."""
        if self._group:
            self._add(self._disordered())
        for line in self._lines.values():
            self._scan(line, mirrored=self._two_state and bool(self._group))
        if len(self._lines) > 1 or len(self._space.layout.classes) > 1:
            seeds: Sequence[float] = _SEEDS if len(self._lines) == 1 else _SEEDS[-1:]
            seeds = _SEEDS_BELOW_CENTRE if self._two_state and self._group else seeds
            for line in self._lines.values():
                for activity in seeds:
                    self._relax(line.seed(activity))
        places = self._places()
        if sum(map(self._relax, self._lopsided(places))):
            for line in self._lines_by_place(places):
                self._scan(line)
            self._shoot(places)
        elif len(self._lines) > 1:
            self._shoot([np.ones(len(self._space.frozen), bool)])
        for line, low, high in self._lost:
            reach = _NEAR * high if high < _FAINT else high
            if not any(low <= line.row @ y <= reach for y in self._found):
                return (
                    f"The drift changes sign between the activities {low:.3g} and {high:.3g}, but "
                    "no steady state could be found there, so one may be missing. The dynamics "
                    "may be all but frozen. Try final_state or another theory."
                )
        return None

    def _add(self, y: Floats | None) -> bool:
        """Whether a state is new. One that has all but left the face belongs to a smaller one."""
        steady, space = self._steady, self._space
        if y is None:
            return False
        apart = 100 * SAME * max(ACCURACY, space.minority(space.totals(y)))
        if any(space.norm(y - other) <= apart for other in self._found):
            return False
        if not self._two_state and steady.faces.closed(steady.face_of(y, SAME / 10)) != self._face:
            return False
        if _unbalanced(space, y) > INSIGNIFICANT:
            return False
        self._found += steady.images(y, apart)
        return True

    def _scan(self, line: Line, mirrored: bool = False) -> None:
        scan = LineScan(line, mirrored, coarse=line is not list(self._lines.values())[-1])
        if len(scan.failures) > _FAILED_SHARE * len(scan.states) and len(self._lines) == 1:
            raise scan.failures[0]
        for y in scan.zeros(self._found):
            self._add(y)
        for end in (0,) if mirrored else (0, 1):
            edge = self._steady.face_of(line.seed(end))
            if self._two_state and edge not in self._steady.absorbing:
                self._add(next(scan.beyond(end), None))
        self._lost += [(line, *lost) for lost in scan.lost]

    def _relax(self, seed: Floats) -> bool:
        """Whether a seed relaxes to a new state, which unequal classes may have hidden."""
        space = Space(self._steady.system) if self._two_state else self._space
        y = relax(space, seed, 40)
        if y is None or (self._two_state and space.totals(y).min() < SAME):
            return False
        known = any(space.norm(y - other) < SAME for other in self._found)
        regular = not known and (abs(slow_eigenvalues(space, y)) > _REGULAR * space.rate).all()
        return (bool(regular) or not (known or self._two_state)) and self._add(y)

    def _disordered(self) -> Floats | None:
        """The symmetric state, by integrating to it if pseudo-transient continuation fails."""
        steady = self._steady
        space = steady.centre if self._two_state else steady.space_of(self._face, symmetric=True)
        y = relax(space, start := steady.seed(self._face))
        if y is None and self._two_state:
            return limit_of(steady.system, start, Tolerance.of(steady.system)).y
        return y

    def _places(self) -> list[np.ndarray]:
        """The classes of each block, or else of each type, if there are several."""
        classes, movers = self._space.layout.classes, self._steady.faces.movers
        place = classes.part if self._steady.system.problem.blocks else classes.type
        ends = np.bincount(place, classes.weight * classes.contacts * movers)
        largest = [at for at in np.argsort(-ends)[:_MOST_PLACES] if ends[at] > 0]
        return [place == at for at in largest] if len(largest) > 1 else []

    def _lopsided(self, places: list[np.ndarray]) -> Iterator[Floats]:
        """Seeds in which one place is at one end of a line, and the others at the other end."""
        for line in self._lines.values():
            for place in places if len(places) > 2 else places[:1]:
                for share in (_LOPSIDED, 1 - _LOPSIDED):
                    activity = np.where(place, share, 1 - share)
                    yield self._space.system.random_state(
                        line.low + activity * (line.high - line.low)
                    )

    def _lines_by_place(self, places: list[np.ndarray]) -> Iterator[Line]:
        """One place goes along a line, while the others are drawn to either of its ends."""
        for states, line in self._lines.items():
            for place in places:
                for share in (_LOPSIDED, 1 - _LOPSIDED):
                    rest = line.low + share * (line.high - line.low)
                    ends = (np.where(place, end, rest) for end in (line.low, line.high))
                    yield Line.between(self._space, self._steady.share_of(states, place), *ends)

    def _shoot(self, places: list[np.ndarray]) -> None:
        """Newton's method from quasi-random seeds, which also finds states that only repel."""
        space, states = self._space, sorted(self._face)
        sampler, fruitless = qmc.Halton(len(states) * len(places), seed=0), 0
        while fruitless < _FRUITLESS * (len(states) - 1) * len(places):
            shares = np.zeros((space.layout.n_states, len(space.frozen)))
            shares[states] = 1.0
            for place, draw in zip(
                places, sampler.random()[0].reshape(len(places), -1), strict=True
            ):
                shares[np.ix_(np.array(states), place)] = -np.log1p(-draw)[:, None]
            y = space.system.random_state(self._steady.faces.fractions(shares))
            for shift in _SETTLING:
                y += space.restrained(y, newton_step(space, y, shift * space.rate)[0], 0.1)
            fruitless = 0 if self._add(newton(space, y, 12)) else fruitless + 1


def _unbalanced(space: Space, y: Floats) -> float:
    """The share of the edge ends that would still move, if each class were given time enough.

    Hubs may flip so slowly that their flows vanish beside rounding, wherever they stand. In a true
    steady state those flows balance too, relative to their own size.
    """
    layout, fractions, flows = space.layout, space.fractions(y), space.system.flips(y)[0]
    flows = np.add.reduceat(flows, layout.cells.start[:-1], axis=1) if layout.on_cells else flows
    out, into = (
        np.eye(layout.n_states)[np.array(layout.scheme.transitions).T].swapaxes(1, 2) @ flows
    )
    turnover = out * (1 - fractions) + into * fractions + TINY
    left = abs(into - out) * fractions * (1 - fractions) / turnover
    ends = layout.classes.weight * layout.classes.contacts
    return float(left.max(axis=0) @ ends / ends.sum())


def _is_frozen(steady: SteadyProblem, y: Floats) -> bool:
    """Whether a state has a neutral mode that is not merely that of a critical point."""
    face, two_state = steady.face_of(y), steady.system.problem.process.two_state
    space, neutral = steady.space_of(face), NEUTRAL * steady.space.rate
    if face in steady.absorbing:
        return (
            two_state
            and len(steady.absorbing) == 2
            and (rate := steady.invasion(y, steady.widest)) != HELD
            and abs(rate) < neutral
        )
    sets = steady.faces.sets
    line = Line.of(
        steady, face, Face({max(a for a in face if (sets[list(face)] == sets[a]).sum() > 1)})
    )
    here, totals = Pinned(float(line.row @ y), y, 0.0), space.totals(y)
    if not (margin := min(here.activity, 1 - here.activity)) > INSIGNIFICANT:
        return False
    pairs = space.layout.scheme.pairs
    unlike = [a != b and sets[a] == sets[b] for a, b in pairs]
    if totals[space.layout.n_states :][unlike].sum() < NOISE:
        return True
    if neutral_share(space, y) < _MOST_NEUTRAL:
        return False
    beside = (pin(line, here.activity - x * margin, here) for x in _CRITICAL_OFFSETS)
    near, far = (abs(state.drift) for state in beside)
    own = [a in face for a in range(len(sets))] + [{a, b} <= face for a, b in pairs]
    return not (near > neutral / 10 and far > 3 * near and totals[own].min() > 10 * SAME)
