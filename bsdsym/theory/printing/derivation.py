"""Work through a closure's steps, with a sympy expression at each place."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import product
from math import factorial, prod
from typing import Any

import sympy as sp

from bsdsym.process.substitution import defined_at
from bsdsym.process.symbols import k, z
from bsdsym.theory import scheme as tables
from bsdsym.theory.indexed import (
    Add,
    Entry,
    Family,
    Mean,
    Ratio,
    Rounded,
    Site,
    Subscript,
    each,
    entries,
    lowest_rate,
    own_part,
    substituted,
)
from bsdsym.theory.moments import moments, numbers_of
from bsdsym.theory.printing.labels import Letter, entries_of, letter
from bsdsym.theory.printing.places import Place, Places
from bsdsym.theory.printing.rates import Filling, number

Summand = Callable[[Place], sp.Expr]


class Derivation:
    """The equations in the closure's own variables, on listed classes and with nothing tidied.

    They are `Model.rhs` at any state, physical or not. Subclasses write them as a paper would.

    Attributes:
        definitions: The value of each named quantity, each after those that it holds.
    """

    reduced = True
    """Whether two states take the fewest variables."""
    labelled = True
    """Whether the only class of a regular network keeps its degree as an index."""

    def __init__(self, filling: Filling, listed: bool = True) -> None:
        self.filling, self.scheme, self.naming = filling, filling.scheme, filling.naming
        self.closure = closure = filling.closure(self.reduced)
        cells = closure.site is Site.CELL or None in filling.shapes
        self.places = Places(filling, listed, cells, self.labelled)
        self.network, self.definitions = Place(), dict[sp.Expr, sp.Expr]()
        stored = closure.stored or [e for f in closure.variables for e in self.entries(f)]
        self.stored = sorted(stored, key=lambda entry: entry.family.site is Site.NETWORK)
        self._steps: dict[tuple[Family, int], dict[Entry, list[Any]]] = {}
        self._forms: dict[tuple[Entry, int], list[Add | Mean]] = {}
        for entry in self.stored:
            for place in self.homes(entry):
                self._home(entry, place).values[entry] = self.variable(entry, place)

    def changes(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Each variable, and its time derivative."""
        for entry in self.stored:
            for place in self.homes(entry):
                yield self.variable(entry, place), self.change(entry, place)

    def constraints(self) -> Iterator[sp.Expr]:
        """What is 0 on every physical state."""
        for place in self.places.classes:
            yield sp.Add(*self.fractions(place)) - self.size_of(place)
        for family in self.closure.identities:
            for entry in self.entries(family):
                yield from (self.value(entry, place) for place in self.homes(entry))
        for family in self.closure.conserved if not self.closure.stored else ():
            for entry in self.entries(family) if family.site is Site.NETWORK else ():
                yield self.value(entry, self.network) - 1

    def size_of(self, place: Place) -> sp.Expr:
        """What the `fractions` of a class add up to."""
        return sp.S.One

    def entries(self, family: Family) -> list[Entry]:
        """Every entry of a family."""
        return entries_of(family, self.scheme)

    def homes(self, entry: Entry) -> Sequence[Place]:
        """The places at which an entry lives."""
        site, classes = entry.family.site, self.places.classes
        if site is Site.CELL:
            return [cell for place in classes for cell in place.cells.values()]
        return classes if site is Site.CLASS else [self.network]

    def name(self, entry: Entry, is_rate: bool = False) -> Letter:
        """What an entry is called."""
        usual = self.closure.names.get(entry)
        return letter(usual) if usual else self.naming.of(entry, is_rate)

    def variable(self, entry: Entry, place: Place) -> sp.Expr:
        """The symbol of a stored entry."""
        if self.scheme.links and entry.family.site is Site.NETWORK:
            return self.naming.link_variable(entry)
        return self.places.named(self.name(entry), place)

    def change(self, entry: Entry, place: Place) -> sp.Expr:
        """The time derivative of a stored entry."""
        return self.value(entry.family.change[entry.subscripts], place)

    def fractions(self, place: Place) -> list[sp.Expr]:
        """The fraction of a class in each state."""
        return [self.value(entry, place) for entry in self.entries(self.closure.fractions[0])]

    def value(self, entry: Entry, place: Place) -> sp.Expr:
        """An entry whose subscripts are numbers, as a place sees it."""
        if entry.move is not None:
            move = self.scheme.moves[entry.move]  # type: ignore[index]
            name = self.name(entry.family[entry.subscripts])
            return self.places.shifted(name, place, move.before, move.after)
        if entry in place.values:
            return place.values[entry]
        home = self._home(entry, place)
        if entry not in home.values:
            home.values[entry] = (self._given if entry.family.given else self._defined)(entry, home)
        return home.values[entry]

    def at(self, expr: sp.Expr, place: Place) -> sp.Expr:
        """An expression of the closure at a place."""
        if isinstance(expr, Entry):
            return self.value(expr, place)
        if isinstance(expr, Ratio):
            return self.divided(*(self.at(part, place) for part in expr.args[:2]))
        if not expr.args:
            return self.places.z if expr == z else expr
        parts = [self.at(part, place) for part in expr.args]
        return parts[0] if isinstance(expr, Rounded) else expr.func(*parts)

    def divided(self, part: sp.Expr, whole: sp.Expr) -> sp.Expr:
        """A ratio, which is 0 where there is nothing to divide by."""
        return sp.S.Zero if whole == 0 else sp.factor_terms(part) / sp.factor_terms(whole)

    def named(self, name: Letter, place: Place, value: sp.Expr, is_rate: bool) -> sp.Expr:
        """What stands for a ratio in the equations."""
        if value.is_Atom or place is not self.network:
            return value
        self.definitions[symbol := self.places.named(name, place)] = value
        return symbol

    def total(self, summand: Summand, part: int, by_stub: bool = False) -> sp.Expr:
        """The mean over all nodes of what those of a part have.

        `by_stub` says that nodes of degree 0 have none of it.
        """
        return sp.Add(*(x.weight * summand(x) for x in self.places.classes if x.part == part))

    def over(self, summand: Summand, place: Place) -> sp.Expr:
        """The sum over the cells of a class."""
        return sp.Add(*map(summand, place.cells.values()))

    def stubs(self, part: int, channel: int) -> sp.Expr:
        """The memberships of a part's nodes in a channel, over the number of all nodes."""
        own = (x for x in self.places.classes if x.part == part)
        return sp.Add(*(place.weight * place.degrees[channel] for place in own))

    def coefficient(self, transition: int, row: int, place: Place) -> sp.Expr:
        """The factor of one shape in a polynomial rate."""
        terms, here = self.filling.terms[transition], self.places.at(place)
        assert terms is not None
        alone = here | dict.fromkeys(self.filling.free, sp.S.Zero)
        if self.exactly(self.filling.rates[transition], alone, check=False) is None:
            return sp.S.Zero
        return self.exactly(terms[row][0], here) or sp.S.Zero

    def tabled(self, transition: int, cell: Place) -> sp.Expr:
        """A rate that is no polynomial, in a cell."""
        return self.exactly(self.filling.rates[transition], self.places.at(cell)) or sp.S.Zero

    def exactly(self, expr: sp.Expr, values: dict[Any, Any], check: bool = True) -> Any:
        """Part of a rate at numbers, or None if it is undefined for want of neighbours."""
        heard = self.scheme.wiring.neighbours.tolist()
        neighbours = sum(n * values[x] for n, x in zip(heard, self.filling.degrees, strict=True))
        if neighbours and not check:
            return expr
        return defined_at(expr, values | {k: sp.S(neighbours)})

    def moment(self, mean: Mean, slots: Sequence[int], ways: sp.Expr, place: Place) -> sp.Expr:
        """The mean number of ways to pick one of a node's groups from each of some slots."""
        return ways * sp.Mul(*(self.at(mean.chances[slot], place) for slot in slots))

    def chance(self, mean: Mean, slot: int, place: Place) -> sp.Expr:
        """The chance of a slot, in a mean over cells."""
        return self.at(mean.chances[slot], place)

    def chance_of_cell(self, mean: Mean, cell: Place) -> sp.Expr:
        """The multinomial probability of a cell, differentiated as the mean asks."""
        assert cell.owner is not None
        drawn = [int(count) - mean.by.count(slot) for slot, count in enumerate(cell.counts)]
        if min(drawn) < 0:
            return sp.S.Zero
        ways = prod(map(factorial, cell.degrees)) // prod(map(factorial, drawn))
        powers = (self.chance(mean, slot, cell.owner) ** n for slot, n in enumerate(drawn) if n)
        return sp.Mul(ways, *powers)

    def steps(self, entry: Entry, part: int = 0) -> list[Add | Mean]:
        """The steps that make an entry, with numbers for their indices, at a site of one part."""
        if (entry, part) not in self._forms:
            found = self._bindings(entry.family, part)[entry]
            if entry in self.closure.implied:
                found = [(Add(entry, sp.S(self.closure.implied[entry])), {})]
            self._forms[entry, part] = [self._numbered(step, at, part) for step, at in found]
        return self._forms[entry, part]

    def original(self, entry: Entry) -> Entry:
        """The entry that a declared one is a copy of."""
        copied = getattr(self.steps(entry)[0], "expr", None)
        return copied if isinstance(copied, Entry) else entry

    def _home(self, entry: Entry, place: Place) -> Place:
        if entry.family.site is Site.NETWORK:
            return self.network
        return (place.owner or place) if entry.family.site is Site.CLASS else place

    def _bindings(self, family: Family, part: int) -> dict[Entry, list[Any]]:
        if (family, part) not in self._steps:
            found = self._steps[family, part] = defaultdict(list)
            for step in (own for own in self.closure.steps if own.target.family == family):
                for values in product(*(range(self.scheme.sizes[i.axis]) for i in step.indices)):
                    binding = dict(zip(step.indices, values, strict=True))
                    found[self._entry(step.target, binding, part)].append((step, binding))
        return self._steps[family, part]

    def _number(self, subscript: Subscript, binding: Any, part: int) -> int:
        return int(self.scheme.number(substituted(subscript, {own_part: part}), binding))

    def _entry(self, entry: Entry, binding: Any, part: int) -> Entry:
        move = None if entry.move is None else self._number(entry.move, binding, part)
        return Entry(
            entry.family, tuple(self._number(s, binding, part) for s in entry.subscripts), move
        )

    def _numbered(self, step: Add | Mean, binding: Any, part: int) -> Add | Mean:
        target = self._entry(step.target, binding, part)
        if isinstance(step, Mean):
            slots = range(self.scheme.sizes["slot"])
            return Mean(
                target,
                self._number(step.transition, binding, part),
                tuple(self._written(step.chances[0], binding | {each: n}, part) for n in slots),
                None if step.counted is None else self._number(step.counted, binding, part),
                tuple(self._number(slot, binding, part) for slot in step.by),
            )
        return Add(target, self._written(step.expr, binding, part))

    def _written(self, expr: sp.Expr, binding: Any, part: int) -> sp.Expr:
        """With the scheme's tables put in, so that nothing is derived for a term that they kill."""
        known = self.scheme.tables
        numbered = {entry: self._entry(entry, binding, part) for entry in entries(expr)}
        return expr.xreplace(
            {
                entry: number(known[own.family.name][own.numbers])
                if own.family.given and own.family.name in known
                else own
                for entry, own in numbered.items()
            }
        )

    def _given(self, entry: Entry, place: Place) -> sp.Expr:
        family, at = entry.family, entry.numbers
        if family == tables.count:
            return place.counts[at[0]]
        if family == tables.stub_share:
            return self.places.z and self.stubs(*at) / self.places.z
        if family == tables.rate:
            if (terms := self.filling.terms[at[0]]) is None:
                return self.tabled(at[0], place)
            assert place.owner is not None
            shapes = (shape.xreplace(self.places.at(place)) for _, shape in terms)
            factors = (self._coefficient(at[0], row, place.owner) for row in range(len(terms)))
            return sp.Add(*map(sp.Mul, factors, shapes))
        if family in (tables.degree, tables.linked, tables.per_edge):
            degree = place.degrees[at[0]]
            own = {tables.degree: degree, tables.linked: 1, tables.per_edge: degree**-1}[family]
            return sp.S.Zero if degree == 0 else sp.S(own)
        if entry in self.filling.constants:
            return self.filling.constants[entry].xreplace({z: self.places.z})
        return self.naming.symbol(letter(family.name))

    def _coefficient(self, transition: int, row: int, place: Place) -> sp.Expr:
        if (key := (transition, row)) not in place.values:
            place.values[key] = self.coefficient(transition, row, place)
        return place.values[key]

    def _defined(self, entry: Entry, place: Place) -> sp.Expr:
        if place is not self.network:
            steps = self.steps(entry, place.part)
            value = sp.Add(*(self._step(step, place) for step in steps))
        else:
            steps = [step for step in self.steps(entry) if not step.is_total]
            parts = range(self.scheme.sizes["part"])
            totals = (self._total(entry, part) for part in parts)
            value = sp.Add(*(self._step(step, place) for step in steps), *totals)
        ratio = steps[0].expr if len(steps) == 1 and isinstance(steps[0], Add) else None
        if not isinstance(ratio, Ratio) or ratio.args[2] == -sp.oo:
            return value
        is_rate = ratio.args[2] == lowest_rate
        return self.named(self.name(entry, is_rate), place, value, is_rate)

    def _total(self, entry: Entry, part: int) -> sp.Expr:
        if not (steps := [step for step in self.steps(entry, part) if step.is_total]):
            return sp.S.Zero
        by_stub = entry.family in self.by_stub
        return self.total(lambda x: sp.Add(*(self._step(s, x) for s in steps)), part, by_stub)

    def _step(self, step: Add | Mean, place: Place) -> sp.Expr:
        if isinstance(step, Mean):
            return self.mean(step, place)
        if step.site is Site.CELL and place.owner is None:
            return self.over(lambda cell: self.at(step.expr, cell), place)
        return self.at(step.expr, place)

    def mean(self, mean: Mean, place: Place) -> sp.Expr:
        """The mean of a rate in a class: by factorial moments, or else over the cells."""
        transition, counted, by = numbers_of(mean)
        if (shapes := self.filling.shapes[transition]) is None:

            def summand(cell: Place) -> sp.Expr:
                count = 1 if counted is None else cell.counts[counted]
                rate = count and self.value(tables.rate[transition], cell)
                return rate and count * rate * self.chance_of_cell(mean, cell)

            return self.over(summand, place)
        terms = []
        for row, times, factors in moments(self.filling.readings, shapes, counted, by):
            ways = sp.Mul(*(place.degrees[channel] - less for channel, less, _ in factors))
            if ways != 0:
                own = self.moment(mean, [slot for *_, slot in factors if slot >= 0], ways, place)
                terms.append(sp.Rational(times) * self._coefficient(transition, row, place) * own)
        return sp.Add(*terms)

    @cached_property
    def by_stub(self) -> set[Family]:
        """The families to which a node of degree 0 adds nothing."""
        found, others = {tables.degree, tables.count}, set[Family]()
        for step in self.closure.steps:
            if isinstance(step, Add):
                zeros = {e: sp.S.Zero for e in step.reads if e.family in found - others}
                local = {e: 0 for e in zeros if e.family.site is not Site.NETWORK}
                vanishes = step.expr.xreplace(local) == 0
            else:
                vanishes = isinstance(step, Mean) and (step.counted is not None or bool(step.by))
            (found if vanishes else others).add(step.target.family)
        return found - others
