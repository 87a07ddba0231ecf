"""Run a closure's programs in NumPy, for machines without a compiler."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.process.symbols import k
from bsdsym.theory import steps as vocabulary
from bsdsym.theory.chances import multinomial
from bsdsym.theory.closure import Closure
from bsdsym.theory.jacobian import jacobian_program, present
from bsdsym.theory.program import Program, flips_program, observe_program, rhs_program
from bsdsym.theory.steps import Define, Expect

Values = dict[sp.Symbol, Any]
_EMPTY = 1e-290  # a denominator below this counts as zero, as in the compiled kernels


def _ratio(a: Any, b: Any, low: float, high: float) -> Any:
    return np.where(b > _EMPTY, np.clip(a / np.maximum(b, _EMPTY), low, high), 0.0)


def _ratio_slope(a: Any, b: Any, low: float, high: float) -> Any:
    safe = np.maximum(b, _EMPTY)
    return np.where((b > _EMPTY) & (low <= a / safe) & (a / safe <= high), 1 / safe, 0.0)


@lru_cache(maxsize=4096)
def _function(expr: sp.Expr) -> Callable[[Values], Any]:
    """Only a closure's own symbols get here, never the user's text."""
    symbols = sorted(expr.free_symbols, key=str)
    guards = {"Ratio": _ratio, "RatioSlope": _ratio_slope, "inf": np.inf}
    function = sp.lambdify(symbols, expr, [guards, "math"], docstring_limit=0)
    return lambda values: function(*(values[symbol] for symbol in symbols))


def evaluate(expr: sp.Expr, values: Values) -> Any:
    """The value of one of a closure's expressions."""
    return _function(expr)(values)


class Interpreter:
    """The NumPy counterpart of the compiled `Engine`."""

    def __init__(self, closure: Closure, problem: Problem) -> None:
        self._closure, self._cells = closure, problem.cells
        self._n_sites = closure.n_sites(problem)
        self._programs = rhs_program(closure), observe_program(closure)
        classes = problem.classes
        degree = classes.k.astype(float)
        self._known: Values = {vocabulary.mean_degree: degree @ classes.weight}
        self._by_cell: Values = self._known if closure.on_cells else {}
        self._store(
            (k, vocabulary.weight, vocabulary.linked, vocabulary.per_edge),
            (degree, classes.weight, 1.0 * (degree > 0), _ratio(1.0, degree, 0.0, 1.0)),
        )
        if closure.on_cells or any(isinstance(step, Expect) for step in closure.steps):
            self._by_cell[k] = degree[self._cells.owner]
            counts = self._cells.counts[1:].astype(float)
            self._by_cell.update(zip(closure.scheme.counts[1:], counts, strict=True))
        moves = closure.scheme.transitions if closure.neighbours else ()
        self._beside = [self._cells.shifted(b, c) for b, c in moves]
        self._known.update({present(j): 1.0 * (at >= 0) for j, at in enumerate(self._beside)})

    def set_rates(self, rates: Sequence[Floats], lowest: float, highest: float) -> None:
        """Take each transition's table or coefficients."""
        closure = self._closure
        self._known.update({vocabulary.lowest_rate: lowest, vocabulary.highest_rate: highest})
        for transition, values in enumerate(rates):
            if closure.inlined(transition):
                self._store(closure.coefficients[transition] or (), values)
            else:
                self._by_cell[closure.scheme.rates[transition]] = values

    def set_constants(self, constants: Floats) -> None:
        """Take the closure's constants."""
        self._store(self._closure.constants, constants)

    def rhs(self, y: Floats, out: Floats) -> None:
        """Write the right-hand side."""
        self.run(self._programs[0], y, out)

    def jacobian(self, y: Floats, out: Floats) -> None:
        """Write the Jacobian's entries that are not always zero."""
        self.run(jacobian_program(self._closure)[0], y, out)

    def flips(self, y: Floats, out: Floats) -> None:
        """Write the flows and the edge rates."""
        self.run(flips_program(self._closure), y, out)

    def observe(self, states: Floats, out: Floats) -> None:
        """Write the observables of each state."""
        for y, row in zip(states, out, strict=True):
            self.run(self._programs[1], y, row)

    @np.errstate(all="ignore")
    def run(self, program: Program, y: Floats, out: Floats) -> None:
        """Run any program of this closure."""
        values = self.values(program.needed, y)
        summed = program.by_class and self._closure.on_cells
        stride = len(self._cells.start) - 1 if program.by_class else self._n_sites
        for output in program.outputs:
            at, value = output.row * stride + output.offset, evaluate(output.expr, values)
            if output.scalar:
                out[at] = value
            else:
                out[at : at + stride] = self._by_class(value) if summed else value

    def values(self, steps: Sequence[vocabulary.Step], y: Floats) -> Values:
        """The value of every variable, and of each of these steps."""
        closure, values = self._closure, dict(self._known)
        local = len(closure.fields) * self._n_sites
        fields = y[:local].reshape(len(closure.fields), self._n_sites)
        values.update(zip(closure.fields + closure.scalars, (*fields, *y[local:]), strict=True))
        for j, (symbols, at) in enumerate(zip(closure.neighbours, self._beside, strict=True)):
            values.update(zip(symbols, fields[:, at] * values[present(j)], strict=True))
        spreads: dict[object, Floats] = {}
        for step in steps:
            if isinstance(step, Expect):
                values[step.symbol] = self._mean(step, values, spreads)
            elif isinstance(step, Define):
                values[step.symbol] = evaluate(step.expr, values)
            else:
                values[step.symbol] = np.sum(
                    values[vocabulary.weight] * evaluate(step.expr, values)
                )
        return values

    def _mean(self, step: Expect, values: Values, spreads: dict[object, Floats]) -> Floats:
        kind = step.chances, step.given
        if kind not in spreads:
            chances = np.array([evaluate(chance, values) for chance in step.chances])
            spreads[kind] = multinomial(self._cells, chances, step.given)
        return self._by_class(spreads[kind] * evaluate(step.expr, self._by_cell))

    def _by_class(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._cells.start[:-1])

    def _store(self, symbols: Sequence[sp.Symbol], rows: Any) -> None:
        """Keep quantities that a class has, spread over its sites."""
        for symbol, row in zip(symbols, rows, strict=True):
            self._known[symbol] = row[self._cells.owner] if self._closure.on_cells else row
