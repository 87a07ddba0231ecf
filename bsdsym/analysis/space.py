"""The physical states of a system: their norm, their bounds, and what is conserved in them."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bsdsym.analysis.tolerances import EMPTY, INSIGNIFICANT, LAST_DIGIT, ROUNDING, TINY
from bsdsym.arrays import Floats
from bsdsym.system import System
from bsdsym.system.constraints import Conservation
from bsdsym.system.lumping import lumped_conservation
from bsdsym.system.symmetry import SWAP, Group, Symmetry, symmetry_of

_NEGLIGIBLE = 1e-17  # below the last digit of a fraction of order one
_NEARLY_ALL = 0.99  # with this share in the first state, no small fraction is stored as 1 - x
_LARGEST_TABLE = 2_000_000  # on more cells, a polynomial rate is judged by its coefficients


class Space:
    """The states of one system, or only those that some relabellings leave alone.

    Args:
        system: The equations.
        symmetric: Those relabellings. True stands for the swap of S and I.
        negligible: See below.
        present: With many states, those that linked nodes may be in. Giving them also keeps the
            sums that are conserved because some states never turn into others.

    Attributes:
        system: The equations.
        group: The relabellings.
        symmetric: Whether there are any.
        rate: The fastest rate.
        weights: How much each variable counts in a distance.
        negligible: A change so small that an iteration may stop, though it heads for zero.
        floor: The least change that rounding lets a fraction show.
    """

    def __init__(
        self,
        system: System,
        symmetric: bool | Group = False,
        negligible: float = _NEGLIGIBLE,
        present: frozenset[int] | None = None,
    ) -> None:
        self.group: Group = SWAP if symmetric is True else symmetric or ()
        self.system, self.symmetric, self.layout = system, bool(symmetric), system.layout
        self.present = None if system.problem.process.two_state else present
        self.rate, self.negligible = system.fastest or 1.0, negligible
        self.floor = EMPTY if self.layout.complements else 0.0
        self.weights = self.layout.variable_weights

    def norm(self, change: Floats) -> float:
        """The probability that a change of the variables moves: a weighted 1-norm."""
        return float(self.weights.dot(np.abs(change)))

    def totals(self, y: Floats) -> Floats:
        """The fraction of the nodes in each state, then that of the edges of each kind."""
        fractions, edges = self.system.observe(y[None])
        return np.concatenate([fractions[0].dot(self.layout.classes.weight), edges[0]])

    def minority(self, totals: Floats) -> float:
        """The share of the nodes outside the commonest state: the scale of relative tolerances."""
        return float(sum(sorted(totals[: self.layout.n_states].tolist())[:-1]))

    def fractions(self, y: Floats) -> Floats:
        """The fraction of each class (columns) in each state (rows)."""
        return np.clip(self.system.observe(y[None])[0][0], 0.0, 1.0)

    def is_physical(self, y: Floats) -> bool:
        """Whether every probability lies between 0 and 1."""
        fractions, edges = self.system.observe(y[None])
        return bool(min(y.min(), fractions.min(), edges.min(initial=0.0)) > -INSIGNIFICANT)

    def resolution(self, totals: Floats) -> float:
        """The least change that matters at a state."""
        return self.negligible + (self.floor if totals[0] < _NEARLY_ALL else 0.0)

    @cached_property
    def frozen(self) -> NDArray[np.bool_]:
        """Whether all the rates of each class are zero."""
        return np.asarray(~self.moving.any(axis=0))

    @cached_property
    def moving(self) -> NDArray[np.bool_]:
        """By transition and class, whether the rate is anywhere above zero."""
        problem, rates = self.system.problem, self.system.rates
        small = rates.cells.size <= _LARGEST_TABLE
        return np.array(
            [
                rates.coefficients(j).any(axis=0)
                if not self.system.reads_table(j) and not small
                else np.maximum.reduceat(rates.table(j), rates.cells.start[:-1]) > 0
                for j in range(len(problem.process.transitions))
            ]
        )

    @cached_property
    def conservation(self) -> Conservation:
        """The sums that never change."""
        if self.present is None:
            return Conservation(self.layout, self.frozen)
        return lumped_conservation(self.layout, self.moving, self.present)

    def restrained(self, y: Floats, step: Floats, least: float) -> Floats:
        """The step, cut short in each class where a probability would fall below `least` of itself.

        The equations clip a probability at its bounds, and that kink misleads Newton's method.
        """
        slopes, offsets = self.layout.probabilities
        if not len(slopes):
            return step
        step = step.copy()
        fields, changes = (self.layout.by_field(x[: self.system.size]) for x in (y, step))
        room = (1 - least) * np.maximum(slopes @ fields + offsets, 0.0) + LAST_DIGIT * offsets

        def excess() -> Floats:
            return np.asarray(np.maximum((-slopes @ changes / (room + TINY)).max(axis=0), 1.0))

        with np.errstate(over="ignore"):
            # The noise in a state that a class never enters must not hold the whole class back.
            if (cut := excess() != 1).any():
                changes[cut & (abs(changes) < ROUNDING * abs(changes).max(axis=0))] = 0.0
                changes /= excess()
        return step

    def active_row(self, by_class: Floats, states: Iterable[int] = (1,)) -> Floats:
        """The vector whose product with y is the sum of `by_class` times the states' fractions."""
        slopes = self.layout.fraction_slopes[list(states)].sum(axis=0)
        row = np.outer(slopes, self.layout.spread(by_class)).ravel()
        return np.concatenate([row, np.zeros(self.layout.n_link_variables)])

    def mirrored(self, y: Floats) -> Floats:
        """The state with S and I swapped."""
        return self._swap.image(y, SWAP[0])

    def confine(self, y: Floats) -> Floats:
        """The nearest state of this space."""
        return self._without_absent(self.symmetry.mean(y) if self.symmetric else y)

    def confine_changes(self, vectors: Floats) -> Floats:
        """The part of each row that leads along this space."""
        even = self.symmetry.mean_change(vectors.T).T if self.symmetric else vectors
        return self._without_absent(even)

    def _without_absent(self, x: Floats) -> Floats:
        absent = None if self.present is None else self.conservation.absent
        return x if absent is None else np.where(absent, 0.0, x)

    @cached_property
    def symmetry(self) -> Symmetry:
        """What the relabellings do to the variables."""
        return symmetry_of(self.system, self.group)

    @cached_property
    def _swap(self) -> Symmetry:
        return symmetry_of(self.system, SWAP)


def is_symmetric(system: System) -> bool:
    """Whether the rates and the variables both allow S and I to be swapped."""
    return system.layout.has_mirror and system.problem.rates.is_symmetric()
