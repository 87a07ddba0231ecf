"""The equations of a closure for any network, with indices k and m."""

from collections import defaultdict
from itertools import chain

import sympy as sp

from bsdsym.process.symbols import k, z
from bsdsym.theory.indexed import Add, Entry, Mean, Ratio, Site
from bsdsym.theory.moments import numbers_of
from bsdsym.theory.printing.labels import index_names, unused
from bsdsym.theory.printing.notation import At, Average, Change, Line, Over, Spread
from bsdsym.theory.printing.rates import Filling
from bsdsym.theory.scheme import linked, per_edge, rate, stub_share


class General:
    """Writes a closure out. Ratios keep their names, and every other step is put in its place.

    A variable that stands for a probability times a fraction is written as that product.

    Attributes:
        lines: The differential equations, then the definitions of the named quantities.
        own: The symbols that the package brings.
    """

    def __init__(self, filling: Filling) -> None:
        self._filling, self._closure = filling, filling.closure
        closure, self._degrees = filling.closure, filling.degrees
        self.own: list[sp.Symbol] = []
        self._names = index_names(filling) | filling.own_symbols
        self._shown: dict[sp.Symbol, sp.Expr] = {}
        for channel, degree in enumerate(filling.degrees):
            self._shown |= {linked[channel]: sp.S.One, per_edge[channel]: 1 / degree}
            self._shown[stub_share[0, channel]] = Average(degree) / z
        self._name_inputs()
        definitions = self._name_steps()
        self.lines: list[Line] = [
            (Change(self._shown[variable[()]]), self._terms(rhs))
            for variable, rhs in zip(closure.variables, filling.rhs, strict=True)
        ] + [(self._shown[step.target], (self._show(step.expr),)) for step in definitions]
        self.lines = [
            (left.xreplace(self._names), tuple(term.xreplace(self._names) for term in terms))
            for left, terms in self.lines
        ]

    def _symbol(self, symbol: sp.Symbol, *indices: sp.Expr) -> sp.Expr:
        self.own.append(sp.Symbol(unused(symbol.name, self._filling.process.symbols)))
        return At(self.own[-1], *indices) if indices else self.own[-1]

    def _name_inputs(self) -> None:
        closure, filling = self._closure, self._filling
        counts, degrees = filling.free if closure.site is Site.CELL else (), self._degrees
        self._shown |= {
            field[()]: self._symbol(field[()], *degrees, *counts) for field in closure.fields
        }
        self._shown |= {f[()]: self._symbol(f[()]) for f in closure.links + closure.constants}
        for move, own in enumerate(filling.scheme.moves if counts else ()):
            before, after = filling.counts[own.before], filling.counts[own.after]
            moved = [count + ((count == before) - (count == after)) for count in counts]
            for field in closure.fields:
                self._shown[Entry(field, (), move)] = self._symbol(field[()], *degrees, *moved)
        for part in (filling.rates, filling.constants, *filling.coefficients):
            self._shown |= part or {}

    def _name_steps(self) -> list[Add]:
        """Give each step its printed form. Returns those that need a line of their own."""
        steps, definitions = self._filling.steps, []
        ratios = [step for step in steps if isinstance(step, Add) and isinstance(step.expr, Ratio)]
        for ratio in ratios:
            indices = () if ratio.site is Site.NETWORK else self._degrees
            self._shown[ratio.target] = self._symbol(ratio.target, *indices)
        for ratio in ratios:
            part, whole = ratio.expr.args[:2]
            if getattr(part, "family", None) in self._closure.variables and not whole.has(part):
                self._shown[part] = self._shown[ratio.target] * self._show(whole)
            else:
                definitions.append(ratio)
        for step in steps:
            if isinstance(step, Mean):
                self._shown[step.target] = self._mean(step)
            elif step.target.name == "all_ends":
                self._shown[step.target] = z
            elif step not in ratios:
                self._shown[step.target] = (self._total if step.is_total else self._show)(step.expr)
        return definitions

    def _terms(self, rhs: sp.Expr) -> tuple[sp.Expr, ...]:
        """A node's own flips come first, then those of its neighbours, with gains before losses."""
        steps = sorted(self._filling.steps, key=lambda step: step.target.name)
        rates = [step.target for step in steps if step.target.name.startswith(("beta", "gamma"))]
        groups: dict[int, list[sp.Expr]] = defaultdict(list)
        for term in sp.Add.make_args(
            rhs.xreplace({linked[n]: sp.S.One for n in range(len(self._degrees))})
        ):
            rank = max((n for n, name in enumerate(rates, 1) if term.has(name)), default=0)
            groups[rank] += self._divided(self._show(term))
        own = sp.Add(*groups.pop(0, [])).as_ordered_terms()
        others = (
            sorted(groups[rank], key=lambda x: x.could_extract_minus_sign())
            for rank in sorted(groups)
        )
        return tuple(chain(own, *others))

    def _divided(self, term: sp.Expr) -> list[sp.Expr]:
        """The terms of a sum. One that is divided by a degree is divided term by term."""
        for divisor in (*self._degrees, z):
            if 1 / divisor in sp.Mul.make_args(term):
                return [_over(part, divisor) for part in sp.Add.make_args(term * divisor)]
        return list(sp.Add.make_args(term))

    def _show(self, expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, Ratio):
            return self._show(expr.args[0]) / self._show(expr.args[1])
        if expr.is_Add:
            return _gathered(sp.Add(*map(self._show, expr.args)))
        return expr.func(*map(self._show, expr.args)) if expr.args else self._shown.get(expr, expr)

    def _total(self, expr: sp.Expr) -> sp.Expr:
        """An average, with whatever does not depend on the site taken out of it."""
        counts, degrees = self._filling.free, self._degrees
        outer, inner = self._show(expr).as_independent(*degrees, *counts, as_Add=False)
        if self._closure.site is Site.CELL:
            return outer * Average(Over(inner, *counts))
        factor, rest = (k, inner / k) if k in sp.Mul.make_args(inner) else (1, inner)
        fixed, rest = rest.as_independent(*degrees, as_Add=True)
        scale, rest = rest.as_independent(*degrees, as_Add=False)
        mean = scale * Average(factor * rest) if scale else 0
        return outer * (fixed * (z if factor == k else 1) + mean)

    def _mean(self, step: Mean) -> sp.Expr:
        transition, counted, by = numbers_of(step)
        counts, slots = self._filling.counts, self._filling.scheme.slots
        ways, spreads = sp.S.One, []
        for channel, degree in enumerate(self._degrees):
            first, *own = (n for n, slot in enumerate(slots) if slot.channel == channel)
            given = sum(map(by.count, (first, *own)))
            drawn = sp.Tuple(*(counts[n] - by.count(n) for n in own))
            chances = sp.Tuple(*(self._show(step.chances[n]) for n in own))
            spreads += [Spread(degree - given, drawn, chances)] if own else []
            ways *= sp.Mul(*(degree - n for n in range(given)))
        summand = self._shown[rate[transition]] * (1 if counted is None else counts[counted])
        return ways * Over(summand * sp.Mul(*spreads), *self._filling.free)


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
