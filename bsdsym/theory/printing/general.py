"""The equations of a closure for any network, with indices k and m."""

import sympy as sp

from bsdsym.process.symbols import k
from bsdsym.theory.labels import unused
from bsdsym.theory.printing.notation import At, Change, Line, Mean, Over, Spread
from bsdsym.theory.printing.rates import Filling
from bsdsym.theory.program import global_symbols, steps_behind
from bsdsym.theory.steps import (
    Define,
    Expect,
    Ratio,
    Total,
    all_ends,
    linked,
    mean_degree,
    per_edge,
)


class General:
    """Writes a closure out. Ratios keep their names, and every other step is put in its place.

    A variable that stands for a probability times a fraction is written as that product.

    Attributes:
        lines: The differential equations, then the definitions of the named quantities.
        own: The symbols that the package brings.
    """

    def __init__(self, filling: Filling) -> None:
        self._filling, self._closure = filling, filling.closure
        closure, process = filling.closure, filling.process
        self.own: list[sp.Symbol] = []
        self._counts = closure.scheme.counts[1:]
        if not closure.scheme.binary:
            self._counts = tuple(sp.Symbol(f"m_{state}") for state in process.states[1:])
        self._names = dict(zip(closure.scheme.counts[1:], self._counts, strict=True))
        self._names |= filling.own_symbols
        self._shown: dict[sp.Symbol, sp.Expr] = {linked: sp.S.One, per_edge: 1 / k}
        self._name_inputs()
        definitions = self._name_steps()
        variables = closure.fields + closure.scalars
        self.lines: list[Line] = [
            (Change(self._shown[variable]), self._terms(rhs))
            for variable, rhs in zip(variables, closure.rhs, strict=True)
        ] + [(self._shown[step.symbol], (self._show(step.expr),)) for step in definitions]
        self.lines = [
            (left.xreplace(self._names), tuple(term.xreplace(self._names) for term in terms))
            for left, terms in self.lines
        ]

    def _symbol(self, symbol: sp.Symbol, *indices: sp.Expr) -> sp.Expr:
        self.own.append(sp.Symbol(unused(symbol.name, self._filling.process.symbols)))
        return At(self.own[-1], *indices) if indices else self.own[-1]

    def _name_inputs(self) -> None:
        closure, filling = self._closure, self._filling
        counts = closure.scheme.counts[1:] if closure.on_cells else ()
        self._shown |= {field: self._symbol(field, k, *counts) for field in closure.fields}
        self._shown |= {name: self._symbol(name) for name in closure.scalars + closure.constants}
        for (b, c), beside in zip(closure.scheme.transitions, closure.neighbours, strict=False):
            moved = [count + ((state == b) - (state == c)) for state, count in enumerate(counts, 1)]
            for field, symbol in zip(closure.fields, beside, strict=True):
                self._shown[symbol] = self._symbol(field, k, *moved)
        for part in (filling.rates, filling.constants, *filling.coefficients):
            self._shown |= part

    def _name_steps(self) -> list[Define]:
        """Give each step its printed form. Returns those that need a line of their own."""
        closure = self._closure
        steps = steps_behind(closure.steps, closure.rhs)
        shared, definitions = global_symbols(closure, steps), []
        for step in steps:
            if isinstance(step, Define) and isinstance(step.expr, Ratio):
                indices = () if step.symbol in shared else (k,)
                self._shown[step.symbol] = self._symbol(step.symbol, *indices)
                part, whole = step.expr.args[:2]
                if part in closure.fields + closure.scalars and not whole.has(part):
                    self._shown[part] = self._shown[step.symbol] * self._show(whole)
                else:
                    definitions.append(step)
        for step in steps:
            if step.symbol == all_ends:
                self._shown[all_ends] = mean_degree
            elif isinstance(step, Total):
                self._shown[step.symbol] = self._total(step.expr)
            elif isinstance(step, Expect):
                self._shown[step.symbol] = self._mean(step)
            elif not isinstance(step.expr, Ratio):
                self._shown[step.symbol] = self._show(step.expr)
        return definitions

    def _terms(self, rhs: sp.Expr) -> tuple[sp.Expr, ...]:
        """A node's own flips come first, then those of its neighbours, step by step."""
        rank = {step.symbol: i for i, step in enumerate(self._closure.steps, 1)}

        def place(term: sp.Expr) -> tuple[int, str]:
            return max((rank.get(symbol, 0) for symbol in term.free_symbols), default=0), str(term)

        terms = sorted(sp.Add.make_args(rhs.xreplace({linked: sp.S.One})), key=place)
        return tuple(part for term in terms for part in self._divided(self._show(term)))

    @staticmethod
    def _divided(term: sp.Expr) -> list[sp.Expr]:
        """The terms of a sum. One that is divided by a degree is divided term by term."""
        for divisor in (k, mean_degree):
            if (term * divisor).is_Add:
                return [_over(part, divisor) for part in (term * divisor).as_ordered_terms()]
        return list(term.as_ordered_terms())

    def _show(self, expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, Ratio):
            return self._show(expr.args[0]) / self._show(expr.args[1])
        if expr.is_Add:
            return _gathered(sp.Add(*map(self._show, expr.args)))
        return expr.func(*map(self._show, expr.args)) if expr.args else self._shown.get(expr, expr)

    def _total(self, expr: sp.Expr) -> sp.Expr:
        """An average, with whatever does not depend on the site taken out of it."""
        counts = self._closure.scheme.counts[1:]
        outer, inner = self._show(expr).as_independent(k, *counts, as_Add=False)
        if self._closure.on_cells:
            return outer * Mean(Over(inner, *counts))
        factor, rest = (k, inner / k) if k in sp.Mul.make_args(inner) else (1, inner)
        fixed, rest = rest.as_independent(k, as_Add=True)
        scale, rest = rest.as_independent(k, as_Add=False)
        mean = scale * Mean(factor * rest) if scale else 0
        return outer * (fixed * (mean_degree if factor == k else 1) + mean)

    def _mean(self, step: Expect) -> sp.Expr:
        counts = self._closure.scheme.counts[1:]
        drawn = [count - step.given.count(state) for state, count in enumerate(counts, 1)]
        chances = map(self._show, step.chances[1:])
        spread = Spread(k - len(step.given), sp.Tuple(*drawn), sp.Tuple(*chances))
        return Over(self._show(step.expr) * spread, *counts)


def _over(term: sp.Expr, divisor: sp.Symbol) -> sp.Expr:
    """Divide a product, cancelling within a factor that is a sum of multiples of the divisor."""
    for factor in sp.Mul.make_args(term):
        if factor.is_Add and all(divisor in sp.Mul.make_args(part) for part in factor.args):
            return term / factor * sp.Add(*(part / divisor for part in factor.args))
    return term / divisor


def _gathered(total: sp.Expr) -> sp.Expr:
    """Write x - p*x, however it is spelt, as the product (1 - p)*x."""
    for term in total.args if total.is_Add else ():
        for factor in sp.Mul.make_args(-term) if term.is_Mul else ():
            if isinstance(factor, At | sp.Symbol) and -term / factor == total - term:
                return (1 - factor) * (total - term)
    return total
