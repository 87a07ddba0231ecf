"""Write out a closure's indices for one scheme.

The two-state kernels are made this way, so that all of a site's work is one loop of scalar
arithmetic. The result is a closure whose families have no axes.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.process.symbols import counts, k
from bsdsym.theory import scheme as tables
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import (
    Add,
    Entry,
    Family,
    Index,
    Mean,
    Ratio,
    Site,
    Step,
    Subscript,
    each,
    entries,
)
from bsdsym.theory.scheme import TWO_STATES, Scheme

Binding = dict[Index, int]

_DECLARED = ("fractions", "edges", "flows", "edge_rates", "chances", "conserved", "identities")


@lru_cache(maxsize=128)
def site_symbols(scheme: Scheme) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    """The degree in each channel and the count in each slot, as an unrolled closure writes them.

    The first slot of a channel has what the others leave.
    """
    if scheme.wiring.one_channel:
        return (k,), counts(scheme.n_states)
    degrees = tuple(tables.degree[channel] for channel in range(scheme.sizes["channel"]))
    found = [tables.count[slot] for slot in range(len(scheme.slots))]
    for channel, first in enumerate(scheme.tables["first_slot"]):
        own = [n for n, slot in zip(found, scheme.slots, strict=True) if slot.channel == channel]
        found[first] = degrees[channel] - sp.Add(*own[1:])
    return degrees, tuple(found)


class Expansion:
    """Finds the scalar expression of any entry, on demand.

    Totals, means and ratios become steps with a name. Other definitions are put in their place.

    Attributes:
        variables: The scalar family of each entry that the state vector holds.
        steps: The named steps so far.
    """

    def __init__(self, closure: Closure, scheme: Scheme) -> None:
        self._closure, self._scheme = closure, scheme
        stored = closure.stored or [e for f in closure.variables for e in self.entries_of(f)]
        self.variables = {entry: self._scalar(entry) for entry in stored}
        self.steps: list[Step] = []
        self._values: dict[Entry, sp.Expr] = {e: f[()] for e, f in self.variables.items()}
        self._terms: dict[Family, dict[Entry, list[tuple[Step, Binding]]]] = {}

    def entries_of(self, family: Family) -> list[Entry]:
        """Every entry of a family."""
        return [family[at] for at in product(*(range(self._scheme.sizes[x]) for x in family.axes))]

    def value(self, entry: Entry) -> sp.Expr:
        """The expression of an entry whose subscripts are numbers."""
        if entry.move is not None:
            return Entry(self.variables[entry.family[entry.subscripts]], (), entry.move)
        if entry not in self._values:
            given = entry.family.given
            self._values[entry] = self._given(entry) if given else self._defined(entry)
        return self._values[entry]

    def output(self, entry: Entry, family: Family | None = None) -> Family:
        """Add the step that writes an entry."""
        family = family or self._scalar(entry)
        self.steps.append(Add(family[()], self._sum(entry)))
        return family

    def _given(self, entry: Entry) -> sp.Expr:
        family, scheme = entry.family, self._scheme
        if family.name in scheme.tables:
            return sp.Rational(scheme.tables[family.name][entry.numbers]).limit_denominator(1000)
        if family in (tables.degree, tables.count):
            return site_symbols(scheme)[family == tables.count][entry.numbers[0]]
        return sp.S.One if family == tables.stub_share and scheme.wiring.one_channel else entry

    def _defined(self, entry: Entry) -> sp.Expr:
        if entry in self._closure.implied:
            return self._named(entry, self._expression(self._closure.implied[entry], {}), False)
        terms = self._terms_of(entry)
        if terms and isinstance(mean := terms[0][0], Mean):
            return self._mean(entry, mean, terms[0][1])
        return self._named(entry, self._sum(entry), any(step.is_total for step, _ in terms))

    def _named(self, entry: Entry, expr: sp.Expr, is_total: bool) -> sp.Expr:
        if not (isinstance(expr, Ratio) or (is_total and expr != 0)):
            return expr
        self.steps.append(Add(self._scalar(entry)[()], expr))
        return self.steps[-1].target

    def _mean(self, entry: Entry, mean: Mean, binding: Binding) -> sp.Expr:
        slots = range(self._scheme.sizes["slot"])
        step = Mean(
            self._scalar(entry)[()],
            self._number(mean.transition, binding),
            tuple(self._expression(mean.chances[0], binding | {each: slot}) for slot in slots),
            None if mean.counted is None else self._number(mean.counted, binding),
            tuple(self._number(slot, binding) for slot in mean.by),
        )
        self.steps.append(step)
        return step.target

    def _sum(self, entry: Entry) -> sp.Expr:
        terms = self._terms_of(entry)
        return sp.Add(*(self._expression(s.expr, at) for s, at in terms if isinstance(s, Add)))

    def _terms_of(self, entry: Entry) -> list[tuple[Step, Binding]]:
        if entry.family not in self._terms:
            found = self._terms[entry.family] = defaultdict(list)
            for step in self._closure.steps:
                for binding in self._bindings(step) if step.target.family == entry.family else ():
                    found[self._numbered(step.target, binding)].append((step, binding))
        return self._terms[entry.family][entry]

    def _bindings(self, step: Step) -> Iterator[Binding]:
        for numbers in product(*(range(self._scheme.sizes[i.axis]) for i in step.indices)):
            yield dict(zip(step.indices, numbers, strict=True))

    def _expression(self, expr: sp.Expr, binding: Binding) -> sp.Expr:
        # The tables go first, so that nothing is derived for a term that they make zero.
        for given in (True, False):
            these = (entry for entry in entries(expr) if entry.family.given == given)
            expr = expr.xreplace({e: self.value(self._numbered(e, binding)) for e in these})
        return expr

    def _numbered(self, entry: Entry, binding: Binding) -> Entry:
        move = None if entry.move is None else self._number(entry.move, binding)
        return Entry(entry.family, tuple(self._number(s, binding) for s in entry.subscripts), move)

    def _number(self, subscript: Subscript, binding: Binding) -> int:
        return int(self._scheme.number(subscript, binding))

    def _scalar(self, entry: Entry) -> Family:
        """Names are built from numbers, never from the user's text."""
        labels: list[int] = []
        for axis, number in zip(entry.family.axes, entry.numbers, strict=True):
            if axis == "transition":
                labels += self._scheme.transitions[number]
            elif self._scheme.sizes[axis] > 1:
                labels.append(number)
        name = self._closure.names.get(entry, entry.family.name + "_".join(map(str, labels)))
        return Family(name, entry.family.site)


@lru_cache(maxsize=128)
def unroll(closure: Closure, scheme: Scheme) -> Closure:
    """The closure without indices."""
    expansion = Expansion(closure, scheme)
    origins = sorted(expansion.variables, key=lambda entry: entry.family.site is Site.NETWORK)
    variables = [expansion.variables[entry] for entry in origins]
    for entry, family in zip(origins, variables, strict=True):
        expansion.output(entry.family.change[entry.subscripts], family.change)
    declared = {
        role: tuple(
            expansion.output(entry)
            for family in getattr(closure, role)
            for entry in expansion.entries_of(family)
        )
        for role in _DECLARED
    }
    if closure.stored:  # what is implied has used these sums up
        declared["conserved"] = ()
    mirror = []
    for entry in origins if closure.symmetric and scheme == TWO_STATES else ():
        own = expansion.variables[entry]
        mirror.append(replace(own, name=f"mirror_{own.name}"))
        expansion.steps.append(Add(mirror[-1][()], expansion.value(_swapped(entry))))
    fractions = [expansion.value(e) for f in closure.fractions for e in expansion.entries_of(f)]
    return replace(
        closure,
        fields=tuple(family for family in variables if family.site is not Site.NETWORK),
        links=tuple(family for family in variables if family.site is Site.NETWORK),
        steps=tuple(expansion.steps),
        **declared,  # type: ignore[arg-type]
        stored=(),
        implied={},
        names={},
        scheme=scheme,
        origins=tuple(origins),
        mirror=tuple(mirror),
        complements=any(fraction.as_coeff_Add()[0] for fraction in fractions),
    )


def _swapped(entry: Entry) -> Entry:
    """The entry with the two states swapped, in a node and in its neighbours."""
    pairs = zip(entry.family.axes, entry.subscripts, strict=True)
    return entry.family[tuple(int(not n) if axis in ("state", "slot") else n for axis, n in pairs)]


class LinearForms(NamedTuple):
    """The probabilities within a class that are linear in its fields, as rows of slopes by field.

    Attributes:
        fractions: What a site adds to the fraction of its class in each state.
        probabilities: What must stay positive in a class whose fields are not all of it.
        offsets: The values of those where the fields are 0, as a column.
        hidden: Those that vanish at all-S but are no variable, such as rho - v.
        link_sums: For each two link variables, 1 if they belong to one conserved sum.
        field_sums: The same for fields.
        same_state: For each two fields, whether they are about nodes in one state.
    """

    fractions: Floats
    probabilities: Floats
    offsets: Floats
    hidden: Floats
    link_sums: Floats
    field_sums: Floats
    same_state: Any


@lru_cache(maxsize=128)
def linear_forms(closure: Closure, scheme: Scheme) -> LinearForms:
    """Read them off the declarations."""
    expansion = Expansion(closure, scheme)
    fields = [f[()] for f in expansion.variables.values() if f.site is not Site.NETWORK]

    def values(families: tuple[Family, ...]) -> list[sp.Expr]:
        found = (expansion.value(e) for family in families for e in expansion.entries_of(family))
        return [sp.expand(form.xreplace({tables.linked[0]: 1})) for form in found]

    def rows(forms: list[sp.Expr], fields: list[Entry] = fields) -> Floats:
        terms = (form.as_coefficients_dict() for form in forms)
        slopes = [[own.get(field, 0) for field in (*fields, sp.S.One)] for own in terms]
        return np.array(slopes, float).reshape(len(forms), len(fields) + 1)

    fractions = values(closure.fractions)
    positive = [] if closure.site is Site.CELL else list(fractions)
    values(closure.chances)  # names the ratios behind them
    for step in expansion.steps:
        if (
            isinstance(step, Add)
            and isinstance(step.expr, Ratio)
            and set(step.reads) <= set(fields)
        ):
            positive += [step.expr.args[0], step.expr.args[1] - step.expr.args[0]]
    swapped = rows(values(closure.mirror[: len(fields)] if closure.complements else ()))
    probabilities, offsets = np.split(rows(positive), [-1], axis=1)
    links = [f[()] for f in expansion.variables.values() if f.site is Site.NETWORK]
    sums = (rows(values(closure.conserved), own)[:, :-1] for own in (links, fields))
    hidden = swapped[swapped[:, -1] == 0, :-1]
    stored = [
        e for e in closure.origins or expansion.variables if e.family.site is not Site.NETWORK
    ]
    states = np.array(
        [dict(zip(e.family.axes, e.numbers, strict=True)).get("state") for e in stored]
    )
    link_sums, field_sums = (own.T @ own for own in sums)
    together = link_sums, field_sums, states == states[:, None]
    return LinearForms(rows(fractions)[:, :-1], probabilities, offsets, hidden, *together)
