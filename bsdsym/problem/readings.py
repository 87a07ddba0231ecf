"""What the rates read of a node's groups, on the channels of one network.

Every count, such as m, m[work] or groups(m == k), is a sum over a node's groups, and so a linear
form in the numbers of groups in each slot. Each such form becomes one plain symbol, a *reading*.
All later work sees an ordinary rate in a few symbols, whatever the network.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError, warn
from bsdsym.network.ensemble import EDGES, MIXED, PLAIN, Kind, Kinds, channel_kinds, wiring_of
from bsdsym.problem.cells import Slot, neighbours_in, slots_of
from bsdsym.process import Dynamics, symbols
from bsdsym.process.checks import intended, suggestion
from bsdsym.process.group_sums import OUT, WEIGHT, GroupSum, group_sums, symbols_in
from bsdsym.process.substitution import defined_at, with_sums

Steps = tuple[Fraction | int, ...]
"""What one group in each slot adds to a reading."""

_LARGEST_STEP = 4096  # whole readings then stay within the integers that a rate treats as exact


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings of some rates.

    Attributes:
        slots: The slots.
        counts: The readings that vary within a class.
        degrees: Those that do not, with k first.
        whole: The names of those that are whole numbers.
        steps: The steps of each. The simulator's own readings have no slots, and so no steps.
        origins: The sums that the rates hold, if they are a number times one reading.
        undefined_alone: The sums with a term that is undefined in a group of one, and counts as 0.
        weighted: The readings that add up weights.
    """

    slots: tuple[Slot, ...]
    counts: tuple[sp.Symbol, ...]
    degrees: tuple[sp.Symbol, ...]
    whole: frozenset[str]
    steps: Mapping[sp.Symbol, Steps]
    origins: Mapping[GroupSum, sp.Expr] = field(default_factory=dict)
    undefined_alone: tuple[GroupSum, ...] = ()
    weighted: frozenset[sp.Symbol] = frozenset()

    def warn_of_undefined(self) -> None:
        """Say which terms count as 0 in a group of one."""
        for total in self.undefined_alone:
            warn(
                f"In a group with no other member, the term of {total} is undefined, so it counts "
                "as 0. To choose otherwise, write '... if k > 0 else ...' inside the sum."
            )

    @cached_property
    def channel_of(self) -> Ints:
        """The channel of each slot."""
        return np.array([slot.channel for slot in self.slots])

    @cached_property
    def first_slots(self) -> Ints:
        """The first slot of each channel."""
        return np.flatnonzero(np.diff(self.channel_of, prepend=-1))

    @cached_property
    def count_steps(self) -> Floats:
        """The steps of the `counts`, as rows."""
        rows = [self.steps[count] for count in self.counts]
        return np.array(rows, float).reshape(len(rows), len(self.slots))

    def counts_at(self, slot_counts: Ints, stretch: Floats | None = None) -> list[Floats]:
        """The value of each of the `counts`, given the number of groups in each slot (rows).

        A `stretch` multiplies the weights of each channel (rows).
        """
        by_slot = None if stretch is None else stretch[self.channel_of]
        return self._values(self.counts, self.count_steps, slot_counts, by_slot)

    def degrees_at(self, memberships: Ints, stretch: Floats | None = None) -> list[Floats]:
        """The value of each of the `degrees`, given the memberships in each channel (rows)."""
        return self._values(self.degrees, self._degree_steps, memberships, stretch)

    def _values(self, names: Any, steps: Floats, rows: Ints, stretch: Any) -> list[Floats]:
        if stretch is None:
            return [_dot(own, rows) for own in steps]
        stretched, pairs = rows * stretch, zip(names, steps, strict=True)
        return [_dot(own, stretched if name in self.weighted else rows) for name, own in pairs]

    @cached_property
    def _degree_steps(self) -> Floats:
        return np.array([self.steps[degree] for degree in self.degrees], float)[:, self.first_slots]


def _dot(steps: Floats, rows: Ints) -> Floats:
    """Summed in order, so that m[weight] equals k[weight] exactly where all neighbours are on."""
    terms = [step * rows[at] for at, step in enumerate(steps.tolist()) if step]
    return sum(terms[1:], terms[0]) if terms else np.zeros(rows.shape[1])


@cache
def plain_readings(n_states: int) -> Readings:
    """Those of one kind of edge: k, and the neighbours in each state but the first."""
    counts = symbols.counts(n_states)[1:]
    steps = dict(zip(counts, map(tuple, np.eye(n_states, dtype=int)[1:].tolist()), strict=True))
    steps[symbols.k] = (1,) * n_states
    return Readings(slots_of(PLAIN, n_states), counts, (symbols.k,), _whole(steps), steps)


def _whole(steps: Mapping[sp.Symbol, Steps]) -> frozenset[str]:
    return frozenset(s.name for s, own in steps.items() if all(x % 1 == 0 for x in own))


def check_selectors(process: Dynamics, network: Any) -> None:
    """Refuse rates that read a layer, directions or weights that the network does not have."""
    layers = getattr(network, "layers", ())
    for total in group_sums(*process.rates):
        if network is None:
            raise InputError(f"The rates read {total}, which needs a network. Pass one.")
        for name in total.layers:
            if name not in layers:
                known = f"Its layers are: {', '.join(layers)}." if layers else _NO_LAYERS
                hint = suggestion(name, [*layers, OUT, WEIGHT])
                raise InputError(
                    f"The rates read {total}, but the network has no layer {name!r}.{hint} {known}"
                )
        for word, (attribute, lack) in _NEEDS.items():
            if word in total.selectors and not getattr(network, attribute, False):
                raise InputError(f"The rates read {total}, but the network has no {lack}")


_NO_LAYERS = "It has no layers at all: use bs.Layers, or read the graph with layer=."
_NEEDS = {
    OUT: ("directed", "directions. Use bs.Directed, or read the graph with directed=True."),
    WEIGHT: ("weighted", "weights. Use bs.Weighted, or read the graph with weight=."),
}


def resolve(
    canonical: tuple[sp.Expr, ...], n_states: int, kinds: Kinds
) -> tuple[tuple[sp.Expr, ...], Readings]:
    """Some canonical rates with their sums written in readings, and those readings."""
    if kinds == MIXED:  # the counts are the fractions, and no whole numbers
        rates, readings = resolve(canonical, n_states, EDGES)
        scaled = {count: symbols.z * count for count in readings.counts} | {symbols.k: symbols.z}
        return tuple(rate.xreplace(scaled) for rate in rates), replace(readings, whole=frozenset())
    if wiring_of(kinds).one_channel and not group_sums(*canonical):
        return canonical, plain_readings(n_states)
    return _Resolver(canonical, n_states, kinds).resolved()


def factor_in(total: GroupSum, kind: Kind, outgoing: bool) -> Fraction | int:
    """What a sum multiplies the term of one group by: 0 if it leaves that group out."""
    if outgoing != (OUT in total.selectors) or (total.layers and kind.layer not in total.layers):
        return 0
    return intended(kind.weight) if WEIGHT in total.selectors else 1


class _Resolver:
    def __init__(self, canonical: tuple[sp.Expr, ...], n_states: int, kinds: Kinds) -> None:
        self.canonical, self.n_states, self.wiring = canonical, n_states, wiring_of(kinds)
        self.slots = slots_of(self.wiring, n_states)
        self.kind_of = [kinds[at] for at in channel_kinds(kinds)]
        self.taken = {symbol.name for symbol in symbols_in(*canonical)}
        self.undefined_alone: dict[GroupSum, None] = {}
        by_state = neighbours_in(self.wiring, n_states)
        columns = [by_state.sum(axis=1), *by_state.T[1:]]
        names = (symbols.k, *symbols.counts(n_states)[1:])
        self.steps: dict[sp.Symbol, Steps] = {
            name: tuple(column.tolist()) for name, column in zip(names, columns, strict=True)
        }

    def resolved(self) -> tuple[tuple[sp.Expr, ...], Readings]:
        sums = {total: self._sum(total) for total in group_sums(*self.canonical)}
        rates = tuple(with_sums(rate, sums) for rate in self.canonical)
        if self.wiring.one_channel:
            return rates, plain_readings(self.n_states)
        used = symbols_in(*rates) | {symbols.k}
        steps = {name: own for name, own in self.steps.items() if name in used}
        degrees = tuple(name for name, own in steps.items() if self._is_degree(own))
        counts = tuple(name for name in steps if name not in degrees)
        origins = {total: x for total, x in sums.items() if x.as_coeff_Mul()[1] in steps}
        alone = tuple(self.undefined_alone)
        by_weight = (x for total, x in sums.items() if WEIGHT in total.selectors)
        rest: Any = origins, alone, frozenset(symbols_in(*by_weight) & steps.keys())
        return rates, Readings(self.slots, counts, degrees, _whole(steps), steps, *rest)

    def _is_degree(self, steps: Steps) -> bool:
        pairs = {(slot.channel, step) for slot, step in zip(self.slots, steps, strict=True)}
        return len(pairs) == len(self.kind_of)

    def _sum(self, total: GroupSum) -> sp.Expr:
        """Terms that differ only by a number make one reading, times what they have in common."""
        values = [self._term(total, slot) for slot in self.slots]
        if self.wiring.one_channel:
            return sp.Add(*map(sp.Mul, values, symbols.counts(self.n_states)))
        steps: dict[sp.Expr, list[Fraction]] = defaultdict(lambda: [Fraction(0)] * len(values))
        for at, value in enumerate(values):
            for term in sp.Add.make_args(value) if value != 0 else ():
                number, rest = term.as_coeff_Mul(rational=True)
                steps[rest][at] += Fraction(number.p, number.q)
        # A sum over nothing stays a symbol, since a guarded rate may divide by it.
        found = steps or {sp.S.One: [Fraction(0)] * len(values)}
        return sp.Add(*(rest * self._reading(own) for rest, own in found.items()))

    def _term(self, total: GroupSum, slot: Slot) -> sp.Expr:
        factor = factor_in(total, self.kind_of[slot.channel], slot.channel in self.wiring.silent)
        if not factor:
            return sp.S.Zero
        states = [state for _, state in slot.members]
        place = {symbols.k: sp.Integer(len(states))}
        for state, count in enumerate(symbols.counts(self.n_states)[1:], 1):
            place[count] = sp.Integer(states.count(state))
        try:
            value = defined_at(total.body, place)
        except InputError as error:
            raise InputError(f"In one group of {total}: {error}") from None
        if value is None:
            self.undefined_alone[total] = None
            return sp.S.Zero
        term = sp.Rational(factor) * value
        if any(abs(number) > sys.float_info.max for number in term.atoms(sp.Rational)):
            raise InputError(f"In one group, the term of {total} is above 1e308. Rescale it.")
        return term

    def _reading(self, steps: list[Fraction]) -> sp.Expr:
        """A symbol times a unit that makes its steps small whole numbers, if there is one."""
        numerators, denominators = zip(*(x.as_integer_ratio() for x in steps), strict=True)
        unit = Fraction(math.gcd(*numerators) or 1, math.lcm(*denominators))
        unit = unit if max(map(abs, steps)) <= _LARGEST_STEP * unit else Fraction(1)
        scaled = tuple(step / unit for step in steps)
        name = next((name for name, own in self.steps.items() if own == scaled), None)
        if name is None:
            text = f"reading{len(self.steps)}"
            while text in self.taken:
                text += "_"
            self.steps[name := sp.Symbol(text)] = scaled
        return sp.Rational(unit) * name
