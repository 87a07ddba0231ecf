"""A system whose steady states are sought: what is held, its symmetry, and its faces."""

from functools import cached_property
from typing import Any

import numpy as np

from bsdsym.analysis.invasion import absorbing_state, invasion_of, invasion_rate
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Spectrum, leading_modes
from bsdsym.analysis.steady_states.faces import Face, Faces
from bsdsym.analysis.tolerances import EMPTY, FAINTEST, NEUTRAL
from bsdsym.arrays import Floats
from bsdsym.problem import Options, Problem
from bsdsym.system import system_for
from bsdsym.system.symmetry import SWAP, Group, distinct_sets, group_of, keeping

HELD = -FAINTEST
"""The growth rate of a seed that dies out, but for isolated pairs. Results show it as 0."""

_BOTH = Face({0, 1})


def symmetry_of_rates(problem: Problem, options: Options) -> Group:
    """The relabellings that leave the rates as they are."""
    if problem.process.two_state:
        return SWAP if problem.rates.is_symmetric() else ()
    return group_of(system_for(problem, options.theory, options.backend))


class SteadyProblem:
    """A system whose steady states are sought, with all that never changes held at a seed.

    Nodes without neighbours affect no others. So they are held symmetrically in a symmetric
    process, whatever the seed, and `reported` puts the seed back.

    Args:
        problem: The rates on a network.
        options: The theory and the backend.
        rho0: The seed.
        symmetric: The relabellings to treat as symmetries, or False for none. By default, all
            that are.
        like: A problem with the same faces, which then need not be found again.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        rho0: Any,
        symmetric: bool | Group | None = None,
        like: "SteadyProblem | None" = None,
    ) -> None:
        self.system = system_for(problem, options.theory, options.backend)
        self._rho0, self._two_state = rho0, problem.process.two_state
        self._states = Face(range(len(problem.process.states)))
        self.space = Space(self.system, negligible=FAINTEST, present=self._states)
        if symmetric is None or symmetric is True:
            symmetric = (
                SWAP if symmetric and self._two_state else symmetry_of_rates(problem, options)
            )
        self._of_rates: Group = symmetric or ()
        self._like = like
        self._spaces: dict[tuple[Face, Group], Space] = {}

    @cached_property
    def _asked(self) -> Floats:
        """By default, the first state and its images have equal shares."""
        if self._rho0 is not None:
            return self.system.problem.seed(self._rho0)
        first = np.zeros((len(self._states), len(self.space.frozen)))
        first[0] = 1.0
        return _averaged(first, self._of_rates)

    @cached_property
    def group(self) -> Group:
        """The relabellings that map steady states to steady states."""
        if not self._of_rates or (self._two_state and not self.space.layout.has_mirror):
            return ()
        held = self._asked[:, self.space.frozen & (self.space.layout.classes.contacts > 0)]
        if not self._two_state:
            faces = Faces(self.space, self._asked)
            held = np.hstack([held, faces.even(self._states)[:, faces.movers]])
        return tuple(x for x in self._of_rates if np.allclose(held[list(x)], held, 0, EMPTY))

    @property
    def symmetric(self) -> bool:
        """Whether there are any."""
        return bool(self.group)

    @cached_property
    def held(self) -> Floats:
        """The seed by state and class, of which only what cannot change counts."""
        return _averaged(self._asked, self.group)

    @cached_property
    def faces(self) -> Faces:
        """The sets of states that are never left."""
        return Faces(self.space, self.held, self._like.faces if self._like else None)

    @cached_property
    def absorbing(self) -> dict[Face, Floats]:
        """The variables of each state in which no linked node can change."""
        if self._two_state:
            states = {a: absorbing_state(self.space, a, self.held[1]) for a in (0, 1)}
            return {Face({a}): y for a, y in states.items() if y is not None}
        still = filter(self.faces.is_still, self.faces.all)
        return {face: self.seed(face) for face in still if not self.faces.splits(face)}

    @cached_property
    def mixed(self) -> list[Face]:
        """The other faces that can hold a steady state, the smallest first."""
        if self._two_state:
            return [_BOTH]
        return [x for x in self.faces.all if self.faces.recurs(x) and x not in self.absorbing]

    @property
    def widest(self) -> Face:
        """The face that holds all others."""
        return _BOTH if self._two_state else self.faces.all[-1]

    def kinds_of(self, faces: list[Face]) -> list[Face]:
        """The first of each set of faces that are images of one another."""
        return distinct_sets(self.group, faces)

    def space_of(self, face: Face, symmetric: bool = False) -> Space:
        """The states of a face, or only the symmetric ones."""
        key = face, keeping(self.group, face) if symmetric else ()
        if self._two_state and not symmetric:
            return self.space
        if key not in self._spaces:
            present = None if self._two_state else face | self.faces.fixed
            self._spaces[key] = Space(self.system, key[1], FAINTEST, present)
            vars(self._spaces[key])["moving"] = self.space.moving
        return self._spaces[key]

    @cached_property
    def centre(self) -> Space:
        """The symmetric states."""
        return Space(self.system, True) if self._two_state else self.space_of(self.widest, True)

    def seed(self, face: Face) -> Floats:
        """The random state in which the nodes that can change are spread evenly over a face."""
        return self.system.random_state(self.faces.even(face))

    def share_of(self, states: Face, classes: Any = True) -> Floats:
        """The row that gives the share of some states among the edge ends that can change."""
        own = self.space.layout.classes
        ends = own.weight * own.contacts * ~self.space.frozen * classes
        return self.space.active_row(ends / (ends.sum() or 1.0), states)

    def face_of(self, y: Floats, least: float = 0.0) -> Face:
        """The states that more than a share of the movers are in."""
        if self._two_state:
            norm = self.space.norm
            return next((x for x, rest in self.absorbing.items() if norm(y - rest) < EMPTY), _BOTH)
        return Face(a for a in self._states if self.share_of(Face({a})) @ y > least)

    def images(self, y: Floats, apart: float) -> list[Floats]:
        """A state, and those of its images that are at least some distance from one another."""
        return list(self.centre.symmetry.orbit(y, apart).values()) if self.group else [y]

    def reported(self, y: Floats) -> Floats:
        """A state with the nodes that have no neighbours as the seed has them."""
        alone = self.space.layout.classes.contacts == 0
        if not alone.any():
            return y
        layout, found = self.space.layout, y.copy()
        settled = self.system.random_state(self.faces.settled(self._asked))
        np.copyto(layout.by_field(found), layout.by_field(settled), where=layout.spread(alone))
        return found

    def eigenvalues(
        self, spectrum: Spectrum, y: Floats, parity: int = 0, count: int = 1
    ) -> list[complex]:
        """Up to `count` leading eigenvalues. The rate of invasion of the missing states is one."""
        face = self.face_of(y)
        found = [] if face in self.absorbing else self.within(spectrum, y, face, parity, count)
        found += [] if face == self.widest else [complex(self.invasion(y, self.widest))]
        return sorted(found, key=lambda value: -value.real)[:count]

    def within(
        self, spectrum: Spectrum, y: Floats, face: Face, parity: int = 0, count: int = 1
    ) -> list[complex]:
        """The same, of the disturbances that stay in a face."""
        subspace = spectrum.subspace(self.space_of(face, bool(parity)), parity)
        return [mode.value for mode in leading_modes(self.system, y, subspace, count)]

    def invasion(self, y: Floats, into: Face) -> float:
        """The growth rate of a vanishing seed of the states of a face that y lacks."""
        if self._two_state:
            rate = invasion_rate(self.space, state := int(self.share_of(Face({1})) @ y > 0.5))
        else:
            mode, state = invasion_of(self.system, y, into), min(self.face_of(y))
            rate = mode.rate if mode.vector.any() else -np.inf
        neutral = abs(rate) < NEUTRAL * self.space.rate
        return HELD if neutral and self._leaves_pairs(state) else rate

    def _leaves_pairs(self, state: int) -> bool:
        """Whether two linked nodes of degree 1 can stay in another state for ever."""
        layout, rates = self.space.layout, self.system.problem.rates
        leaves, sources = layout.classes.contacts == 1, np.array(layout.scheme.transitions)[:, 0]
        stay = (~rates.surrounded(a)[sources == a].any(axis=0) for a in self._states - {state})
        return any((own & leaves & ~self.space.frozen).any() for own in stay)


def _averaged(fractions: Floats, group: Group) -> Floats:
    """The mean of the fractions over each set of states that are images of one another."""
    found = fractions.copy()
    for state in range(len(fractions)) if group else ():
        for image in (orbit := [state]):
            orbit += {order[image] for order in group} - set(orbit)
        found[state] = fractions[orbit].mean(axis=0)
    return found
