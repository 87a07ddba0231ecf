"""The Jacobian of any closure, by `sympy.diff`, once for each family in each step.

What a class computes for itself is eliminated here, by forward-mode differentiation. What the
network has once is not: totals, and what follows from them, keep their own partial derivatives.
Each slope therefore joins a field or a network quantity to another, and `system/pattern.py`
decides how they are stored. With parts only those between fields are, and `products.py` has the
rest.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import (
    Add,
    Convolution,
    Entry,
    Family,
    Index,
    Mean,
    Program,
    Site,
    Slope,
    Step,
    at,
    each,
    entries,
    own_part,
    steps_behind,
)
from bsdsym.theory.scheme import reachable

Partial = tuple[Entry, sp.Expr, tuple[Index, ...]]
"""An entry, a term of the derivative by it, and the indices that the term runs over."""


@lru_cache(maxsize=128)
def jacobian_program(closure: Closure) -> Program:
    """The program that writes the slopes of the right-hand side."""
    rhs = closure.programs["rhs"]
    steps: list[Step] = []
    slopes: list[Slope] = []
    # For each quantity of a class, its derivative by each family that it depends on.
    tangents: dict[Family, dict[Family, Family]] = {}

    def stored(entry: Entry) -> bool:
        return not closure.parts or entry.family.site is not Site.NETWORK

    for step in rhs.steps:
        steps.append(step)
        target, terms = step.target, defaultdict(list)
        if isinstance(step, Convolution) or not stored(target):
            continue
        for entry, slope, indices in step_partials(step, steps):
            for column, inner, more in _chained(entry, tangents) if stored(entry) else ():
                terms[column, indices + more].append(slope * inner)
        if internal := target.family.site is Site.CLASS and target.family not in rhs.outputs:
            tangents.setdefault(target.family, {})
        for (column, indices), parts in terms.items():
            if (expr := sp.Add(*parts)) == 0:
                continue
            if internal:
                steps.append(Add(_tangent(target, column, tangents), expr, indices))
            else:
                mask = 1 if column.move is None else reachable[column.move]
                slopes.append(Slope(target, column, mask * expr, indices, step.site))
    read = (entry.family for slope in slopes for entry in slope.reads)
    return Program("jacobian", steps_behind(steps, read), slopes=tuple(slopes))


def partials(expr: sp.Expr) -> Iterator[tuple[Entry, sp.Expr]]:
    """The derivative of an expression by each entry in it that depends on the state."""
    return ((entry, sp.diff(expr, entry)) for entry in entries(expr) if not entry.family.given)


def step_partials(step: Add | Mean, steps: list[Step]) -> Iterator[Partial]:
    """Those of a step. That of a mean by a chance is another mean, which joins the steps."""
    if isinstance(step, Add):
        yield from ((entry, slope, step.indices) for entry, slope in partials(step.expr))
        return
    for mean, chance in _by_each_chance(step):
        steps.append(mean)
        yield from ((e, mean.target * slope, mean.indices) for e, slope in partials(chance))


def _by_each_chance(step: Mean) -> Iterator[tuple[Mean, sp.Expr]]:
    family, subscripts = step.target.family, step.target.subscripts
    if each not in getattr(step.chances[0], "subscripts", ()):
        for number, chance in enumerate(step.chances):
            target = replace(family, name=f"{family.name}_by{number}")[()]
            yield (
                replace(step, target=target, by=tuple(sorted((*step.by, number), key=str))),
                chance,
            )
        return
    slot = Index(f"by{len(step.by)}", "slot")
    target = Family(f"{family.name}_by", family.site, (*family.axes, "slot"))[(*subscripts, slot)]
    # With the counted slot innermost, consecutive means share their probabilities.
    indices = tuple(sorted((*step.indices, slot), key=lambda index: index == step.counted))
    mean = replace(step, target=target, by=(*step.by, slot), indices=indices)
    yield mean, at(step.chances[0], {each: slot})


def _chained(entry: Entry, tangents: dict[Family, dict[Family, Family]]) -> Iterator[Partial]:
    """The derivatives of an entry by the fields and the network's quantities."""
    if entry.family not in tangents:
        yield entry, sp.S.One, ()
        return
    for origin, tangent in tangents[entry.family].items():
        indices = tuple(Index(f"{axis}{n}", axis) for n, axis in enumerate(_axes_at_site(origin)))
        column = origin[(own_part,) * (len(origin.axes) - len(indices)) + indices]
        yield column, tangent[entry.subscripts + indices], indices


def _tangent(target: Entry, column: Entry, tangents: dict[Family, dict[Family, Family]]) -> Entry:
    own, origin = target.family, column.family
    family = Family(f"d_{own.name}__{origin.name}", own.site, own.axes + _axes_at_site(origin))
    tangents[own][origin] = family
    return family[target.subscripts + tuple(s for s in column.subscripts if s != own_part)]


def _axes_at_site(family: Family) -> tuple[str, ...]:
    """A site reads only its own part's entries."""
    return family.axes[family.axes[:1] == ("part",) :]
