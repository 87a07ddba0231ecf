"""The sets of states that the dynamics never leave, and which of them can hold a steady state.

A *face* is such a set, of the linked nodes that can change: all-S, or one disease without the
other. Each is searched by itself, since the equations have no Jacobian across its border.
"""

from functools import cached_property

import numpy as np

from bsdsym.analysis.space import Space
from bsdsym.analysis.tolerances import LAST_DIGIT
from bsdsym.arrays import Floats
from bsdsym.system.lumping import Mask, components

Face = frozenset[int]

_SQUARINGS = 80  # of a chain's step: enough for rates that differ by 1e20


class Faces:
    """The faces of a system with any number of states.

    Args:
        space: Its states.
        held: A seed, by state and class. What cannot change stays as it is in that.
        like: Faces in which the same transitions happen.

    Attributes:
        movers: Whether the nodes of each class are linked, and can change.
        fixed: The states of the linked nodes that cannot.
        sets: For each state, the first one of those that turn into one another.
    """

    def __init__(self, space: Space, held: Floats, like: "Faces | None" = None) -> None:
        self._space, self._held, linked = space, held, space.layout.classes.contacts > 0
        self.movers = linked & ~space.frozen
        self.fixed = Face(np.flatnonzero(held[:, linked & space.frozen].any(axis=1)).tolist())
        self.sets = components(space.layout, space.moving[:, self.movers].any(axis=1))
        self._alike = self.sets[:, None] == self.sets
        self._live: dict[Face, Mask] = like._live if like else {}

    def fractions(self, shares: Floats) -> Floats:
        """A seed in which the movers have these proportions, within each set of states."""
        shares = shares.reshape(len(shares), -1)
        sums = self._alike @ shares
        own = self._alike @ self._held * shares / np.where(sums > 0, sums, 1.0)
        return np.where(self.movers, own, self._at_rest)

    def even(self, face: Face) -> Floats:
        """The seed that is spread evenly over a face."""
        return self.fractions(np.isin(np.arange(len(self.sets)), list(face)).astype(float))

    def settled(self, seed: Floats, evenly: bool = False) -> Floats:
        """A seed after the nodes without neighbours, a Markov chain each, have reached their limit.

        If `evenly`, all their transitions count as equally fast.
        """
        layout, found = self._space.layout, seed.copy()
        rates = self._space.system.problem.rates.surrounded(0)
        for at in np.flatnonzero((layout.classes.contacts == 0) & ~self._space.frozen):
            step, own = (
                np.zeros((layout.n_states,) * 2),
                np.sign(rates[:, at]) if evenly else rates[:, at],
            )
            step[tuple(np.array(layout.scheme.transitions).T)] = own / (2 * own.sum())
            step += np.diag(1 - step.sum(axis=1))
            for _ in range(_SQUARINGS):
                before, step = step, step @ step
                step /= step.sum(axis=1, keepdims=True)
                if (abs(step - before) <= LAST_DIGIT * step).all():
                    break
            found[:, at] = found[:, at] @ step
        return found

    @cached_property
    def _at_rest(self) -> Floats:
        """Where such a chain can end in several ways, the shares must not move with the rates."""
        return self.settled(self.settled(self._held, evenly=True))

    def live(self, face: Face) -> Mask:
        """Whether each transition happens among the movers, while they are all in some states."""
        if face not in self._live:
            system = self._space.system
            flows = system.flips(system.random_state(self.even(face)))[0]
            self._live[face] = np.asarray(flows[:, system.layout.spread(self.movers)].any(axis=1))
        return self._live[face]

    def closed(self, states: Face) -> Face:
        """The least face that holds some states."""
        targets = np.array(self._space.layout.scheme.transitions)[:, 1]
        while new := set(targets[self.live(states)].tolist()) - states:
            states |= new
        return states

    @cached_property
    def all(self) -> list[Face]:
        """Every face, the smallest first."""
        filled = np.flatnonzero((self._alike @ self._held)[:, self.movers].any(axis=1)).tolist()
        least = [Face()]
        for first in sorted(set(self.sets[filled].tolist())):
            least = [face | {a} for face in least for a in filled if self.sets[a] == first]
        found = list(dict.fromkeys(map(self.closed, least)))
        for face in found:
            wider = (self.closed(face | {state}) for state in filled if state not in face)
            found += [other for other in dict.fromkeys(wider) if other not in found]
        return sorted(found, key=lambda face: (len(face), sorted(face)))

    def is_still(self, face: Face) -> bool:
        """Whether nothing happens in a face."""
        return not self.live(face).any()

    def recurs(self, face: Face) -> bool:
        """Whether each of its transitions can be undone in some way. If not, it drains away."""
        layout, live = self._space.layout, self.live(face)
        return bool((components(layout, live, strong=True) == components(layout, live)).all())

    def splits(self, face: Face) -> bool:
        """Whether it has states that stop turning into one another, as S and R do in SIR."""
        own = components(self._space.layout, self.live(face))[list(face)]
        return len(set(own.tolist())) > len(set(self.sets[list(face)].tolist()))
