"""The equations as a paper writes them: for any degree, tidied, and with long rates named."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import sympy as sp

from bsdsym.process.symbols import k, m, z
from bsdsym.theory import scheme as tables
from bsdsym.theory.indexed import Entry, Mean, Site, steps_behind
from bsdsym.theory.printing.algebra import Algebra, Tag, grouped, size, tag, untagged
from bsdsym.theory.printing.derivation import Derivation, Summand
from bsdsym.theory.printing.labels import NOTHING, Letter, Word, joined, letter
from bsdsym.theory.printing.operators import (
    At,
    Average,
    Listed,
    Over,
    Spread,
    stem,
    unlisted,
    varies,
)
from bsdsym.theory.printing.places import Place
from bsdsym.theory.printing.rates import Filling, without_guards

Line = tuple[sp.Expr, tuple[sp.Expr, ...]]
"""A left-hand side, and the terms of the right-hand side in their order."""
Linked = tuple[sp.Expr, ...]
"""The degrees that must not be 0, for a node to count in an average."""

_SHORT_RATE = 4  # a rate in a listed cell gets a name if it has more symbols and numbers than this
_MOST_ASSUMED = 10  # regular(z) is taken to be beyond the cases of a rate, if they end below this
_LONG_FRACTION = 10_000  # a fraction with more than this above and below reads better as a decimal


class Readable(Derivation):
    """The equations in the closure's own variables. They hold on physical states.

    Attributes:
        edge_rates: For each that has a name, its transition and the slot that the neighbour sees.
        rates: The names of the user's rates and of parts of them, whose definitions are not tidied.
        weights: Those among them that are the probability of a cell.
        least_degree: The least z for which the equations on regular(z) are written.
        cases: The factors of polynomial rates that have a name, since they depend on a case.
    """

    operator: Any = Average
    short = 8
    """An edge rate of up to this many symbols and numbers is written in its place."""
    slack: float = 0
    """How much longer two terms with one parameter may get by being joined."""

    def __init__(self, filling: Filling, listed: bool) -> None:
        super().__init__(filling, listed)
        self.algebra = Algebra(filling.degrees, filling.free, self.places.z.free_symbols)
        self.edge_rates: dict[sp.Expr, tuple[int, int] | None] = {}
        self.least_degree = 1
        self.cases: list[sp.Expr] = []
        self._meanings: dict[Letter, tuple[int, int]] = {}
        self._tags: dict[Any, Tag] = {}
        self._names: dict[sp.Expr, sp.Expr] = {}
        self._cases: dict[tuple[int, int], int] = {}
        self.rates: set[sp.Expr] = set()
        self.weights: set[sp.Expr] = set()
        if not self.scheme.links and self.operator is Average:
            self.algebra.constant[sp.S.One, 0] = sp.S.One
            if self.scheme.wiring.one_channel:
                self.algebra.constant[k, 0] = self.places.z

    @cached_property
    def lines(self) -> tuple[list[Line], list[Line]]:
        """The differential equations, and then the definitions of the names in them."""
        slack = -1 if self.closure.site is Site.CELL else self.slack  # each event keeps its term
        odes = [(left, self._terms(right, slack)) for left, right in self.changes()]
        named = sp.Tuple(*(term for _, terms in odes for term in terms)).atoms(sp.Symbol)
        definitions: list[Line] = []
        for left, right in reversed(self.definitions.items()):
            if stem(left) in named:
                terms = self._terms(right, self.slack, left)
                named |= sp.Tuple(*terms).atoms(sp.Symbol)
                definitions.insert(0, (left, terms))
        return odes, sorted(definitions, key=lambda line: self.position(line[0]))

    def position(self, name: sp.Expr) -> tuple[Any, ...]:
        """Where a definition stands: the edge rates are followed only by the user's rates."""
        meaning = self.edge_rates.get(name) or (0, 0)
        kind = name in self.rates, name in self.weights, name in self.edge_rates
        return *kind, meaning[::-1], stem(name).name if name in self.rates else ""

    def constraints(self) -> Iterator[sp.Expr]:
        """What is 0 on every physical state."""
        return (self.finished(x) for x in super().constraints())

    def finished(self, expr: sp.Expr, own: sp.Expr | None = None) -> sp.Expr:
        """A term as it is printed. `own` is the name that it helps to define."""
        return unlisted(expr)

    def _terms(self, expr: sp.Expr, slack: float = 0, own: Any = None) -> tuple[sp.Expr, ...]:
        terms = [expr] if own in self.rates else self.algebra.terms(expr, slack, own)
        terms = [self.finished(term, own) for term in terms]
        if own in self.edge_rates and len(terms) > 1:
            sums = {_over_sum(term) for term in terms}
            if len(sums) == 1 and (whole := sums.pop()):  # one fraction, not several over one sum
                return (sp.Add(*(term * whole for term in terms)) / whole,)
        return tuple(terms)

    def divided(self, part: sp.Expr, whole: sp.Expr) -> sp.Expr:
        """A ratio, with the tags kept outside."""
        whole = self.algebra.condensed(whole)
        if whole == 0:
            return sp.S.Zero
        groups = grouped(part).items()
        return sp.Add(*(key * (self.algebra.condensed(own) / whole) for key, own in groups))

    def named(self, name: Letter, place: Place, value: sp.Expr, is_rate: bool) -> sp.Expr:
        """A short ratio stands for itself. An edge rate has tags of its own, for its own terms."""
        plain = sp.Add(*self.algebra.terms(value, float("inf") if is_rate else 0))
        transition = self._meanings.get(name, (0,))[0]
        involved = plain.has(Average, Over, Listed, *self.edge_rates) or _over_sum(plain)
        if is_rate and size(plain) <= self.short and not involved:
            factors: dict[sp.Expr, sp.Expr] = defaultdict(int)
            for key, own in grouped(value).items():
                factors[untagged(key)] += own
            tidy = ((key, self.algebra.condensed(own)) for key, own in factors.items())
            return sp.Add(*(tag(key, 1, transition) * own for key, own in tidy))
        if plain.is_Atom or isinstance(plain, At) or (1 - plain).is_Atom:
            return plain
        symbol = self.defined(name, place, value)
        if is_rate:
            self.edge_rates.setdefault(symbol, self._meanings.get(name))
            return tag(symbol, 1, transition)
        top, bottom = sp.fraction(plain)
        number, top = top.as_coeff_Mul()
        if isinstance(top, Average | Listed):
            key = (top, None) if isinstance(top, Listed) else top.args[:2]
            self.algebra.named[key] = symbol * bottom / number
        return symbol

    def name(self, entry: Entry, is_rate: bool = False) -> Letter:
        """What an entry is called."""
        name = super().name(entry, is_rate)
        at = dict(zip(entry.family.axes, entry.numbers, strict=True))
        if is_rate and {"slot", "transition"} <= at.keys():
            self._meanings[name] = at["transition"], at["slot"]
        return name

    def defined(self, name: Any, place: Place, value: sp.Expr) -> sp.Expr:
        """Give a value a name, unless it has one."""
        if value not in self._names:
            self._names[value] = self.places.named(name, place)
            self.definitions[self._names[value]] = value
        return self._names[value]

    def total(self, summand: Summand, part: int, by_stub: bool = False) -> sp.Expr:
        """The mean over all nodes of what those of a part have, tag by tag."""
        by_tag: dict[sp.Expr, dict[Place, sp.Expr]] = defaultdict(dict)
        for place in (own for own in self.places.classes if own.part == part):
            for key, own in grouped(summand(place)).items():
                by_tag[key][place] = own
        linked = (k,) if by_stub and self.scheme.wiring.one_channel else ()
        return sp.Add(*(key * self.summed(own, part, linked) for key, own in by_tag.items()))

    def summed(self, terms: dict[Place, sp.Expr], part: int, linked: Linked) -> sp.Expr:
        """The mean of what each of some classes has, which holds no tag."""
        classes = [place for place in self.places.classes if place.part == part]
        found = [self.algebra.condensed(terms.get(place, sp.S.Zero)) for place in classes]
        if self.operator is Average and self.closure.fields:
            found = list(map(self._without_ones, found, classes))
        if classes[0].weight is None:
            return self.algebra.under(self.operator, found[0], part, sp.Tuple(*linked))
        weights = [place.weight if self.operator is Average else sp.S.One for place in classes]
        return self.algebra.listed(weights, found) if found[1:] else weights[0] * found[0]

    def _without_ones(self, term: sp.Expr, place: Place) -> sp.Expr:
        """A term without the sum of a class's fractions."""
        number, rest = term.as_content_primitive()
        return number * rest.xreplace({sp.Add(*self.fractions(place)): sp.S.One})

    def over(self, summand: Summand, place: Place) -> sp.Expr:
        """The sum over the cells of a class."""
        if self.places.listed:
            return super().over(summand, place)
        groups = grouped(summand(*place.cells.values())).items()
        return sp.Add(*(key * self.algebra.under(Over, x, *place.degrees) for key, x in groups))

    def stubs(self, part: int, channel: int) -> sp.Expr:
        """The memberships of a part's nodes in a channel, over the number of all nodes."""
        if all(place.weight is not None for place in self.places.classes if place.part == part):
            return super().stubs(part, channel)
        if self.scheme.wiring.one_channel and not self.scheme.links:
            return self.places.z
        return Average(self.filling.degrees[channel], part, sp.Tuple())

    @cached_property
    def for_linked(self) -> bool:
        """Whether the rates can be written for k > 0: no average reads them at degree 0."""
        steps, rates = self.closure.steps, tables.rate

        def reads_rates(family: Any) -> bool:
            behind = steps_behind(steps, [family])
            return any(isinstance(s, Mean) or rates in (e.family for e in s.reads) for s in behind)

        needed = self.closure.programs["rhs"].steps
        totals = {step.target.family for step in needed if step.is_total} - self.by_stub
        return self.scheme.wiring.one_channel and not any(map(reads_rates, totals))

    def _for_any(self, expr: sp.Expr, place: Place) -> sp.Expr:
        """Part of a rate, at a place whose degrees or counts are symbols."""
        here = self.places.at(place)
        if all(degree.is_Number for degree in place.degrees):
            return self.exactly(expr, here) or sp.S.Zero
        if self.for_linked or self.places.single:
            expr = without_guards(expr)
        return expr.xreplace(here)

    def _for_many(self, factor: sp.Expr) -> sp.Expr:
        """If all nodes have one degree, a factor of a rate where that is beyond all its cases."""
        more = sp.Dummy(integer=True, nonnegative=True)
        for least in range(1, _MOST_ASSUMED) if self.places.single else ():
            own = without_guards(factor, more + least)
            if not any(condition.free_symbols == {k} for condition in own.atoms(sp.Rel)):
                self.least_degree = max(self.least_degree, least)
                return own.xreplace({x: sp.expand_func(x) for x in own.atoms(sp.binomial)})
        return factor

    def tagged(self, key: tuple[int, int], value: sp.Expr, *rank: int) -> sp.Expr:
        """A value, with a tag for those of its factors that hold parameters and do not vary."""
        among = {*self.filling.degrees, *self.filling.free, z, *self.places.z.free_symbols}
        factors = sp.Mul.make_args(value)
        factors = [sp.Float(x, 17) if _is_measured(x) else x for x in factors]
        own, fixed = sp.sift(factors, lambda x: x.is_Rational or varies(x, among), binary=True)
        if (key, fixed := sp.Mul(*fixed)) not in self._tags:
            self._tags[key, fixed] = tag(fixed, 0, *key, *rank)
        return sp.Mul(self._tags[key, fixed], *own)

    def rate_named(self, name: Letter, place: Place, value: sp.Expr) -> sp.Expr:
        """Give a name to a value that is to be printed as it is."""
        self.rates.add(symbol := self.defined(name, place, value))
        return symbol

    def coefficient(self, transition: int, row: int, place: Place) -> sp.Expr:
        """The factor of one shape in a polynomial rate. One with cases gets a name."""
        terms = self.filling.terms[transition]
        assert terms is not None
        if all(degree.is_Number for degree in place.degrees):
            value = super().coefficient(transition, row, place)
        else:
            value = self._for_any(self._for_many(terms[row][0]), place)
        fragile = not self.for_linked and varies(sp.denom(value), place.indices)
        if value.has(sp.Piecewise) or fragile:
            cases = [x for x in sp.Mul.make_args(value) if x.has(sp.Piecewise, *place.indices)]
            home = place if varies(sp.Mul(*cases), place.indices) or self.places.listed else None
            self.cases.append(sp.Mul(*cases))
            own = self._cases.setdefault((transition, row), len(self._cases))
            name = letter("c", up=Word(str(own + 1), f"({own + 1})") if own else NOTHING)
            name = self.rate_named(name, home or self.network, sp.Mul(*cases))
            value = sp.Mul(name, *(x for x in sp.Mul.make_args(value) if x not in cases))
        return self.tagged((transition, row), value)

    def rate_name(self, transition: int) -> Letter:
        """What a transition's rate is called."""
        if self.filling.process.two_state and "m" in self.filling.process.symbols:
            return letter("FR"[transition])
        return letter("F", up=self.naming.transition(transition))

    def tabled(self, transition: int, cell: Place) -> sp.Expr:
        """A rate that is no polynomial has a name, unless it is short in a listed cell."""
        name = self.rate_name(transition)
        mirrored = transition == 1 and self.filling.symmetric and self.filling.free == (m,)
        if self.places.listed:
            assert cell.owner is not None
            if mirrored:
                value = untagged(self.value(tables.rate[0], cell.owner.cells[cell.counts[::-1]]))
            else:
                value = super().tabled(transition, cell)
            if value not in self.rates and (size(value) > _SHORT_RATE or value.has(sp.Piecewise)):
                value = self.rate_named(name, cell, value)
            return self.tagged((transition, 0), value, *map(int, cell.counts[::-1]))
        value = self._for_any(self.filling.rates[transition], cell)
        if mirrored:
            value = untagged(self.value(tables.rate[0], cell)).xreplace({m: cell.counts[0]})
        return self.tagged((transition, 0), self.rate_named(name, cell, value))

    def chance_of_cell(self, mean: Mean, cell: Place) -> sp.Expr:
        """The multinomial probability of a cell. For any cell it is B, or has a definition."""
        if self.places.listed:
            return super().chance_of_cell(mean, cell)
        assert cell.owner is not None
        chances = [self.chance(mean, slot, cell.owner) for slot in range(len(cell.counts))]
        if self.scheme.wiring.one_channel and len(chances) == 2:
            (degree,), given = cell.degrees, len(mean.by)
            drawn = cell.counts[1] - mean.by.count(1)
            return sp.ff(degree, given).expand(func=True) * Spread(
                degree - given, drawn, chances[1]
            )
        factors = list(map(sp.factorial, cell.degrees))
        for slot, (count, chance) in enumerate(zip(cell.counts, chances, strict=True)):
            given = mean.by.count(slot)
            factors += [count - less for less in range(given)]
            factors += [
                sp.Add(*self.algebra.terms(chance)) ** (count - given) / sp.factorial(count)
            ]
        own = [self.naming.states[self.scheme.transitions[mean.transition][0]]]  # type: ignore[index]
        own = own if self.closure.follows_moves else []
        own += [self.naming.channels[self.scheme.slots[slot].channel] for slot in mean.by]  # type: ignore[index]
        name = self.rate_named(letter("B", up=joined(own, "_", ",")), cell, sp.Mul(*factors))
        self.weights.add(name)
        return name


def _over_sum(expr: sp.Expr) -> sp.Expr | None:
    """A sum that an expression divides by, if there is one."""
    below = (own.base for own in expr.atoms(sp.Pow) if own.base.is_Add and own.exp == -1)
    return max(below, key=lambda own: (size(own), sp.default_sort_key(own)), default=None)


def _is_measured(factor: sp.Expr) -> bool:
    return bool(factor.is_Rational and min(abs(factor.p), factor.q) > _LONG_FRACTION)
