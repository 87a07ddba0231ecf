"""The arrays that a closure is given, for either backend."""

from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from bsdsym.arrays import Floats, Ints
from bsdsym.problem import Problem
from bsdsym.problem.readings import Readings
from bsdsym.theory.moments import Shapes, falling
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.transmissions import FACTOR


class Inputs:
    """The value of each given family and table, by name. Those of cells are made on first use."""

    def __init__(self, scheme: Scheme, problem: Problem) -> None:
        self.scheme, self.classes, self.cells = scheme, problem.classes, problem.cells
        self.readings = problem.program.readings
        self.points = problem.cells if problem.well_mixed else problem.rates.cells
        self.weight, self.degree = self.classes.weight, self.classes.degrees.astype(float)
        self.z = float(self.weight @ self.classes.k)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name.startswith(FACTOR):  # only a place for what `set_input` gives
            return np.ones(1)
        return self.scheme.tables[name] if name in self.scheme.tables else getattr(self, name)

    @cached_property
    def part_of(self) -> NDArray[np.intc]:
        """The part of each class."""
        return self.classes.part.astype(np.intc)

    @property
    def class_share(self) -> Floats:
        """The share of all nodes that each class has."""
        return self.weight

    @cached_property
    def per_share(self) -> Floats:
        """One over that."""
        return 1 / self.weight

    @property
    def type_share(self) -> Floats:
        """The share that the type of each class has at its node."""
        return self.classes.type_share

    @cached_property
    def least_rate(self) -> Floats:
        """By part and transition. A system gives its own, and `most_rate`, through `set_input`."""
        return np.zeros((self.scheme.sizes["part"], len(self.scheme.transitions)))

    most_rate = property(lambda self: self.least_rate)

    @cached_property
    def linked(self) -> Floats:
        """By channel and class, 1 if it has a membership."""
        return np.minimum(self.degree, 1.0)

    @cached_property
    def per_edge(self) -> Floats:
        """By channel and class, one over the memberships, or 0 if there are none."""
        return np.asarray(self.linked / np.maximum(self.degree, 1.0))

    @cached_property
    def stub_share(self) -> Floats:
        """By part and channel, the stubs over the mean degree, or the nodes if that is 0."""
        stubs = self.degree * self.weight / self.z if self.z else 0 * self.degree + self.weight
        sums = [np.bincount(self.classes.part, row, self.scheme.sizes["part"]) for row in stubs]
        return np.array(sums, float).T.copy()

    @cached_property
    def count(self) -> Floats:
        """By slot and cell, the number of groups."""
        return self.cells.counts.astype(float)

    @cached_property
    def ramp(self) -> Floats:
        """0, 1, 2, ... as doubles. In a chain of cells these are m, which vectorises best so."""
        return np.arange(self.classes.k.max() + 1.0)

    @cached_property
    def earlier(self) -> NDArray[np.intc]:
        """By move and cell, the cell from which the move leads here, or itself if none does."""
        own = np.arange(self.cells.count)
        found = (self.cells.shifted(move.before, move.after) for move in self.scheme.moves)
        return np.array([np.where(cells < 0, own, cells) for cells in found], np.intc)

    @cached_property
    def reachable(self) -> Floats:
        """By move and cell, 1 if the move can lead here."""
        return np.minimum(self.count[self.scheme.tables["to_slot"]], 1.0)

    @cached_property
    def log_factorial(self) -> Floats:
        """The logarithm of n!, up to the largest degree."""
        return np.asarray(gammaln(np.arange(self.degree.max() + 1) + 1))


@lru_cache(maxsize=32)
def moment_tables(readings: Readings, shapes: Shapes) -> tuple[Ints, Ints, Floats]:
    """The polynomial rates in `falling` factorials, as `native/means.pxi` reads them.

    Returns:
        Where each transition's terms start, those up to the first order and then the others; the
        terms, each a shape, a place among the numbers, how many slots it has and those slots; and
        the numbers.
    """
    starts, terms, numbers = [0], [], list[float]()
    for own, higher in product(shapes, (False, True)):
        for row, shape in enumerate(own or ()):
            for slots, number in falling(shape, readings).items():
                if number and (len(slots) > 1) == higher:
                    terms += [row, len(numbers), len(slots), *slots]
                    numbers.append(float(number))
        starts.append(len(terms))
    return np.array(starts, np.int64), np.array([*terms, 0], np.int64), np.array([*numbers, 0.0])
