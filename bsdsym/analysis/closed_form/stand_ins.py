"""Symbols that stand in for sums, averages and steps while a closure is linearised.

The linear algebra then sees only ratios of polynomials, and no relation that a particular rate
would hide. `reveal` puts the meanings back, and gathers sums and averages that belong together.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from bsdsym.analysis.closed_form.algebra import factored, is_defined, tidy, vanishes
from bsdsym.analysis.closed_form.averages import AnyDegrees, ByDegree
from bsdsym.analysis.closed_form.networks import Names
from bsdsym.analysis.closed_form.setting import Setting, Sort
from bsdsym.analysis.closed_form.sums import Channel, as_positive, multinomial_sum, nonzero, put
from bsdsym.problem.program import derivative

_STEPS = (sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.Max, sp.Min)


class Spread(NamedTuple):
    """A rate of a sort of node whose groups fall into the slots with some chances."""

    sort: Sort
    transition: int
    chances: tuple[sp.Expr, ...]


class _Average(NamedTuple):
    degrees: AnyDegrees
    linked: tuple[sp.Symbol, ...]


class StandIns:
    """The stand-ins of one derivation.

    The degree by which a closure counts a node's groups has one too. A rate may cancel it, as m/k
    does, and a node without such groups must still add nothing.

    Attributes:
        steps: For each stand-in of a factor that is 0 at some degrees, 1 where it is not.
        unknowns: What each unknown is called.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting, self._names = setting, Names(setting.taken)
        self.steps: dict[sp.Symbol, sp.Expr] = {}
        self.unknowns: dict[sp.Symbol, sp.Expr] = {}
        self._known: dict[Hashable, sp.Symbol] = {}
        self._meanings: dict[sp.Symbol, sp.Expr] = {}
        self._contents: dict[sp.Symbol, set[sp.Symbol]] = {}
        self._sums: dict[sp.Symbol, tuple[Spread, sp.Expr]] = {}
        self._averages: dict[sp.Symbol, tuple[_Average, sp.Expr]] = {}
        varied = [x for own in setting.network.parts if own.degree is None for x in own.symbols]
        self._local = set(varied)
        self._groups = {x: self._plain(x, ("groups", x)) for x in varied}

    def groups(self, sort: Sort, channel: int) -> sp.Expr:
        """The number of groups that a node has in a channel."""
        symbol, same = sort.degrees.symbols[channel], sort.degrees.degree
        return self._groups[symbol] if same is None else same[symbol]

    def is_local(self, expr: sp.Expr) -> bool:
        """Whether an expression depends on a node's degrees."""
        return not self._local.isdisjoint(expr.free_symbols)

    def contents(self, *exprs: sp.Expr) -> set[sp.Symbol]:
        """The symbols in some expressions, and behind their stand-ins."""
        found = set().union(*(expr.free_symbols for expr in exprs))
        return found.union(*(self._contents.get(symbol, ()) for symbol in found))

    def is_positive(self, expr: sp.Expr) -> bool:
        """Whether something is a stand-in or an unknown that cannot be 0."""
        if expr in self._averages:
            return bool(as_positive(self._averages[expr][1]).is_positive)
        if expr in self._sums or expr in self.unknowns:
            return True
        return expr in self._meanings and bool(as_positive(self._meanings[expr]).is_positive)

    def hides_means(self, expr: sp.Expr) -> bool:
        """Whether a mean of a rate is in an expression, even within an average."""
        return not self._sums.keys().isdisjoint(self.contents(expr))

    def sums_in(self, expr: sp.Expr) -> list[sp.Symbol]:
        """The stand-ins for sums over the counts, with the highest moments last."""
        found = [x for x in self._sums if x in expr.free_symbols]
        return sorted(
            found, key=lambda x: sp.total_degree(self._sums[x][1], *self.setting.counts.values())
        )

    def unknown(self, name: str, sort: Sort | None) -> sp.Symbol:
        """A new unknown of the network, or one for each class of a sort."""
        if (key := ("unknown", name, sort)) not in self._known:
            shown = self._names.fresh("_".join(filter(None, (name, sort.label if sort else ""))))
            if sort is None or sort.degrees.degree is not None:
                self._known[key] = shown
            else:
                self._plain(shown := ByDegree(shown, *sort.degrees.symbols), key)
            self.unknowns[self._known[key]] = shown
        return self._known[key]

    def mean(self, spread: Spread, held: Sequence[int]) -> sp.Expr:
        """The mean of a rate when some groups are held in given slots, written out."""
        sort, counts = spread.sort, self.setting.counts
        shifts = {counts[at]: counts[at] + held.count(at) for at in held if at in counts}
        rate = sort.rates[spread.transition].xreplace(shifts)
        value = multinomial_sum(rate, self._channels(spread, held), sp.S.One)
        value = value if sort.degrees.degree is None else sort.degrees.mean(value)
        return sp.Mul(*map(self._if_step, sp.Mul.make_args(value)))

    def at_fractions(self, spread: Spread, by: Sequence[int]) -> sp.Expr:
        """In a well-mixed population, the rate at the chances, or its derivative by some."""
        rate, counts = spread.sort.rates[spread.transition], self.setting.counts
        for at in by:
            rate = derivative(rate, counts[at].name) if at in counts else sp.S.Zero
        for at, count in counts.items():
            rate = put(rate, count, spread.chances[at])
        return rate

    def moment(self, spread: Spread, monomial: sp.Expr) -> sp.Expr:
        """The mean of a rate times a product of counts, as a stand-in times numbers of groups."""
        counts, slots = self.setting.counts, self.setting.scheme.slots
        channels = {slots[at].channel for at, n in counts.items() if n in monomial.free_symbols}
        groups = sp.Mul(*(self.groups(spread.sort, channel) for channel in channels))
        if groups == 0:
            return groups
        if (key := (spread, monomial)) not in self._known:
            symbol = self._new(key, spread.sort.rates[spread.transition], *spread.chances)
            self._sums[symbol] = spread, monomial / groups
            (self._local.add if spread.sort.degrees.degree is None else self._local.discard)(symbol)
        return groups * self._known[key]

    def average(self, sort: Sort, body: sp.Expr, by_term: bool = False) -> sp.Expr:
        """What the nodes of a sort add to an average. `by_term` splits a polynomial."""
        degrees = sort.degrees
        if degrees.degree is not None:
            return degrees.mean(sort.weight) * body
        return self._over(degrees, sort.weight * body, degrees.symbols, (), by_term)

    def number(self, value: sp.Expr) -> sp.Expr:
        """A constant of the network. Only an exact one keeps common factors in sight."""
        return (
            value
            if value.is_polynomial() and not value.has(sp.Float, sp.Function)
            else self._plain(value)
        )

    def reveal(self, expr: sp.Expr, named: dict[sp.Expr, sp.Expr] | None = None) -> sp.Expr:
        """An expression without stand-ins.

        Args:
            expr: The expression.
            named: If it is given, each sum over the counts gets a name, and is listed here.
        """

        def one_average(how: _Average, body: sp.Expr) -> sp.Expr:
            body = body if named is not None else tidy(body)
            return how.degrees.mean(self.reveal(body, named), how.linked)

        expr = _gathered(expr, self._averages, one_average)
        if named is None:
            expr = _gathered(expr, self._sums, self._one_sum)
        else:
            expr = expr.xreplace({x: self._named_sum(x, named) for x in self.sums_in(expr)})
        own = self._meanings.keys() & expr.free_symbols
        return expr.xreplace({x: self.reveal(self._meanings[x], named) for x in own})

    def _named_sum(self, symbol: sp.Symbol, named: dict[sp.Expr, sp.Expr]) -> sp.Expr:
        """S0, S1 and S2 are the means of a rate times 1, m and m**2."""
        (spread, weight), counts = self._sums[symbol], self.setting.counts.values()
        per_group, monomial = weight.as_independent(*counts, as_Add=False)
        if (key := ("sum", symbol)) not in self._known:
            shown = self._names.fresh(f"S{sp.total_degree(monomial)}")
            by_class = spread.sort.degrees.degree is None
            self._known[key] = ByDegree(shown, *spread.sort.degrees.symbols) if by_class else shown
        if self._known[key] not in named:
            named[self._known[key]] = self._one_sum(spread, monomial)
        return per_group * self._known[key]

    def _new(self, key: Hashable, *parts: sp.Expr) -> sp.Symbol:
        symbol = self._known[key] = sp.Dummy()
        self._contents[symbol] = self.contents(*parts)
        return symbol

    def _plain(self, meaning: sp.Expr, key: Hashable = None) -> sp.Symbol:
        if (key := key or meaning) not in self._known:
            self._meanings[symbol := self._new(key, meaning)] = meaning
            self._local |= {symbol} if self.is_local(meaning) else set()
        return self._known[key]

    def _if_step(self, factor: sp.Expr) -> sp.Expr:
        """Hide a factor that may be 0 for some nodes, so that it is known where it cancels."""
        may_vanish = factor.has(*_STEPS) or self.is_local(factor)
        if (
            not may_vanish
            or factor.is_Symbol
            or not self.unknowns.keys().isdisjoint(factor.free_symbols)
        ):
            return factor
        if as_positive(factor).is_nonzero:
            return factor
        symbol = self._plain(factor)
        self.steps[symbol] = self._plain(nonzero(factor))
        return symbol

    def _channels(self, spread: Spread, held: Sequence[int] = ()) -> list[Channel]:
        setting, found = self.setting, []
        for channel, degree in enumerate(spread.sort.degrees.symbols):
            slots = setting.slots_in(channel)
            chances = {setting.counts[at]: spread.chances[at] for at in slots[1:]}
            found.append(Channel(chances, degree - sum(at in slots for at in held)))
        return found

    def _over(
        self,
        degrees: AnyDegrees,
        body: sp.Expr,
        left: tuple[sp.Symbol, ...],
        linked: tuple[sp.Symbol, ...],
        by_term: bool,
    ) -> sp.Expr:
        """Put each degree for its number of groups, and note where a node must have some."""
        if vanishes(body):
            return sp.S.Zero
        if not left:
            return self._averaged(_Average(degrees, linked), body, by_term)
        degree, groups, left = left[0], self._groups[left[0]], left[1:]
        alone, apart = body.xreplace({groups: sp.S.Zero}), sp.S.Zero
        if vanishes(alone) or not is_defined(alone):
            linked += (degree,)
        elif groups in body.free_symbols and not is_defined(alone.xreplace({degree: sp.S.Zero})):
            apart = self._over(degrees, alone, left, linked, by_term)
            body, linked = body - alone, (*linked, degree)
        return apart + self._over(degrees, body.xreplace({groups: degree}), left, linked, by_term)

    def _averaged(self, how: _Average, body: sp.Expr, by_term: bool) -> sp.Expr:
        body = body if (parts := factored(body)) is None else parts.expression()
        outside, inside = body.as_independent(*self._local, as_Add=False)
        top, bottom = inside.as_numer_denom()
        if by_term and parts and top.has(sp.Add) and not bottom.has(sp.Add):
            terms = sp.Add.make_args(sp.expand(top))
            return outside * sp.Add(*(self._averaged(how, x / bottom, False) for x in terms))
        if not (self._local - set(how.degrees.symbols)) & inside.free_symbols:
            return outside * self.number(how.degrees.mean(inside, how.linked))
        if (how, inside) not in self._known:
            self._averages[self._new((how, inside), inside)] = how, inside
        return outside * self._known[how, inside]

    def _one_sum(self, spread: Spread, weight: sp.Expr) -> sp.Expr:
        sort, counts = spread.sort, self.setting.counts.values()
        outside, weight = tidy(self.reveal(weight)).as_independent(*counts, as_Add=False)
        spread = spread._replace(chances=tuple(map(self.reveal, spread.chances)))
        whole = multinomial_sum(sort.rates[spread.transition], self._channels(spread), weight)
        return outside * (whole if sort.degrees.degree is None else sort.degrees.mean(whole))


def _gathered(
    expr: sp.Expr,
    table: Mapping[sp.Symbol, tuple[Hashable, sp.Expr]],
    whole: Callable[..., sp.Expr],
) -> sp.Expr:
    """Apply linear operators, once to all the terms of a sum that are under the same one."""
    if expr in table:
        return whole(*table[expr])
    if table.keys().isdisjoint(expr.free_symbols):
        return expr
    if not expr.is_Add:
        return expr.func(*(_gathered(arg, table, whole) for arg in expr.args))
    bodies: dict[Hashable, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    others = []
    for term in expr.args:
        coefficient, symbol = term.as_independent(*table, as_Add=False)
        if symbol in table:
            bodies[table[symbol][0]] += coefficient * table[symbol][1]
        else:
            others.append(_gathered(term, table, whole))
    return sp.Add(*others, *(whole(*item) for item in bodies.items()))
