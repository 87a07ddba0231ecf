"""Products with the Jacobian of a closure with parts, which is never stored.

Its couplings are as many as the edges, and on one graph every two edges of a node are coupled. So
J v comes from the steps by forward-mode differentiation, and the transpose by reverse mode. Each
costs about one right-hand side. The network's quantities that both read are computed once, along
with the blocks that precondition a Krylov solve.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import (
    Add,
    Convolution,
    Entry,
    Family,
    Index,
    Program,
    Site,
    Step,
    entries,
    indices_of,
    steps_behind,
)
from bsdsym.theory.jacobian import jacobian_program, step_partials
from bsdsym.theory.scheme import b, class_share, link, per_share, reachable, tail


class _Term(NamedTuple):
    """A term of the derivative of what a step adds to by an entry that it reads."""

    row: Entry
    column: Entry
    slope: sp.Expr
    indices: tuple[Index, ...]


@lru_cache(maxsize=64)
def programs_of(closure: Closure) -> dict[str, Program]:
    """Every program that a backend runs for a closure, by name.

    With parts, three of them are given the variables, then a vector to multiply, and then what
    "linearise" wrote, which ends with a block of slopes for each site of the link variables.
    """
    local = jacobian_program(closure)
    if not closure.parts:
        return closure.programs | {"jacobian": local}
    rhs, primal = closure.programs["rhs"], list[Step]()
    derived = [(step, _terms(step, primal)) for step in rhs.steps]
    variables, changes = closure.variables, rhs.outputs
    forward = [new for step, terms in derived for new in _forward(step, terms)]
    reverse = [
        new
        for step, terms in derived[::-1]
        for new in _reverse(step, terms + _seed_terms(step, closure.held_seed))
    ]
    on_sites = [step for step in primal if step.target.family.site is not Site.NETWORK]

    def product(name: str, steps: list[Step], given: Any, written: Any) -> Program:
        inputs, outputs = (tuple(_family(name, f) for f in own) for own in (given, written))
        return Program(name, steps_behind(on_sites + steps, outputs), outputs, inputs=inputs)

    tangent = product("tangent", forward, variables, changes)
    adjoint = product("adjoint", reverse, changes, variables + closure.held_seed)
    own = (step for step in local.steps if step.target.family.site is not Site.NETWORK)
    local = replace(local, steps=tuple(own), inputs=tangent.inputs)
    linear = local, tangent, adjoint
    read = {e.family for x in linear for step in (*x.steps, *x.slopes) for e in step.reads}
    made = dict.fromkeys(step.target.family for step in primal)
    kept = tuple(family for family in made if family in read and family.site is Site.NETWORK)
    writes = [*map(_copy, kept), *_link_blocks(closure, derived)]
    outputs = tuple(dict.fromkeys(step.target.family for step in writes))
    linearise = Program("linearise", steps_behind(primal + writes, outputs), outputs)
    found = [linearise, *(replace(x, inputs=x.inputs + kept) for x in linear)]
    return closure.programs | {program.name: program for program in found}


def _family(mode: str, family: Family) -> Family:
    return replace(family, name=f"{mode}_{family.name}", given=False)


def _entry(mode: str, entry: Entry) -> Entry:
    return Entry(_family(mode, entry.family), entry.subscripts, entry.move)


def _terms(step: Step, primal: list[Step]) -> list[_Term]:
    """The step joins the primal ones, and so do those that its derivative needs."""
    primal.append(step)
    if not isinstance(step, Convolution):
        return [_Term(step.target, *partial) for partial in step_partials(step, primal)]
    if step.order:
        return []
    mean, j = step.target.family, step.transition
    cavity = Family(f"{mean.name}_by", Site.NETWORK, ("transition", "state", "link"))
    primal.append(replace(step, target=cavity[j, 0, 0], order=1))
    chance = step.chances.family[(*step.chances.subscripts[:-2], b, link)]
    return [_Term(mean[tail[link], j], chance, cavity[j, b, link], (*step.indices, b, link))]


def _seed_terms(step: Step, held: tuple[Family, ...]) -> list[_Term]:
    if not isinstance(step, Add):
        return []
    seeds = (entry for entry in entries(step.expr) if entry.family in held)
    return [_Term(step.target, seed, sp.diff(step.expr, seed), step.indices) for seed in seeds]


def _forward(step: Step, terms: list[_Term]) -> Iterator[Step]:
    if isinstance(step, Convolution) and step.order:
        target, direction = _entry("tangent", step.target), _entry("tangent", step.chances)
        yield replace(step, target=target, order=2, direction=direction)
    elif terms:
        change = sp.Add(*(term.slope * _entry("tangent", term.column) for term in terms))
        yield Add(_entry("tangent", terms[0].row), change, terms[0].indices)
    else:
        yield Add(_entry("tangent", step.target), sp.S.Zero, step.indices)


def _reverse(step: Step, terms: list[_Term]) -> Iterator[Step]:
    """A total weighs each site by its class's share of the nodes, and its transpose must too."""
    if isinstance(step, Convolution) and step.order:
        target, direction = _entry("adjoint", step.chances), _entry("adjoint", step.target)
        yield replace(step, target=target, order=2, direction=direction)
    for row, column, slope, indices in terms:
        expr = slope * _entry("adjoint", row)
        expr *= 1 if column.move is None else reachable[column.move]
        to_network = column.family.site is Site.NETWORK and step.site is not Site.NETWORK
        if step.is_total != to_network:
            expr *= class_share[()] if step.is_total else per_share[()]
        yield Add(_entry("adjoint", column), expr, indices)


def _everywhere(family: Family) -> tuple[Index, ...]:
    return tuple(Index(f"{axis}{n}", axis) for n, axis in enumerate(family.axes))


def _copy(family: Family) -> Add:
    indices = _everywhere(family)
    return Add(_family("kept", family)[indices], family[indices], indices)


def _link_blocks(closure: Closure, derived: list[tuple[Step, list[_Term]]]) -> Iterator[Add]:
    """The slopes of the link variables at one site by one another, with all rates held."""
    for family in closure.links:
        blocks = Family("blocks", Site.NETWORK, family.axes[:-1] + family.axes)
        yield Add(blocks[_everywhere(blocks)], sp.S.Zero, _everywhere(blocks))
        for row, column, slope, _ in (term for _, terms in derived for term in terms):
            if (row.family, column.family) == (family.change, family):
                target = blocks[row.subscripts[:-1] + column.subscripts]
                yield Add(target, slope, indices_of(target, slope))
