"""The rates in terms of a few sums over a node's groups, without listing what a group can hold.

The theories resolve a sum slot by slot, which large groups and many weights rule out. Here a sum
stays an expression in one group's counts, and only what is the same for all groups is taken out.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.network.ensemble import Kind
from bsdsym.problem.cells import MAX_SLOTS
from bsdsym.problem.readings import factor_in
from bsdsym.process import Dynamics, symbols
from bsdsym.process.group_sums import WEIGHT, GroupSum, symbols_in
from bsdsym.process.substitution import defined_at, with_sums


class Channel(NamedTuple):
    """A kind of group as its members hear it. A directed edge is heard at each end."""

    kind: Kind
    outgoing: bool


class Summand(NamedTuple):
    """What one reading adds up: an expression that is free of t, over some channels."""

    shape: sp.Expr
    channels: tuple[Channel, ...]
    weighted: bool


def columns_of(shape: sp.Expr, n_states: int) -> list[int]:
    """A number for each state, the same for those that an expression does not tell apart."""
    counts, columns = symbols.counts(n_states), [0]
    for count in counts[1:]:
        alike = (
            columns[other]
            for other in range(1, len(columns))
            if columns[other]
            and not shape.xreplace({counts[other]: counts[other] - count}).has(count)
        )
        columns.append(next(alike, max(columns) + 1) if shape.has(count) else 0)
    return columns


class Summands:
    """The sums in the rates of a process, on some kinds of group.

    Attributes:
        formulas: The rates, in the symbols of their readings.
        by_symbol: What each of those adds up, with k first.
        origins: The sums that the rates hold, if they are a number times one reading.
        undefined_alone: The sums with a term that is undefined in a group of one, and counts as 0.
    """

    def __init__(self, process: Dynamics, kinds: Iterable[Kind]) -> None:
        self._n_states = len(process.states)
        self._own = (symbols.k, *symbols.counts(self._n_states)[1:])
        self._channels = [Channel(k, bool(out)) for k in kinds for out in range(1 + k.directed)]
        self._taken = {symbol.name for symbol in symbols_in(*process.canonical)}
        heard = tuple(each for each in self._channels if not each.outgoing and each.kind.size > 1)
        self._symbols = {Summand(symbol, heard, False): symbol for symbol in self._own}
        self.undefined_alone: list[GroupSum] = []
        sums = {total: self._sum(total) for total in process.group_sums}
        self.formulas = tuple(with_sums(rate, sums) for rate in process.canonical)
        used = symbols_in(*self.formulas) | {symbols.k}
        self.by_symbol = {name: own for own, name in self._symbols.items() if name in used}
        self.origins = {s: x for s, x in sums.items() if x.as_coeff_Mul()[1] in self.by_symbol}

    def _sum(self, total: GroupSum) -> sp.Expr:
        channels = [each for each in self._channels if factor_in(total, *each)]
        if any(each.kind.size == 1 for each in channels):
            alone = defined_at(total.body, dict.fromkeys(self._own, sp.S.Zero))
            self.undefined_alone += [total] * (alone is None)
            channels = [each for each in channels if each.kind.size > 1 or alone not in (None, 0)]
        shapes: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in sp.Add.make_args(total.body):
            factor, shape = term.as_independent(*self._own, as_Add=False)
            number, factor = factor.as_coeff_Mul()
            shapes[factor] += number * shape
        read = self._by_contents if total.body.has(symbols.t) else self._reading
        return sp.Add(*(factor * read(total, shape, channels) for factor, shape in shapes.items()))

    def _reading(self, total: GroupSum, shape: sp.Expr, channels: Sequence[Channel]) -> sp.Expr:
        number, shape = shape.primitive() if shape.is_Add else shape.as_coeff_Mul()
        summand = Summand(shape, tuple(channels), WEIGHT in total.selectors)
        if summand not in self._symbols:
            name = f"reading{len(self._symbols)}"
            while name in self._taken:
                name += "_"
            self._symbols[summand] = sp.Symbol(name)
        return number * self._symbols[summand]

    def _by_contents(self, total: GroupSum, shape: sp.Expr, channels: Sequence[Channel]) -> sp.Expr:
        """If t cannot be taken out of a sum, the groups with each content are counted apart."""
        if not shape.has(symbols.t):
            return self._reading(total, shape, channels)
        columns, counts = columns_of(shape, self._n_states), symbols.counts(self._n_states)
        last, sizes = max(columns), sorted({each.kind.size for each in channels})
        if (count := sum(math.comb(size - 1 + last, last) for size in sizes)) > MAX_SLOTS:
            raise InputError(
                f"t cannot be taken out of {total}, so each of the {count:,} combinations of "
                f"states in a group needs its own term, and the limit is {MAX_SLOTS:,}. Move t "
                "outside the sum, or use smaller groups."
            )
        pooled = [
            sp.Add(*(x for x, own in zip(counts, columns, strict=True) if own == column))
            for column in range(last + 1)
        ]
        terms = []
        for size in sizes:
            own = [each for each in channels if each.kind.size == size]
            for others in combinations_with_replacement(range(last + 1), size - 1):
                numbers = {c: sp.Integer(others.count(c)) for c in range(1, last + 1)}
                place = dict.fromkeys(self._own, sp.S.Zero) | {symbols.k: sp.Integer(size - 1)}
                place |= {counts[columns.index(c)]: number for c, number in numbers.items()}
                holds = sp.And(*(sp.Eq(pooled[c], number) for c, number in numbers.items()))
                try:
                    value = defined_at(shape, place) or sp.S.Zero
                except InputError as error:
                    raise InputError(f"In one group of {total}: {error}") from None
                terms.append(value * self._reading(total, sp.Piecewise((1, holds), (0, True)), own))
        return sp.Add(*terms)
