"""Order a program into passes over the sites, and their steps into loops.

A total must be complete before anything can use it, so a program takes one pass for each level
of totals. What a class computes is computed again in each pass that needs it, except means, which
are costly and are kept.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from bsdsym.theory.indexed import (
    Add,
    Convolution,
    Family,
    Index,
    Mean,
    Program,
    Site,
    Slope,
    Step,
    site_of,
    steps_behind,
)

Statement = Step | Slope

LONG_AXES = ("part", "link", "edge", "tie")
"""With parts, those that grow with the network."""


@dataclass(frozen=True)
class Loop:
    """Statements that run over the same indices, outermost, and the same sites, innermost."""

    statements: tuple[Statement, ...]

    @property
    def indices(self) -> tuple[Index, ...]:
        """The indices."""
        return self.statements[0].indices

    @property
    def site(self) -> Site:
        """The sites."""
        return self.statements[0].site

    @property
    def guard(self) -> sp.Expr:
        """A factor of every statement that no site changes. Where it is 0, the loop is skipped."""
        if self.site is not Site.CELL or not self.indices:
            return sp.S.One
        factors = (sp.Mul.make_args(s.expr) for s in self.statements if isinstance(s, Add | Slope))
        common = set.intersection(*map(set, factors))
        return sp.Mul(*(f for f in common if f.free_symbols and site_of(f) is Site.NETWORK))


@dataclass(frozen=True)
class Sweep:
    """Loops of the network that can run stretch by stretch along one long axis, on several threads.

    Attributes:
        axis: That axis, or None for loops that must run whole.
        loops: The loops.
    """

    axis: str | None
    loops: tuple[Loop, ...]


@dataclass(frozen=True)
class Pass:
    """One traversal of the sites.

    Attributes:
        loops: What it does in each class.
        recalled: Means that an earlier pass kept.
        totals: The totals that it adds up.
        then: The network's quantities that follow from those.
    """

    loops: tuple[Loop, ...]
    recalled: tuple[Family, ...]
    totals: tuple[Family, ...]
    then: tuple[Loop, ...]


@dataclass(frozen=True)
class Schedule:
    """A program in the order of execution.

    Attributes:
        program: The program.
        first: The network's quantities that need no total.
        passes: The passes.
        last: The slopes of the network's quantities.
    """

    program: Program
    first: tuple[Loop, ...]
    passes: tuple[Pass, ...]
    last: tuple[Loop, ...]


def targets(statements: Iterable[Statement]) -> tuple[Family, ...]:
    """The families that some statements add to."""
    return tuple(dict.fromkeys(s.target.family for s in statements if not isinstance(s, Slope)))


def schedule(program: Program) -> Schedule:
    """Split a program into passes."""
    steps = program.steps
    level: dict[Family, int] = {}

    def needs(statement: Statement) -> int:
        return max((level.get(entry.family, 0) for entry in statement.reads), default=0)

    for step in steps:
        family = step.target.family
        level[family] = max(level.get(family, 0), needs(step) + step.is_total)

    def at_level(number: int, is_total: bool) -> list[Step]:
        own = (s for s in steps if s.target.family.site is Site.NETWORK and s.is_total == is_total)
        return [step for step in own if level[step.target.family] == number]

    on_sites = [step for step in steps if step.target.family.site is not Site.NETWORK]
    local = [step for step in on_sites if step.target.family not in program.outputs]
    written: list[Statement] = [step for step in on_sites if step not in local]
    written += [slope for slope in program.slopes if slope.site is not Site.NETWORK]
    writing = max(map(needs, written), default=-1)
    means = [step for step in local if isinstance(step, Mean)]
    done: set[Step] = set()
    passes = []
    for number in range(max([writing + 1, *level.values()])):
        totals = at_level(number + 1, True)
        results = [*totals, *(written if number == writing else ())]
        wanted = steps_behind(local, (e.family for s in results for e in s.reads))
        body: list[Statement] = []
        for step in (step for step in wanted if step not in done):
            # Unrolled means with the same chances share one loop over the cells.
            alike: list[Step] = [mean for mean in means if _share_chances(mean, step)]
            body += [each for each in alike or [step] if each not in body]
        recalled = targets(step for step in wanted if step in done)
        done.update(step for step in body if isinstance(step, Mean))
        then = _loops(at_level(number + 1, False))
        passes.append(Pass(_loops(body + results), recalled, targets(totals), then))
    last = _loops([slope for slope in program.slopes if slope.site is Site.NETWORK])
    return Schedule(program, _loops(at_level(0, False)), tuple(passes), last)


def sweeps(loops: Iterable[Loop]) -> list[Sweep]:
    """Join neighbouring loops while each place on a long axis needs only its own results."""
    found: list[Sweep] = []
    for loop in loops:
        axis = next((index.axis for index in loop.indices if _writes_apart(loop, index)), None)
        if found and found[-1].axis == axis and (axis is None or _follows(found[-1], loop)):
            found[-1] = Sweep(axis, (*found[-1].loops, loop))
        else:
            found.append(Sweep(axis, (loop,)))
    return found


def _writes_apart(loop: Loop, index: Index) -> bool:
    own = (isinstance(step, Add) and index in step.target.subscripts for step in loop.statements)
    return index.axis in LONG_AXES and all(own)


def _follows(sweep: Sweep, loop: Loop) -> bool:
    written = targets(statement for earlier in sweep.loops for statement in earlier.statements)
    (index,) = (index for index in loop.indices if index.axis == sweep.axis)
    read = (entry for statement in loop.statements for entry in statement.reads)
    return all(index in entry.subscripts for entry in read if entry.family in written)


def _share_chances(one: Statement, other: Statement) -> bool:
    if not (isinstance(one, Mean) and isinstance(other, Mean)) or one.indices or other.indices:
        return False
    return (one.chances, one.by) == (other.chances, other.by)


def _loops(statements: Sequence[Statement]) -> tuple[Loop, ...]:
    """Fuse each statement with those before it, where it can run within the same loop."""
    loops: list[list[Statement]] = []
    for statement in statements:
        if loops and _fuses(loops[-1], statement):
            loops[-1].append(statement)
        else:
            loops.append([statement])
    return tuple(Loop(tuple(loop)) for loop in loops)


def _fuses(loop: list[Statement], statement: Statement) -> bool:
    first = loop[0]
    if isinstance(first, Mean | Convolution) or isinstance(statement, Mean | Convolution):
        return _share_chances(first, statement)
    unfinished = targets(loop) if first.indices else ()
    reads_unfinished = any(entry.family in unfinished for entry in statement.reads)
    return (first.indices, first.site) == (
        statement.indices,
        statement.site,
    ) and not reads_unfinished
