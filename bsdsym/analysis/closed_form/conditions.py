"""From the linear equations of a closure to the condition that they have a steady mode.

Classes feel one another only through a few totals. So each class is solved in terms of those, and
they in terms of one among them, whose own equation is left as the condition.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import sympy as sp

from bsdsym.analysis.closed_form.algebra import (
    coefficients,
    factored,
    is_defined,
    tidy,
    vanishes,
)
from bsdsym.analysis.closed_form.forms import (
    Form,
    Singular,
    Variable,
    combined,
    mapped,
    solution,
    substituted,
    upstream,
)
from bsdsym.analysis.closed_form.linearisation import Linearisation
from bsdsym.analysis.closed_form.setting import Sort

Sides = tuple[sp.Expr, sp.Expr]

_ONE = sp.S.One
_FEW_UNKNOWNS = 4  # with more, the linear equations are easier to read than their solution


@dataclass(frozen=True)
class Condition:
    """`left = right` at the threshold.

    Attributes:
        left: One side.
        right: The other.
        unknowns: Each self-consistent unknown, with the two sides of the equation that fixes it.
        chances: Those of them that lie between 0 and 1.
    """

    left: sp.Expr
    right: sp.Expr
    unknowns: dict[sp.Expr, Sides] = field(default_factory=dict)
    chances: frozenset[sp.Expr] = frozenset()

    @property
    def parts(self) -> sp.Tuple:
        """All sides of all equations."""
        return sp.Tuple(self.left, self.right, *self.unknowns.values())


class Loop:
    """Variables that feed one another, and change the rate of some node.

    Attributes:
        equations: The linearisation.
        pivot: The variable that is 1 in the mode.
        name: The entries of its variables, which are the same in any face that holds the loop.
    """

    def __init__(self, equations: Linearisation, members: Sequence[Variable]) -> None:
        self.equations, self.name = equations, frozenset(members)
        shared = [x for x in members if not equations.is_local(x)]
        self.pivot = next(filter(equations.is_coupling, shared), shared[0])
        self._stand_ins = equations.stand_ins
        self._shared_row = cache(lambda x: self._without_classes(equations.row(x)))
        self._solved = cache(lambda rows: solution({x: dict(row) for x, row in rows}))
        self._amplitudes: dict[sp.Symbol, Variable] = {}

    def written(self) -> Condition:
        """The condition with every other variable of the mode as an unknown."""
        return self._with_unknowns(self._named_row(self.pivot), self._named, {})

    def eliminated(self) -> Condition:
        """The condition without them. Raises `TooLarge` if that is too much work."""
        sides = self._value(self.equations.row(self.pivot), None), sp.S.Zero
        if self.equations.is_coupling(self.pivot):
            gain = self._value(self._meaning(self.pivot), None)
            sides = gain.as_numer_denom() if gain.is_Add else tidy(gain).as_numer_denom()
        return self._with_unknowns(self._at_rest(sides), self._value, None)

    def is_worth_eliminating(self) -> bool:
        """Whether that leaves few unknowns, of which none is the state at rest of a class."""
        unknowns = self.symbols() & self._stand_ins.unknowns.keys()
        at_rest = unknowns & self.equations.equations.keys()
        few = len(unknowns) <= (_FEW_UNKNOWNS if len(self.equations.setting.sorts) == 1 else 1)
        return few and not any(map(self._stand_ins.is_local, at_rest))

    def symbols(self) -> set[sp.Symbol]:
        """The symbols that its equations hold."""
        rows = map(self.equations.row, upstream([self.pivot], self.equations.row))
        return self._stand_ins.contents(*(c for row in rows for c in row.values()))

    def unknowns(self) -> set[sp.Symbol]:
        """The quotients among them."""
        return self.symbols() & self.equations.quotients.keys()

    def _with_unknowns(
        self,
        sides: Sides,
        value: Callable[[Form, Sort | None], sp.Expr],
        named: dict[sp.Expr, sp.Expr] | None,
    ) -> Condition:
        """Add the equation of each unknown that occurs, and put the meanings back."""
        equations, stand_ins = self.equations, self._stand_ins
        found: dict[sp.Symbol, Sides] = {}
        while True:
            held = stand_ins.contents(*sides, *(x for own in found.values() for x in own))
            if not (new := [x for x in stand_ins.unknowns if x in held and x not in found]):
                break
            for unknown in new:
                if unknown in equations.quotients:
                    top, bottom, sort, _ = equations.quotients[unknown]
                    found[unknown] = unknown, tidy(value(top, sort) / value(bottom, sort))
                elif unknown in self._amplitudes:
                    found[unknown] = self._named_row(self._amplitudes[unknown])
                else:
                    left, right = equations.equations[unknown]
                    found[unknown] = (self._essential(left), right) if right == 0 else (left, right)
        reveal = partial(stand_ins.reveal, named=named)
        unknowns = {stand_ins.unknowns[x]: (reveal(a), reveal(b)) for x, (a, b) in found.items()}
        chances = [x for x, own in equations.quotients.items() if own.is_chance]
        chances += [x for x, (_, right) in equations.equations.items() if right == 0]
        shown = frozenset(stand_ins.unknowns[x] for x in chances)
        left, right = map(reveal, sides)
        unknowns |= {name: (name, whole) for name, whole in (named or {}).items()}
        return Condition(left, right, unknowns, shown)

    def _meaning(self, coupling: Variable) -> Form:
        return combined([(_ONE, self.equations.row(coupling)), (_ONE, {coupling: _ONE})])

    def _named_row(self, variable: Variable) -> Sides:
        if self.equations.is_coupling(variable):
            return self._named({variable: _ONE}, None), self._named(self._meaning(variable), None)
        return self._named(self.equations.row(variable), variable.sort), sp.S.Zero

    def _named(self, form: Form, sort: Sort | None) -> sp.Expr:
        """A form of a class, or else a total, with an unknown for each variable."""
        equations, total = self.equations, sp.S.Zero
        for variable, coefficient in form.items():
            term = tidy(coefficient)
            if variable != self.pivot:
                name = f"d{equations.name_of(variable.entry)}{equations.suffix}"
                self._amplitudes[unknown := self._stand_ins.unknown(name, variable.sort)] = variable
                term *= unknown
            own = variable.sort if sort is None and equations.is_local(variable) else None
            total += self._stand_ins.average(own, term) if own else term
        return total

    def _value(self, form: Form, sort: Sort | None) -> sp.Expr:
        """A form of a class, or else a total, in the mode."""
        if sort is None:
            form = self._without_classes(form)
        else:
            form = self._response(form, self._local_rows(form))
        others = [x for x in upstream(form, self._feeders) if x != self.pivot]
        values = self._solution({x: self._shared_row(x) for x in others})
        return substituted(form, values).get(self.pivot, sp.S.Zero)

    def _feeders(self, variable: Variable) -> Form:
        return {} if variable == self.pivot else self._shared_row(variable)

    def _solution(self, rows: Mapping[Variable, Form]) -> dict[Variable, Form]:
        return self._solved(tuple((x, tuple(row.items())) for x, row in rows.items()))

    def _local_rows(self, form: Form) -> dict[Variable, Form]:
        equations = self.equations

        def row(variable: Variable) -> Form:
            return equations.row(variable) if equations.is_local(variable) else {}

        return {x: row(x) for x in upstream(form, row) if equations.is_local(x)}

    def _without_classes(self, total: Form) -> Form:
        """A total in the variables of the network alone."""
        equations = self.equations
        forms = [{x: c for x, c in total.items() if not equations.is_local(x)}]
        for sort in equations.setting.sorts:
            own = {x: c for x, c in total.items() if x.sort is sort and equations.is_local(x)}
            response = self._response(own, self._local_rows(own))
            forms.append({x: equations.average(sort, c) for x, c in response.items()})
        return combined((_ONE, form) for form in forms)

    def _response(self, form: Form, rows: Mapping[Variable, Form]) -> Form:
        """A form of a class in those variables. A rate that cancels still counts where it is 0."""
        needed = [x for x in upstream(form, lambda x: rows.get(x, {})) if x in rows]
        rows = {x: rows[x] for x in needed}
        usual = mapped(substituted(form, self._solution(rows)), tidy)
        held = set().union(*(c.free_symbols for row in rows.values() for c in row.values()))
        for step, where in self._stand_ins.steps.items():
            if step in held:

                def at_zero(own: Form, step: sp.Symbol = step) -> Form:
                    return mapped(own, lambda c: c.xreplace({step: sp.S.Zero}))

                try:
                    without = self._response(
                        at_zero(form), {x: at_zero(r) for x, r in rows.items()}
                    )
                except Singular:  # then the usual one divides by the rate, as it should
                    continue
                gap = combined([(_ONE, at_zero(usual)), (-_ONE, without)])
                usual = combined([(where, usual), (1 - where, without)]) if gap else usual
        return usual

    def _at_rest(self, sides: Sides) -> Sides:
        """Use the equations of the state at rest to take means of rates out of a condition."""
        gap = sides[0] - sides[1]
        shorter, stand_ins = gap, self._stand_ins
        for left, right in self.equations.equations.values():
            for mean in stand_ins.sums_in(left - right)[-1:]:
                if len(line := coefficients(left - right, mean) or []) == 2:
                    shorter = shorter.xreplace({mean: -line[0] / line[1]})
        if stand_ins.hides_means(gap) and not stand_ins.hides_means(
            shorter := self._essential(shorter)
        ):
            return shorter, sp.S.Zero
        return (self._essential(gap), sp.S.Zero) if sides[1] == 0 else sides

    def _essential(self, expr: sp.Expr) -> sp.Expr:
        """An expression without its denominator, and the factors that cannot vanish."""
        if (parts := factored(expr)) is None or parts.constant == 0:
            return expr
        factors = (base.xreplace(parts.generators) for base, power in parts.factors if power > 0)
        return sp.Mul(*(x for x in factors if not self._stand_ins.is_positive(x)))


def loops(equations: Linearisation) -> Iterable[Loop]:
    """The strongly connected sets of variables that some node feels, and that span the network."""
    seen: set[Variable] = set()
    equations.start()
    behind = cache(lambda x: upstream([x], equations.row))
    for variable in list(equations.felt):
        if variable not in seen:
            members = [x for x in behind(variable) if variable in behind(x)]
            seen.update(members)
            shared = [x for x in members if not equations.is_local(x)]
            if shared and (len(members) > 1 or not equations.is_coupling(variable)):
                yield Loop(equations, members)


def either(conditions: Sequence[Condition]) -> Condition:
    """The condition that one of several holds."""
    if len(conditions) == 1:
        return conditions[0]
    unknowns = {x: sides for own in conditions for x, sides in own.unknowns.items()}
    chances = frozenset().union(*(own.chances for own in conditions))
    return Condition(sp.Mul(*(x.left - x.right for x in conditions)), sp.S.Zero, unknowns, chances)


def is_empty(condition: Condition) -> bool:
    """Whether a condition divides by 0, or says nothing."""
    gap = condition.left - condition.right
    return not is_defined(gap) or vanishes(gap) or bool(gap.has(sp.nan, sp.zoo))
