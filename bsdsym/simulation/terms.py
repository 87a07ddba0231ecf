"""What one group adds to each reading of its members, as the arrays of `native/mc_sums.h`."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.problem.readings import Readings
from bsdsym.process import Dynamics, symbols
from bsdsym.process.evaluation.floats import RateScope, evaluate
from bsdsym.process.evaluation.nodes import Lowering
from bsdsym.process.group_sums import symbols_in
from bsdsym.simulation.ensembles import GroupedGraph, RandomGroups
from bsdsym.simulation.graphs import native
from bsdsym.simulation.layout import Mask
from bsdsym.simulation.summands import Channel, Summand, Summands, columns_of

_GRID = np.dtype(
    [("start", "i8"), ("stride", "i4"), ("limbs", "i4")]
    + [(x, "f8") for x in ("scale", "unit", "radix", "shrink")]
)
_EFFECT = np.dtype([("reading", "i4"), ("weighted", "i4"), ("table", "i8"), ("a_cell", "i8")])
_CHANNEL = np.dtype([(name, "i4") for name in ("size", "listener", "first", "changing", "last")])

_LARGEST_WHOLE = 2**24  # as far as a rate takes its whole readings to go
_SPARE_BITS = 28  # below the last bit of a decimal, so that a sum of many rounds as it should
_WIDEST = 900  # bits from the largest term of a sum to the smallest
_ONE = np.array([[1.0, 0.0]])


class Effect(NamedTuple):
    """What a group of one channel adds to a reading, before its weight.

    Attributes:
        strides: By state. Those of the other members sum to a code.
        table: The term by cell and code, or None if the code is the term. One row serves all cells.
    """

    reading: int
    channel: Channel
    strides: Ints
    table: Floats | None

    @property
    def changes(self) -> bool:
        """Whether the states of any other members matter."""
        return self.channel.kind.size > 1 and bool(np.ptp(self.strides))

    def terms_among(self, present: Mask) -> Floats:
        """The terms of the groups whose members are all in some of the states."""
        assert self.table is not None
        steps, size = np.unique(self.strides[present]), self.channel.kind.size
        codes, left = np.zeros(1, np.int64), np.array([size - 1])
        for step in steps[1:]:
            count = np.arange(size)[:, None]
            codes, left = (codes + count * step)[count <= left], (left - count)[count <= left]
        return self.table[:, codes + left * steps[0]]


class Terms:
    """The readings of some rates on a network with structure.

    Args:
        process: The process.
        source: The graph, or the ensemble.
        values: For z and each parameter, a NumPy float or an array over the cells.

    Attributes:
        formulas: The rates, in the symbols of their readings.
        readings: Those symbols, by what they are.
        names: Their names, by the number of the reading.
        effects: What groups add to them, channel after channel.
        channels: The channels that have effects.
        bounds: For each reading, a bound on its size.
        width: The limbs of the readings that the rates name.
    """

    def __init__(
        self, process: Dynamics, source: GroupedGraph | RandomGroups, values: Mapping[str, Any]
    ) -> None:
        n_states = len(process.states)
        found = Summands(process, source.kinds)
        summands = list(found.by_symbol.values())
        self.formulas, self.names = found.formulas, [symbol.name for symbol in found.by_symbol]
        by_reading = [_effects(i, own, process, values) for i, own in enumerate(summands)]
        self.channels = list(dict.fromkeys(each for own in summands for each in own.channels))
        number = {channel: at for at, channel in enumerate(self.channels)}
        self.effects = sorted(chain(*by_reading), key=lambda e: (number[e.channel], not e.changes))
        self.weighted = [summand.weighted for summand in summands]

        read = {each.kind for own in summands if own.weighted for each in own.channels}
        weights = {kind: _Span.of(source.weights(kind)) for kind in read}
        self.numbers, starts, spans = self._numbers(weights)
        contacts = max(source.most_contacts, 1)
        self.bounds = [contacts * span.largest for span in spans]
        self.grids = np.array([span.grid(contacts) for span in spans], _GRID)
        read_names = {symbol.name for symbol in symbols_in(*self.formulas)}
        self._unread = np.array([name not in read_names for name in self.names])
        self.width = int(self.grids["limbs"][~self._unread].sum())

        self.strides = np.array([e.strides for e in self.effects], np.int64).reshape(-1, n_states)
        self.effect_rows = np.array(list(map(self._row, self.effects, starts)), _EFFECT)
        keys = [2 * number[effect.channel] + (not effect.changes) for effect in self.effects]
        rows = [
            (
                kind.size,
                int(not out) if kind.directed else -1,
                *np.searchsorted(keys, range(2 * at, 2 * at + 3)),
            )
            for (kind, out), at in number.items()
        ]
        self.channel_rows = np.array(rows, _CHANNEL)

        changing = [effect for effect in self.effects if effect.changes]
        self.spreading = {effect.channel for effect in changing}
        self.spreads_weights = any(self.weighted[effect.reading] for effect in changing)
        counts = {self.names[effect.reading] for effect in changing}
        sizes = zip(self.names, spans, self.bounds, strict=True)
        self.readings = Readings(
            slots=(),
            counts=tuple(symbol for symbol in found.by_symbol if symbol.name in counts),
            degrees=tuple(symbol for symbol in found.by_symbol if symbol.name not in counts),
            whole=frozenset(x for x, span, top in sizes if span.last >= 0 and top < _LARGEST_WHOLE),
            steps={},
            origins=found.origins,
            undefined_alone=tuple(found.undefined_alone),
        )

    def _as_plain_numbers(self, n_states: int) -> None:
        """Let no group add to the readings, and hold each in its own column as it is."""
        self.effects, self.channels, self.spreading, self.weighted = [], [], set(), []
        self.spreads_weights, self.numbers, self.width = False, _ONE, len(self.names)
        self.grids = np.array([(0, 0, 1, 1.0, 1.0, 1.0, 1.0)] * self.width, _GRID)
        self._unread, self.strides = np.zeros(self.width, bool), np.empty((0, n_states), np.int64)
        self.effect_rows, self.channel_rows = np.empty(0, _EFFECT), np.empty(0, _CHANNEL)

    def _numbers(self, weights: Mapping[Any, "_Span"]) -> tuple[Floats, list[int], list["_Span"]]:
        """All tables as pairs of doubles, where each effect's starts, and each reading's span."""
        numbers, starts, spans = [_ONE], [], [_Span(0.0, 0)] * len(self.names)
        end = 1
        for effect in self.effects:
            own = _ONE if effect.table is None else native().intended(effect.table.ravel(), 4)
            starts.append(-1 if effect.table is None else end)
            numbers.append(own)
            end += len(own)
            span = _Span.of(own)
            if self.weighted[effect.reading]:
                span = span.times(weights[effect.channel.kind])
            spans[effect.reading] = spans[effect.reading].joined(span)
        return np.concatenate(numbers), starts, spans

    def _row(self, effect: Effect, start: int) -> tuple[int, ...]:
        by_cell = effect.table is not None and len(effect.table) > 1
        a_cell = np.shape(effect.table)[1] if by_cell else 0  # type: ignore[arg-type]
        return effect.reading, self.weighted[effect.reading], start, a_cell

    def storage(self, n: int, more_columns: int) -> tuple[Floats, Floats, Any]:
        """Zeros for all readings of n nodes, the records among them, and the grids that find each.

        An event waits for the record of each neighbour. So records hold only what the rates name,
        which k often is not, and a short one does not straddle two lines of the cache.
        """
        width = max(self.width + more_columns, 1)
        width = width if width > 8 else 1 << (width - 1).bit_length()
        grids, unread = self.grids.copy(), self._unread
        inside, outside = grids["limbs"] * ~unread, grids["limbs"] * unread
        grids["stride"] = np.where(unread, outside, width)
        grids["start"] = np.where(
            unread, n * (width + np.cumsum(outside) - outside), np.cumsum(inside) - inside
        )
        block = np.zeros(n * (width + outside.sum()) + 8)
        block = block[-block.ctypes.data % 64 // 8 :]
        return block, block[: n * width].reshape(n, width), grids

    def range_among(self, reading: int, present: Mask) -> tuple[float, float] | None:
        """Bounds on a reading while all nodes are in some of the states.

        None if it lies between the values that it takes when they are all in one of those.
        """
        own = [e for e in self.effects if e.reading == reading and e.table is not None]
        terms = [effect.terms_among(present) for effect in own]
        if not any(np.ptp(each, axis=1).any() for each in terms):
            return None
        below, above = any(x.min() < 0 for x in terms), any(x.max() > 0 for x in terms)
        return -self.bounds[reading] * below, self.bounds[reading] * above


class _Span(NamedTuple):
    """The largest size among some numbers, and the exponent of the last bit that any needs."""

    largest: float
    last: int

    @classmethod
    def of(cls, pairs: Floats) -> "_Span":
        values, rests = pairs[pairs[:, 0] != 0].T
        fractions, exponents = np.frexp(abs(values))
        digits = np.ldexp(fractions, 53).astype(np.int64)
        lowest = np.where(rests == 0, np.frexp(digits & -digits)[1] - 1, -_SPARE_BITS)
        return cls(float(abs(values).max(initial=0)), int((exponents - 53 + lowest).min(initial=0)))

    def times(self, other: "_Span") -> "_Span":
        return _Span(self.largest * other.largest, self.last + other.last)

    def joined(self, other: "_Span") -> "_Span":
        return _Span(max(self.largest, other.largest), min(self.last, other.last))

    def grid(self, count: int) -> tuple[Any, ...]:
        """Limbs that hold any sum of `count` such numbers without rounding."""
        bits, top = 51 - count.bit_length(), math.frexp(self.largest)[1]
        if max(top, 0) - self.last > _WIDEST or math.isinf(self.largest):
            raise InputError(
                "The weights, or the terms of a sum over groups, span more than 200 orders of "
                "magnitude, which is too many to add exactly. Rescale them, or set the least to 0."
            )
        limbs = max(1, -((self.last - top) // bits))
        return 0, 0, limbs, 2.0 ** (bits - top), 2.0 ** (top - bits), 2.0**bits, 2.0**-bits


def _effects(
    reading: int, summand: Summand, process: Dynamics, values: Mapping[str, Any]
) -> list[Effect]:
    shape, n_states = summand.shape, len(process.states)
    counts = symbols.counts(n_states)
    counted = [shape.coeff(symbols.k) + (shape.coeff(x) if x.is_Symbol else 0) for x in counts]
    if set(counted) <= {0, 1} and shape == sp.Add(*map(sp.Mul, counted, counts)):
        strides = np.array(counted, np.int64)
        return [Effect(reading, channel, strides, None) for channel in summand.channels]
    columns, effects = columns_of(shape, n_states), []
    for channel in summand.channels:
        size = channel.kind.size
        table = _table(shape, columns, size, values)
        strides = np.array([column and size ** (column - 1) for column in columns])
        effects.append(Effect(reading, channel, strides, table))
    return effects


def _table(shape: sp.Expr, columns: Sequence[int], size: int, values: Mapping[str, Any]) -> Floats:
    """An expression in the counts of one group, by cell and code."""
    counts = symbols.counts(len(columns))
    own = [symbols.k.name, *(count.name for count in counts[1:])]
    node = Lowering(own)(shape)
    given = {name: values[name] for name in sorted(node.names) if name in values}
    cells, codes = max([1, *map(np.size, given.values())]), size ** max(columns)
    require_memory(
        120 * cells * min(codes, 10**99),
        f"A table of {shape} for groups of {size:,}",
        "Use smaller groups, or let the term inside groups(...) count fewer of the states.",
    )
    digits = np.arange(codes) // size ** np.arange(max(columns))[:, None] % size
    reached = digits.sum(axis=0) < size
    place: dict[str, Any] = dict.fromkeys(own, np.float64(0)) | {"k": np.float64(size - 1)}
    for column, row in enumerate(digits[:, reached], 1):
        place[counts[columns.index(column)].name] = row[None].astype(float)
    by_cell = {name: x[:, None] if x.ndim else x for name, x in given.items()}
    table = np.zeros((cells, codes))
    table[:, reached] = evaluate(node, RateScope(place | by_cell))
    for cell, code in np.argwhere(~np.isfinite(table))[:1]:
        numbers = [(counts[columns.index(c)], x) for c, x in enumerate(digits[:, code], 1)]
        numbers += [(name, x[cell] if x.ndim else x) for name, x in given.items()]
        where = ", ".join(f"{name} = {x:g}" for name, x in [("k", size - 1), *numbers])
        raise InputError(
            f"In one group, the term {shape} is undefined at {where}. Guard it, as in "
            "'a if k > 1 else 0'."
        )
    return table
