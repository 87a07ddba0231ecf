"""How the right-hand side and the flows change with a parameter or the seed, at a fixed state."""

from functools import lru_cache
from typing import Protocol

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.problem.program import RateProgram, derivative
from bsdsym.process.evaluation.floats import evaluate
from bsdsym.process.evaluation.nodes import Node
from bsdsym.system import System
from bsdsym.theory.closures.cascade import pace


class Forcing(Protocol):
    """The derivatives by one quantity, at a time and a state."""

    def rhs(self, t: float, y: Floats, out: Floats) -> None:
        """Write that of the right-hand side."""

    def flux(self, t: float, y: Floats) -> Floats:
        """That of the flow along each transition."""


class NoDerivative(Exception):
    """A derivative has no formula, or its formula has no finite value here."""


class RateForcing:
    """For a theory that is linear in the rates, this is the theory run on their derivatives.

    Args:
        system: The system, after its seed is set.
        twin: Another system of the same problem, which this takes over.
        name: The parameter.
        unit: The change in the parameter that the derivative is taken for.
    """

    def __init__(self, system: System, twin: System, name: str, unit: float) -> None:
        if not system.linear_in_rates:
            raise NoDerivative(name)
        self._system, self._twin, self._name, self._unit = system, twin, name, unit
        self._moment: tuple[float, float | None] = (0.0, system.inside)
        twin.time_dependent = False  # its rates are set here
        slopes = self._set_rates(0.0)
        if system.constants is not None and pace in system.closure.constants:
            constants = system.constants.copy()
            constants[system.closure.constants.index(pace)] = self._pace_slope(slopes[0])
            twin.set_constants(constants)

    def rhs(self, t: float, y: Floats, out: Floats) -> None:
        """Write the derivative of the right-hand side."""
        self._twin_at(t).engine.rhs(y, out)

    def flux(self, t: float, y: Floats) -> Floats:
        """The derivative of the flows."""
        return self._twin_at(t).flux(t, y)

    def _twin_at(self, t: float) -> System:
        if self._system.time_dependent and self._moment != (t, self._system.inside):
            self._set_rates(t)
        return self._twin

    def _set_rates(self, t: float) -> list[Floats]:
        system, rates = self._system, self._system.rates
        inlined = [not system.reads_table(j) for j in range(len(rates.process.rates))]
        tables = () if all(inlined) else rates.derivative(self._name, t, system.inside)
        slopes = [
            self._unit * (self._coefficient_slopes(j, t) if polynomial else tables[j])
            for j, polynomial in enumerate(inlined)
        ]
        self._twin.use_rates(slopes, -np.inf, np.inf)
        self._moment = t, system.inside
        return slopes

    def _coefficient_slopes(self, j: int, t: float) -> Floats:
        """The derivatives of `Rates.coefficients`, which need no table."""
        rates, inside = self._system.problem.rates, self._system.inside
        nodes, points = _slope_trees(self._system.problem.program, j, self._name), rates.vertices(0)
        slopes = np.empty((len(nodes), len(rates.classes)))
        for row, node in zip(slopes, nodes, strict=True):
            row[:] = evaluate(node, points.scope_at(t, inside))
        if len(nodes) and rates.classes.has_degree_zero:
            slopes[:, points.undefined(j, t, inside)] = 0.0
        if (bad := ~np.isfinite(slopes)).any():
            isolated = (rates.coefficients(j, t, inside) == 0) & (rates.classes.k == 0)
            if (bad & ~isolated).any():
                raise NoDerivative(self._name)
            slopes[bad] = 0.0  # k**a has the slope 0*log(0) at degree 0
        return slopes

    def _pace_slope(self, slopes: Floats) -> float:
        """A cascade's pace is its largest rate."""
        rates = self._system.problem.rates
        if not self._system.reads_table(0):
            slopes = self._unit * rates.derivative(self._name)[0]
        return float(slopes[rates.table(0).argmax()])


class SeedForcing:
    """For equations that hold the seed, linearly. `twin` starts from one that is `step` further."""

    def __init__(self, system: System, twin: System, step: float) -> None:
        self._system, self._twin, self._step = system, twin, step

    def rhs(self, t: float, y: Floats, out: Floats) -> None:
        """Write the derivative of the right-hand side."""
        out[:] = (self._twin.rhs(t, y) - self._system.rhs(t, y)) / self._step

    def flux(self, t: float, y: Floats) -> Floats:
        """The derivative of the flows."""
        return (self._twin.flux(t, y) - self._system.flux(t, y)) / self._step


@lru_cache(maxsize=256)
def _slope_trees(program: RateProgram, j: int, name: str) -> tuple[Node, ...]:
    return tuple(program.lower(derivative(factor, name)) for factor, _ in program.terms[j] or ())
