"""Order a program into passes over the network.

A total must be complete before anything can use it, so a program takes one pass for each level
of totals. Site quantities are recomputed in each pass that needs them, except means over
neighbours, which are costly and are kept.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from bsdsym.theory.program import Output, Program, global_symbols, steps_behind
from bsdsym.theory.steps import Define, Expect, Step, Total


@dataclass(frozen=True)
class Pass:
    """One loop over the sites.

    Attributes:
        recalled: Means that an earlier pass kept.
        body: The site's steps. Means with the same probabilities are grouped, to share a loop.
        kept: Means of this pass that a later one recalls.
        totals: The totals that this pass adds up.
        outputs: The rows that it writes.
        then: The global quantities that follow from those totals.
    """

    recalled: tuple[sp.Symbol, ...]
    body: tuple[Define | tuple[Expect, ...], ...]
    kept: tuple[sp.Symbol, ...]
    totals: tuple[Total, ...]
    outputs: tuple[Output, ...]
    then: tuple[Define, ...]

    @cached_property
    def steps(self) -> list[Define | Expect]:
        """The steps of the body, ungrouped."""
        return [s for item in self.body for s in (item if isinstance(item, tuple) else (item,))]

    @cached_property
    def reads(self) -> set[sp.Symbol]:
        """Every symbol that the loop reads."""
        mentioned = symbols_in((*self.steps, *self.totals, *self.outputs))
        return mentioned.union(*(step.inputs for step in self.steps))


@dataclass(frozen=True)
class Schedule:
    """A program in the order of execution."""

    program: Program
    first: tuple[Define, ...]
    passes: tuple[Pass, ...]
    shared: tuple[sp.Symbol, ...]
    kept: tuple[sp.Symbol, ...]


def symbols_in(items: Iterable[Step | Output]) -> set[sp.Symbol]:
    """The symbols in the expressions of steps or outputs."""
    return set().union(*(item.expr.free_symbols for item in items))


def schedule(program: Program) -> Schedule:
    """Split a program into passes."""
    steps, shared = program.needed, global_symbols(program.closure, program.needed)
    level: dict[sp.Symbol, int] = {}

    def level_of(symbols: set[sp.Symbol]) -> int:
        return max((level.get(symbol, 0) for symbol in symbols), default=0)

    for step in steps:
        level[step.symbol] = level_of(step.inputs) + isinstance(step, Total)

    def global_steps(at: int) -> tuple[Define, ...]:
        own = (step for step in steps if step.symbol in shared and level[step.symbol] == at)
        return tuple(step for step in own if isinstance(step, Define))

    rows = tuple(output for output in program.outputs if not output.scalar)
    writing = max((level_of(output.expr.free_symbols) for output in rows), default=-1)
    local = tuple(step for step in steps if step.symbol not in shared)
    means = [step for step in local if isinstance(step, Expect)]
    done: set[Step] = set()
    plans = []
    for at in range(max([writing + 1, *level.values()])):
        totals = tuple(s for s in steps if isinstance(s, Total) and level[s.symbol] == at + 1)
        outputs = rows if at == writing else ()
        wanted = steps_behind(local, [t.expr for t in totals] + [o.expr for o in outputs])
        recalled = tuple(step.symbol for step in wanted if step in done)
        body = _grouped([step for step in wanted if step not in done], means)
        done.update(step for item in body if isinstance(item, tuple) for step in item)
        plans.append((recalled, body, totals, outputs))

    kept = tuple(mean.symbol for mean in means if any(mean.symbol in plan[0] for plan in plans))
    passes = []
    for at, (recalled, body, totals, outputs) in enumerate(plans):
        made = (step.symbol for item in body if isinstance(item, tuple) for step in item)
        keep = tuple(symbol for symbol in made if symbol in kept)
        passes.append(Pass(recalled, body, keep, totals, outputs, global_steps(at + 1)))
    return Schedule(program, global_steps(0), tuple(passes), tuple(sorted(shared, key=str)), kept)


def _grouped(steps: list[Step], means: list[Expect]) -> tuple[Define | tuple[Expect, ...], ...]:
    """Replace the first mean of each kind by all the program's means of that kind."""
    body: list[Define | tuple[Expect, ...]] = []
    for step in steps:
        if isinstance(step, Define):
            body.append(step)
        elif isinstance(step, Expect):
            kind = (step.chances, step.given)
            group = tuple(mean for mean in means if (mean.chances, mean.given) == kind)
            if group not in body:
                body.append(group)
    return tuple(body)
