"""The physical states of a system: how to measure them, and what never changes in them."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.system import System
from bsdsym.system.structure import mirror
from bsdsym.theory.closure import Closure
from bsdsym.theory.steps import Define, Ratio

_ROUNDING = 1e-14  # what is lost in 1 - x
_LARGEST_TABLE = 2_000_000
_mirrors: dict[tuple[Closure, bytes], tuple[Any, Floats]] = {}


class Space:
    """The states of one system, or only those that a swap of S and I leaves alone.

    Attributes:
        system: The equations.
        symmetric: Whether states are confined to the symmetric ones.
        rate: The fastest rate.
        weights: How much each variable counts in a distance.
        negligible: A change so small that an iteration may stop, though it heads for zero.
    """

    def __init__(self, system: System, symmetric: bool = False, negligible: float = 1e-17) -> None:
        self.system, self.symmetric = system, symmetric
        self.closure, self.layout = system.closure, system.layout
        self.rate, self.negligible = system.fastest or 1.0, negligible
        by_field = [self.layout.weights] * len(self.closure.fields)
        self.weights = np.concatenate([*by_field, np.ones(len(self.closure.scalars))])

    def norm(self, change: Floats) -> float:
        """The probability that a change of the variables moves."""
        return float(self.weights @ np.abs(change))

    def totals(self, y: Floats) -> Floats:
        """The fraction of the nodes in each state, then that of the edges of each kind."""
        fractions, edges = self.system.observe(y[None])
        return np.concatenate([fractions[0] @ self.layout.classes.weight, edges[0]])

    def minority(self, totals: Floats) -> float:
        """The share of the nodes that is outside the commonest state."""
        return float(sum(sorted(totals[: self.closure.scheme.n_states].tolist())[:-1]))

    def fractions(self, y: Floats) -> Floats:
        """The fraction of each class (columns) in each state (rows)."""
        return np.clip(self.system.observe(y[None])[0][0], 0.0, 1.0)

    def is_physical(self, y: Floats, slack: float = 1e-7) -> bool:
        """Whether every probability lies between 0 and 1."""
        fractions, edges = self.system.observe(y[None])
        return bool(min(y.min(), fractions.min(), edges.min(initial=0.0)) > -slack)

    @property
    def floor(self) -> float:
        """The least change that rounding lets a fraction show."""
        return _ROUNDING if self.closure.complements else 0.0

    def resolution(self, totals: Floats) -> float:
        """The least change that matters at a state. Near all-S, nothing small is a complement."""
        return self.negligible + (self.floor if totals[0] < 0.99 else 0.0)

    @cached_property
    def frozen(self) -> NDArray[np.bool_]:
        """Whether all the rates of each class are zero."""
        return np.asarray(~self.moving.any(axis=0))

    @cached_property
    def moving(self) -> NDArray[np.bool_]:
        """By transition and class, whether the rate is anywhere above zero."""
        problem = self.system.problem
        rates, starts = problem.rates, problem.cells.start[:-1]
        small = problem.cells.count <= _LARGEST_TABLE
        return np.array(
            [
                rates.coefficients(j).any(axis=0)
                if self.closure.inlined(j) and not small
                else np.maximum.reduceat(rates.table(j), starts) > 0
                for j in range(len(self.closure.scheme.transitions))
            ]
        )

    def conserved_sums(self, vectors: Floats) -> Floats:
        """For each row, by field and class: the sum that the dynamics conserve there.

        That is the sum over the class or, if the class is frozen, over one state of it.
        """
        n_fields, width = len(self.closure.fields), self.layout.n_sites
        fields = vectors[:, : n_fields * width].reshape(len(vectors), n_fields, width)
        if not self.closure.on_cells:
            return np.repeat(fields.sum(axis=1, keepdims=True), n_fields, axis=1)
        sums = np.add.reduceat(fields, self.layout.cells.start[:-1], axis=2)
        np.copyto(sums, sums.sum(axis=1, keepdims=True), where=self._changing)
        return sums

    def canceller(self, along: Floats) -> Callable[[Floats], None]:
        """A function that makes the conserved sums of each row zero, in place.

        It does so by adding multiples of the parts of `along`.
        """
        if not self.closure.conserved:
            return lambda vectors: None
        sums = self.conserved_sums(along[None])[0]
        sums[sums == 0] = np.inf

        def cancel(vectors: Floats) -> None:
            for row, factors in zip(vectors, self.conserved_sums(vectors) / sums, strict=True):
                change = self._by_variable(factors)
                change *= along
                row -= change

        return cancel

    def _by_variable(self, by_class: Floats) -> Floats:
        if self.closure.on_cells:
            by_class = np.repeat(by_class, self._cells_in_class, axis=1)
        return by_class.ravel()

    def resized(self, y: Floats, like: Floats) -> Floats:
        """The state scaled to the conserved sums of another, which rounding may have upset."""
        if not self.closure.conserved:
            return y
        has, wanted = (self.conserved_sums(x[None])[0] for x in (y, like))
        factors = np.divide(wanted, has, out=np.ones_like(has), where=has > 0)
        return np.asarray(y * self._by_variable(factors))

    def restrained(self, y: Floats, step: Floats, least: float) -> Floats:
        """The step, cut short in each class where a probability would fall below `least` of itself.

        Beyond their bounds the chances of a class are clipped, which would mislead Newton's method.
        """
        slopes, offsets = _probabilities(self.closure)
        if not len(slopes):
            return step
        step, count = step.copy(), len(self.closure.fields) * self.layout.n_sites
        fields, changes = (x[:count].reshape(len(self.closure.fields), -1) for x in (y, step))
        room = (1 - least) * np.maximum(slopes @ fields + offsets, 0.0) + 4e-16 * offsets + 1e-300
        with np.errstate(over="ignore"):
            changes /= np.maximum((-slopes @ changes / room).max(axis=0), 1.0)
        return step

    def anchors(self, y: Floats) -> Floats:
        """A vector that is 1 at the largest variable of each conserved sum, and else 0."""
        marks = np.zeros(len(y))
        if not self.closure.conserved:
            return marks
        fields, sites = y.reshape(len(self.closure.fields), -1), np.arange(self.layout.n_sites)
        if self.closure.on_cells:
            starts, best = self.layout.cells.start[:-1], fields.max(axis=0)
            tops = np.repeat(np.maximum.reduceat(best, starts), self._cells_in_class)
            sites = np.maximum.reduceat(sites * (best == tops), starts)
            marks.reshape(fields.shape)[:, sites[self.frozen]] = 1.0
        marks.reshape(fields.shape)[fields[:, sites].argmax(axis=0), sites] = 1.0
        return marks

    @cached_property
    def _changing(self) -> NDArray[np.bool_]:
        return ~self.frozen

    @cached_property
    def _cells_in_class(self) -> Ints:
        return np.diff(self.layout.cells.start)

    def active_row(self, by_class: Floats) -> Floats:
        """The vector whose product with y is the sum of `by_class` times the active fractions."""
        slopes = np.array(_active_slopes(self.closure))
        row = np.outer(slopes, self.layout.spread(by_class)).ravel()
        return np.concatenate([row, np.zeros(len(self.closure.scalars))])

    def mirrored(self, y: Floats) -> Floats:
        """The state with S and I swapped."""
        matrix, offset = self._mirror
        return np.asarray(matrix @ y + offset)

    def confine(self, y: Floats) -> Floats:
        """The nearest state of this space."""
        return (y + self.mirrored(y)) / 2 if self.symmetric else y

    def confine_changes(self, vectors: Floats) -> Floats:
        """The part of each row that leads along this space."""
        return (vectors + (self._mirror[0] @ vectors.T).T) / 2 if self.symmetric else vectors

    @cached_property
    def _mirror(self) -> tuple[Any, Floats]:
        key = self.closure, self.layout.classes.k.tobytes()
        found = _mirrors.get(key)
        if found is None:
            found = mirror(self.system)
            _mirrors.clear()
            _mirrors[key] = found
        return found


@lru_cache(maxsize=128)
def _probabilities(closure: Closure) -> tuple[Floats, Floats]:
    """What must stay positive within a class, as slopes by each field and offsets."""
    forms = [] if closure.on_cells else list(closure.fractions)
    for step in closure.steps:
        if isinstance(step, Define) and isinstance(step.expr, Ratio):
            part, whole = step.expr.args[:2]
            if step.inputs <= set(closure.fields):
                forms += [part, whole - part]
    zero = dict.fromkeys(closure.fields, 0)
    slopes = [[sp.diff(form, field) for field in closure.fields] for form in forms]
    return np.array(slopes, float), np.array([[form.subs(zero)] for form in forms], float)


@lru_cache(maxsize=128)
def _active_slopes(closure: Closure) -> tuple[float, ...]:
    return tuple(float(sp.diff(closure.fractions[1], field)) for field in closure.fields)
