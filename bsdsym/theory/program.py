"""Programs: the steps of a closure, with what to write where. Every backend runs these."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from bsdsym.theory.closure import Closure
from bsdsym.theory.steps import Define, Step, Total, highest_rate, lowest_rate, mean_degree

SETTINGS = (mean_degree, lowest_rate, highest_rate)
"""The global quantities that do not depend on the state."""


@dataclass(frozen=True)
class Output:
    """A value to write at `row * stride + offset`: one number, or a row of `stride` of them."""

    row: int
    offset: int
    expr: sp.Expr
    scalar: bool = False


@dataclass(frozen=True)
class Program:
    """Steps and outputs. Whatever no output covers is zero.

    Attributes:
        name: The name of the emitted function.
        closure: Where the variables come from.
        steps: The named quantities, each after those it reads.
        outputs: What to write.
        by_class: Whether a row has one entry a class, summed over its sites, or one entry a site.
    """

    name: str
    closure: Closure
    steps: tuple[Step, ...]
    outputs: tuple[Output, ...]
    by_class: bool = False

    @cached_property
    def needed(self) -> tuple[Step, ...]:
        """The steps that some output depends on."""
        return steps_behind(self.steps, (output.expr for output in self.outputs))


def steps_behind(steps: tuple[Step, ...], exprs: Iterable[sp.Expr]) -> tuple[Step, ...]:
    """Those of the steps that the expressions depend on, in their order."""
    wanted: set[sp.Symbol] = set().union(*(expr.free_symbols for expr in exprs))
    kept = []
    for step in reversed(steps):
        if step.symbol in wanted:
            kept.append(step)
            wanted |= step.inputs
    return tuple(reversed(kept))


def global_symbols(closure: Closure, steps: Iterable[Step]) -> set[sp.Symbol]:
    """The symbols that have one value for the whole network."""
    found = {*SETTINGS, *closure.scalars}
    for step in steps:
        if isinstance(step, Total) or (isinstance(step, Define) and step.inputs <= found):
            found.add(step.symbol)
    return found


def vector_outputs(
    values: Iterable[sp.Expr], n_rows: int, row: int = 0, offset: int = 0
) -> list[Output]:
    """Outputs for `n_rows` rows followed by scalars, starting at the given place."""
    return [
        Output(row + min(index, n_rows), offset + max(index - n_rows, 0), value, index >= n_rows)
        for index, value in enumerate(values)
    ]


def rhs_program(closure: Closure) -> Program:
    """The right-hand side, laid out like the state."""
    outputs = vector_outputs(closure.rhs, len(closure.fields))
    return Program("rhs", closure, closure.steps, tuple(outputs))


def flips_program(closure: Closure) -> Program:
    """A row of flows for each transition, then the edge rates."""
    outputs = vector_outputs(closure.flows + closure.edge_rates, len(closure.flows))
    return Program("flips", closure, closure.steps, tuple(outputs))


def observe_program(closure: Closure) -> Program:
    """A row of fractions by class for each state, then the fractions of the kinds of edge."""
    outputs = vector_outputs(closure.fractions + closure.edges, len(closure.fractions))
    return Program("observe", closure, closure.steps, tuple(outputs), by_class=True)
