"""Linear forms with symbolic coefficients, and Gaussian elimination on them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import sympy as sp

from bsdsym.analysis.closed_form.algebra import lowest_terms, size, vanishes
from bsdsym.analysis.closed_form.setting import Sort
from bsdsym.theory.indexed import Entry


class Variable(NamedTuple):
    """A small change in an entry of a closure, in each class of a sort or once in the network."""

    entry: Entry
    sort: Sort | None = None


Form: TypeAlias = dict[Variable, sp.Expr]
"""The coefficients that are not 0. In a total, a variable of a sort is averaged with its own."""


class Singular(Exception):
    """Something flows into a variable that nothing leaves."""


def combined(terms: Iterable[tuple[sp.Expr, Form]]) -> Form:
    """The sum of some multiples of forms."""
    parts = defaultdict(list)
    for factor, form in terms:
        for variable, coefficient in form.items():
            parts[variable].append(factor * coefficient)
    sums = {variable: sp.Add(*own) for variable, own in parts.items()}
    return {variable: total for variable, total in sums.items() if not vanishes(total)}


def substituted(form: Form, values: Mapping[Variable, Form]) -> Form:
    """A form with other forms in place of some variables."""
    return combined((c, values.get(x, {x: sp.S.One})) for x, c in form.items())


def mapped(form: Form, change: Callable[[sp.Expr], sp.Expr]) -> Form:
    """A form with each coefficient changed."""
    return combined([(sp.S.One, {x: change(c) for x, c in form.items()})])


def multiple(form: Form, of: Form) -> sp.Expr | None:
    """The factor between two forms that are not empty, if there is one."""
    if form.keys() != of.keys():
        return None
    first = next(iter(of))
    factor = form[first] / of[first]
    return None if combined([(sp.S.One, form), (-factor, of)]) else factor


def solved_for(variable: Variable, row: Form) -> Form:
    """The value of a variable at which a form vanishes."""
    return {x: -c / row[variable] for x, c in row.items() if x != variable}


def upstream(starts: Iterable[Variable], row: Callable[[Variable], Form]) -> list[Variable]:
    """Some variables, and all that their rows lead to."""
    found = list(dict.fromkeys(starts))
    for variable in found:
        found += [x for x in row(variable) if x not in found]
    return found


def solution(rows: Mapping[Variable, Form]) -> dict[Variable, Form]:
    """The variables at which their rows vanish, in terms of the others. What nothing feeds is 0.

    The pivots are on the diagonal, and the one that causes the least fill-in goes first.
    """
    left, steps = dict(rows), []

    def cost(variable: Variable) -> tuple[bool, int, int]:
        row, readers = left[variable], sum(variable in own for own in left.values())
        return bool(row) and variable not in row, len(row) * readers, sum(map(size, row.values()))

    while left:
        row = left.pop(variable := min(left, key=cost))
        if row and variable not in row:
            raise Singular
        steps.append((variable, value := mapped(solved_for(variable, row), lowest_terms)))
        for reader in [x for x, own in left.items() if variable in own]:
            left[reader] = substituted(left[reader], {variable: value})
    values: dict[Variable, Form] = {}
    for variable, value in reversed(steps):
        values[variable] = mapped(substituted(value, values), lowest_terms)
    return values
