"""The steps of a closure to first order about a steady state, in sympy.

Every entry has a value at rest and a *slope*, a linear form in the small changes of the variables.
Both are found on demand, so nothing is derived for a term that is too small to count. A ratio of
two quantities that both vanish at rest has no slope, and its value is that of their slopes. Unless
those are in proportion, it becomes an unknown, which the critical mode must reproduce.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from bsdsym.analysis.closed_form.algebra import coefficients, tidy, vanishes
from bsdsym.analysis.closed_form.averages import simple
from bsdsym.analysis.closed_form.forms import (
    Form,
    Variable,
    combined,
    multiple,
    solved_for,
    substituted,
)
from bsdsym.analysis.closed_form.setting import Sort, slot_word
from bsdsym.analysis.closed_form.stand_ins import Spread, StandIns
from bsdsym.analysis.closed_form.sums import falling
from bsdsym.errors import SolverError
from bsdsym.process.symbols import k, z
from bsdsym.theory import scheme as tables
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import (
    Add,
    Entry,
    Family,
    Mean,
    Ratio,
    Rounded,
    Site,
    Step,
    Subscript,
    each,
    own_part,
)

_ONE = sp.S.One
_MANY_COUPLINGS = 3


class Place(NamedTuple):
    """Where an expression of a closure is read.

    Attributes:
        binding: The values of its indices.
        sort: The nodes whose own it is, or None for the network.
        owner: The entry that it belongs to.
    """

    binding: Mapping[Any, int]
    sort: Sort | None
    owner: Entry


class Quotient(NamedTuple):
    """An unknown that is the ratio of two slopes."""

    top: Form
    bottom: Form
    sort: Sort | None
    is_chance: bool


class Linearisation:
    """One closure about one state. A subclass says which, by filling in `at_rest`.

    Args:
        closure: The closure, with its indices.
        stand_ins: Those of the derivation.
        pooled: Whether all nodes are alike, so that their variables count as the network's.

    Attributes:
        variables: The variables that change freely.
        at_rest: The value of every variable.
        quotients: The unknowns that depend on the shape of the mode.
        equations: The two sides of the equation of each other unknown.
        felt: The variables that change the mean of some rate.
        by_term: Whether the average of a polynomial is split into its terms.
        suffix: What sets the names of its small changes apart from those of another mode.
    """

    by_term = False
    suffix = ""

    def __init__(self, closure: Closure, stand_ins: StandIns, pooled: bool) -> None:
        self.closure, self.stand_ins, self.pooled = closure, stand_ins, pooled
        self.setting, self.scheme = stand_ins.setting, stand_ins.setting.scheme
        stored = closure.stored or [e for f in closure.variables for e in self.entries_of(f)]
        self.variables = [Variable(e, sort) for e in stored for sort in self.sorts_of(e)]
        self.at_rest: dict[Variable, sp.Expr] = {}
        self.quotients: dict[sp.Symbol, Quotient] = {}
        self.equations: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]] = {}
        self.felt: dict[Variable, None] = {}
        self.kept: Collection[sp.Symbol] = ()
        self._implied: dict[Variable, Form] = {}
        self._couplings: dict[Variable, Form] = {}
        self._order = _by_cost(closure.steps)
        self._terms: dict[Family, dict[Entry, list[tuple[Step, dict[Any, int]]]]] = {}
        self._rests: dict[Variable, sp.Expr] = {}
        self._slopes: dict[Variable, Form] = {}

    def entries_of(self, *families: Family) -> Iterator[Entry]:
        """Every entry of some families."""
        for family in families:
            for at in product(*(range(self.scheme.sizes[axis]) for axis in family.axes)):
                yield family[at]

    def sorts_of(self, entry: Entry) -> Sequence[Sort | None]:
        """Those who have an entry of their own."""
        return [None] if entry.family.site is Site.NETWORK else self.setting.sorts

    def states_of(self, entry: Entry) -> list[int]:
        """The states of the nodes that an entry is about."""
        found = []
        for axis, number in zip(entry.family.axes, entry.numbers, strict=True):
            found += [number] * (axis == "state")
            found += [a for _, a in self.scheme.slots[number].members] if axis == "slot" else []
        return found

    def name_of(self, entry: Entry) -> str:
        """The customary letter, or else the family's name and the states."""
        states, words = self.setting.states, [entry.family.name]
        for axis, number in zip(entry.family.axes, entry.numbers, strict=True):
            if axis == "slot":
                words.append(slot_word(number, self.scheme, states, self.setting.network))
            elif axis in ("state", "transition"):
                own = [number] if axis == "state" else self.scheme.transitions[number]
                words.append("".join(states[a] for a in own))
            elif self.scheme.sizes[axis] > 1:
                words.append(str(number + 1))
        return self.closure.names.get(entry, "_".join(filter(None, words)))

    def is_local(self, variable: Variable) -> bool:
        """Whether each class has its own."""
        return variable.sort is not None and not self.pooled

    def row(self, variable: Variable) -> Form:
        """The form that vanishes in a steady mode: a time derivative, or a coupling's meaning."""
        if variable in self._couplings:
            return combined([(_ONE, self._couplings[variable]), (-_ONE, {variable: _ONE})])
        return self.slope(change_of(variable))

    def is_coupling(self, variable: Variable) -> bool:
        """Whether it is a total that the classes read."""
        return variable in self._couplings

    def impose(self, form: Form) -> None:
        """Keep to the changes at which a form vanishes, which the equations must preserve."""
        if form:
            variable = max(form, key=self.variables.index)
            value = {variable: solved_for(variable, form)}
            self._implied = {x: substituted(own, value) for x, own in self._implied.items()} | value
            self.variables.remove(variable)
            self.forget()

    def impose_identities(self) -> None:
        """Impose those identities that hold within a class, or among the network's variables."""
        for entry in self.entries_of(*self.closure.identities):
            for sort in self.sorts_of(entry):
                form = self.slope(Variable(entry, sort))
                unknowns = self.stand_ins.contents(*form.values()) & self.quotients.keys()
                one_level = all(self.is_local(x) == (sort is not None) for x in form)
                if (one_level or self.pooled) and not unknowns and all(map(self.may_tie, form)):
                    self.impose({x: tidy(c) for x, c in form.items()})

    def may_tie(self, variable: Variable) -> bool:
        """Whether an identity that holds a variable is of use."""
        return True

    def start(self) -> None:
        """Derive enough to know which variables are felt."""
        raise NotImplementedError

    def forget(self) -> None:
        """Start again, since the variables have changed."""
        for found in (self._rests, self._slopes, self._couplings, self.quotients, self.felt):
            found.clear()

    def rest(self, own: Variable) -> sp.Expr:
        """The value of an entry at rest."""
        if own in self.at_rest:
            return self.at_rest[own]
        if own not in self._rests:
            value = sp.S.Zero
            for term, place in self._terms_at(own):
                found = (
                    self._mean_rest(term, place)
                    if isinstance(term, Mean)
                    else self._rest(term, place)
                )
                value += found if own.sort or not place.sort else self.average(place.sort, found)
            self._rests[own] = sp.S.Zero if vanishes(value) else value
        return self._rests[own]

    def slope(self, own: Variable) -> Form:
        """The change of an entry."""
        if own in self.at_rest:
            return self._implied.get(own, {own: _ONE})
        if own not in self._slopes:
            forms = []
            for term, place in self._terms_at(own):
                found = self.term_slope(term, place)
                forms.append(
                    found if own.sort or not place.sort else self._total(place.sort, found)
                )
            self._slopes[own] = self._cancelled(combined((_ONE, x) for x in forms), own.sort)
        return self._slopes[own]

    def average(self, sort: Sort, body: sp.Expr) -> sp.Expr:
        """What the nodes of a sort add to a total."""
        return self.stand_ins.average(sort, body, self.by_term)

    def drawn(self, spread: Spread, held: tuple[int, ...]) -> sp.Expr:
        """The derivative of a mean by the chances of some slots, as in `Mean`."""
        if self.setting.network.contacts is not None:
            return self.stand_ins.at_fractions(spread, held)
        rate, counts = spread.sort.rates[spread.transition], self.setting.counts
        if any(rate.has(n) and not spread.chances[at].is_Number for at, n in counts.items()):
            return self.by_moments(spread, held)
        channels = [self.scheme.slots[at].channel for at in held]
        groups = {channel: self.stand_ins.groups(spread.sort, channel) for channel in channels}
        ways = sp.Mul(*(falling(own, channels.count(channel)) for channel, own in groups.items()))
        return ways if ways == 0 else ways * self.stand_ins.mean(spread, held)

    def by_moments(self, spread: Spread, held: tuple[int, ...]) -> sp.Expr:
        """The same in the moments of the rate, for slots whose chances are not 0."""
        counts, weight = self.setting.counts, _ONE
        for at in set(held):
            channel = self.scheme.slots[at].channel
            others = (
                counts[x] for x in self.setting.slots_in(channel)[1:] if spread.chances[x] != 0
            )
            count = counts.get(at, self.stand_ins.groups(spread.sort, channel) - sp.Add(*others))
            weight *= falling(count, held.count(at))
        terms = sp.Add.make_args(weight.expand())
        pairs = (term.as_independent(*counts.values(), as_Add=False) for term in terms)
        total = sp.Add(*(c * self.moment(spread, monomial) for c, monomial in pairs if c != 0))
        return total / sp.Mul(*(spread.chances[at] for at in held))

    def moment(self, spread: Spread, monomial: sp.Expr) -> sp.Expr:
        """The mean of a rate times a product of counts."""
        return self.stand_ins.moment(spread, monomial)

    def numbered(self, entry: Entry, place: Place) -> Variable:
        """An entry with numbers for its subscripts."""
        own = entry.family[tuple(self._number(s, place.binding) for s in entry.subscripts)]
        return Variable(own, None if own.family.site is Site.NETWORK else place.sort)

    def bindings(self, indices: Sequence[Subscript]) -> Iterator[dict[Any, int]]:
        """Every combination of the values of some indices."""
        sizes = (self.scheme.sizes[index.axis] for index in indices)  # type: ignore[union-attr]
        return (dict(zip(indices, at, strict=True)) for at in product(*map(range, sizes)))

    def term_slope(self, term: sp.Expr | Mean, place: Place) -> Form:
        """The change of a whole term, in which quotients cancel where they can."""
        if isinstance(term, Mean):
            return self._mean_slope(term, place)
        return self._cancelled(self.slope_of(term, place), place.sort)

    def slope_of(self, expr: sp.Expr, place: Place) -> Form:
        """The change of an expression."""
        if isinstance(expr, Entry) and not expr.family.given:
            own = self.numbered(expr, place)
            form = self.slope(own)
            return self._coupled(own, form) if place.sort and not own.sort else form
        if not expr.args:
            return {}
        if expr.is_Add or isinstance(expr, Rounded):
            return combined((_ONE, self.slope_of(term, place)) for term in expr.args)
        if expr.is_Mul:
            return self._product_slope(self._factors(expr), place)
        if isinstance(expr, Ratio):
            top, bottom = expr.args[:2]
            if (below := self._rest(bottom, place)) == 0:
                raise no_linearisation(f"{place.owner.family.name} is 0/0 there")
            terms = [(1 / below, self.slope_of(top, place))]
            if (value := self._rest(expr, place)) != 0:
                terms.append((-value / below, self.slope_of(bottom, place)))
            return combined(terms)
        stand_ins = [sp.Dummy() if isinstance(x, Entry) or x.args else x for x in expr.args]
        values = {x: self._rest(arg, place) for x, arg in zip(stand_ins, expr.args, strict=True)}
        slopes = (
            (x, self.slope_of(arg, place)) for x, arg in zip(stand_ins, expr.args, strict=True)
        )
        outer = expr.func(*stand_ins)
        return combined((outer.diff(x).xreplace(values), form) for x, form in slopes if form)

    def _product_slope(self, factors: Sequence[sp.Expr], place: Place) -> Form:
        for at, factor in enumerate(factors):
            if self._rest(factor, place) == 0:
                if not (form := self.slope_of(factor, place)):
                    return {}
                return combined([(self._product([*factors[:at], *factors[at + 1 :]], place), form)])
        values = [self._rest(factor, place) for factor in factors]
        return combined(
            (sp.Mul(*values[:at], *values[at + 1 :]), self.slope_of(factor, place))
            for at, factor in enumerate(factors)
        )

    def _rest(self, expr: sp.Expr, place: Place) -> sp.Expr:
        if isinstance(expr, Entry):
            own = self.numbered(expr, place)
            return self.given(own) if expr.family.given else self.rest(own)
        if expr in (k, z):
            sorts = self.setting.sorts if expr == z else ()
            totals = (self.average(sort, self._neighbours(sort)) for sort in sorts)
            return self._neighbours(place.sort) if place.sort and expr == k else sp.Add(*totals)
        if expr.is_Mul:
            return self._product(self._factors(expr), place)
        if isinstance(expr, Ratio):
            return self._ratio(expr, place)
        args = [self._rest(arg, place) for arg in expr.args]
        value = args[0] if isinstance(expr, Rounded) else expr.func(*args) if args else expr
        return sp.S.Zero if vanishes(value) else value

    def _product(self, factors: Sequence[sp.Expr], place: Place) -> sp.Expr:
        value = _ONE
        for factor in factors:
            if (value := value * self._rest(factor, place)) == 0:
                break
        return value

    def _factors(self, product: sp.Expr) -> list[sp.Expr]:
        """The plain ones first, so that a 0 shows before a costly one, or a 0/0, is read."""
        families = {x: [e.family for e in x.atoms(Entry)] for x in product.args}
        last = {x: [self._order.get(f, -1 - f.given) for f in own] for x, own in families.items()}
        return sorted(product.args, key=lambda x: max(last[x], default=-2))

    def _ratio(self, ratio: sp.Expr, place: Place) -> sp.Expr:
        top, bottom = ratio.args[:2]
        if (below := self._rest(bottom, place)) != 0:
            return self.named(tidy(self._rest(top, place) / below), place)
        if not (over := self.slope_of(bottom, place)) or not (form := self.slope_of(top, place)):
            return sp.S.Zero
        if (factor := self._factor(form, over, place.sort)) is not None:
            return factor
        unknown = self.stand_ins.unknown(self.name_of(place.owner), place.sort)
        self.quotients[unknown] = Quotient(form, over, place.sort, ratio.args[2:] == (0, 1))
        return unknown

    def named(self, value: sp.Expr, place: Place) -> sp.Expr:
        """The value of a ratio at rest, which a subclass may give a name."""
        return value

    def _factor(self, form: Form, of: Form, sort: Sort | None) -> sp.Expr | None:
        """The factor between two forms. Between totals it must be the same at all degrees."""
        if (factor := multiple(form, of)) is None:
            return None
        factor = tidy(factor)
        return None if sort is None and self.stand_ins.is_local(factor) else factor

    def _cancelled(self, form: Form, sort: Sort | None) -> Form:
        """Put the numerator of a quotient for the quotient times its denominator."""
        for unknown, (top, bottom, own, _) in list(self.quotients.items()):
            holders = [x for x, c in form.items() if unknown in c.free_symbols]
            if not holders or unknown in self.kept or not (own is sort or self.pooled):
                continue
            lines = {x: coefficients(form[x], unknown) or [] for x in holders}
            if all(len(line) == 2 for line in lines.values()):
                factor = self._factor({x: line[1] for x, line in lines.items()}, bottom, sort)
                if factor is not None:
                    rest = form | {x: line[0] for x, line in lines.items()}
                    form = combined([(_ONE, rest), (factor, top)])
        return form

    def _coupled(self, own: Variable, form: Form) -> Form:
        """A total as a class reads it: a new variable, unless it is a multiple of an old one."""
        if not any(map(self.is_local, form)):
            return form
        for coupling, meaning in self._couplings.items():
            if (factor := self._factor(form, meaning, None)) is not None:
                return {coupling: factor}
        self._couplings[own] = form
        return {own: _ONE}

    def _total(self, sort: Sort, form: Form) -> Form:
        return {x: c if self.is_local(x) else self.average(sort, c) for x, c in form.items()}

    def _spread(self, mean: Mean, place: Place) -> tuple[Spread, tuple[int, ...], list[Place]]:
        """The rate and its chances, the slots that are held, and where each chance is read."""
        assert place.sort is not None
        slots = range(self.scheme.sizes["slot"])
        places = [place._replace(binding={**place.binding, each: at}) for at in slots]
        chances = tuple(self._rest(mean.chances[0], own) for own in places)
        held = (*mean.by, *([] if mean.counted is None else [mean.counted]))
        transition, *numbers = (self._number(x, place.binding) for x in (mean.transition, *held))
        return Spread(place.sort, transition, chances), tuple(numbers), places

    def _mean_rest(self, mean: Mean, place: Place) -> sp.Expr:
        spread, held, _ = self._spread(mean, place)
        chance = _ONE if mean.counted is None else spread.chances[held[-1]]
        return chance if chance == 0 else chance * self.drawn(spread, held)

    def _mean_slope(self, mean: Mean, place: Place) -> Form:
        """The chances of a channel add up to 1, so each moves against its likeliest slot."""
        spread, held, places = self._spread(mean, place)
        chance = _ONE if mean.counted is None else spread.chances[held[-1]]
        changes = [(held[-1], self.drawn(spread, held))] if mean.counted is not None else []
        for channel in range(self.scheme.sizes["channel"] if chance != 0 else 0):
            slots = self.setting.slots_in(channel)
            usual = next((at for at in slots if spread.chances[at] == 1), slots[0])
            for at in slots:
                if at != usual and self.slope_of(mean.chances[0], places[at]):
                    more, less = (self.drawn(spread, (*held, own)) for own in (at, usual))
                    changes.append((at, chance * (more - less)))
        form = combined(
            (c, self.slope_of(mean.chances[0], places[at])) for at, c in changes if not vanishes(c)
        )
        form = self._merged(form, Variable(place.owner))
        self.felt |= dict.fromkeys(form)
        return form

    def _merged(self, form: Form, name: Variable) -> Form:
        """One coupling for many that all classes read in one proportion, as the stages of a state.

        Apart, each would feed all the others.
        """
        if len(form) < _MANY_COUPLINGS or not all(map(self.is_coupling, form)):
            return form
        scale = next(iter(form.values()))
        shares = {x: tidy(c / scale) for x, c in form.items()}
        meaning = substituted(shares, self._couplings)
        if not all(share.is_Number for share in shares.values()) or not meaning:
            return form
        if self._couplings.get(name, meaning) != meaning:  # another sort of node has the name
            return form
        return combined([(scale, self._coupled(name, meaning))])

    def _neighbours(self, sort: Sort) -> sp.Expr:
        heard = enumerate(self.scheme.wiring.neighbours.tolist())
        return sp.Add(*(n * self.stand_ins.groups(sort, channel) for channel, n in heard))

    def given(self, own: Variable) -> sp.Expr:
        """The value of an input."""
        (entry, sort), stand_ins = own, self.stand_ins
        family, at = entry.family, entry.numbers
        if family == tables.mixing:  # the last link of a part takes what the others leave
            links = [
                x
                for x, part in enumerate(self.scheme.tables["tail"])
                if part == self.scheme.tables["tail"][at]
            ]
            if at[0] == links[-1]:
                return 1 - sp.Add(*(self.given(Variable(family[x])) for x in links[:-1]))
        if family.name in self.scheme.tables:
            return stand_ins.number(simple(float(self.scheme.tables[family.name][at])))
        if sort and family in (tables.degree, tables.linked, tables.per_edge):
            if (groups := stand_ins.groups(sort, at[0])) == 0 or family == tables.degree:
                return groups
            return _ONE if family == tables.linked else 1 / groups
        if family == tables.stub_share:
            sorts = (x for x in self.setting.sorts if x.part == at[0])
            stubs = sp.Add(*(self.average(x, stand_ins.groups(x, at[1])) for x in sorts))
            return stubs / self._rest(z, Place({}, None, entry))
        if family.name in self.setting.constants:
            return self.setting.constants[family.name]
        raise no_linearisation(f"it reads {family.name}, which has no symbol")

    def _terms_at(self, own: Variable) -> Iterator[tuple[Any, Place]]:
        """The expressions or the `Mean` behind an entry, each with the place where it is read."""
        entry, sort = own
        if entry in self.closure.implied:
            yield self.closure.implied[entry], Place({}, sort, entry)
            return
        if entry.family not in self._terms:
            found = self._terms[entry.family] = defaultdict(list)
            for step in (x for x in self.closure.steps if x.target.family == entry.family):
                by_part = [own_part] * (own_part in step.target.subscripts)
                for binding in self.bindings([*step.indices, *by_part]):
                    target = self.numbered(step.target, Place(binding, None, entry)).entry
                    found[target].append((step, binding))
        for step, binding in self._terms[entry.family][entry]:
            for reader in self.setting.sorts if step.is_total else [sort]:
                part = {own_part: reader.part} if reader else {}
                if not reader or binding.get(own_part, reader.part) == reader.part:
                    term = step.expr if isinstance(step, Add) else step
                    yield term, Place(binding | part, reader, entry)

    def _number(self, subscript: Subscript, binding: Mapping[Any, int]) -> int:
        return int(
            binding.get(own_part, 0)
            if subscript == own_part
            else self.scheme.number(subscript, binding)
        )


def _by_cost(steps: Sequence[Step]) -> dict[Family, int]:
    """The order in which families are defined, but last those that rest on a ratio or a mean."""
    order: dict[Family, int] = {}
    costly: set[Family] = set()
    for at, step in enumerate(steps):
        plain = isinstance(step, Add) and not step.expr.has(Ratio)
        if not plain or any(entry.family in costly for entry in step.reads):
            costly.add(step.target.family)
        order[step.target.family] = at + len(steps) * (step.target.family in costly)
    return order


def change_of(variable: Variable) -> Variable:
    """The time derivative of a variable."""
    return Variable(variable.entry.family.change[variable.entry.subscripts], variable.sort)


def no_linearisation(reason: str) -> SolverError:
    """The error for a closure that cannot be expanded about a state."""
    return SolverError(
        f"This theory has no linearisation in closed form about that state: {reason}. "
        "Use bs.threshold for the number."
    )
