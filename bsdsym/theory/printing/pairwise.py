"""The pair theories as epidemiologists write them: in the counts [S], [SI] and [SSI].

A *motif* is a node in some state with some of its groups, in order, in given slots. Its count is a
factorial moment of the closure, so the closure of the triples comes from the closure's own means.
All counts are divided by the number of nodes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from bsdsym.problem.cells import Slot
from bsdsym.theory.indexed import Mean, Site
from bsdsym.theory.printing.algebra import grouped
from bsdsym.theory.printing.chances import Chance, chances_of
from bsdsym.theory.printing.labels import NOTHING, Motif, Word, joined
from bsdsym.theory.printing.operators import Total, stem, varies
from bsdsym.theory.printing.places import Place
from bsdsym.theory.printing.rates import Filling
from bsdsym.theory.printing.readable import Linked, Readable

Shape = tuple[int, tuple[int, ...]]
"""The state of a motif's node, and its slots."""


class Pairwise(Readable):
    """The counts of nodes and of pairs as variables, with names for the triples."""

    reduced, labelled = False, False
    operator, short, slack = Total, 24, float("inf")

    def __init__(self, filling: Filling, listed: bool) -> None:
        super().__init__(filling, listed)
        self.chances = {own.entry: own for own in chances_of(self)}
        self._by_variable = {own.variable: own for own in self.chances.values()}
        self._by_class = any(own.family.site is Site.CLASS for own in self._by_variable)
        self._shapes: dict[sp.Expr, Shape] = {}
        self._closed: dict[sp.Expr, sp.Expr] = {}
        fractions = self.entries(self.closure.fractions[0])
        self._nodes = {self.original(entry): entry.numbers[0] for entry in fractions}
        for place in self.places.classes:
            for entry, state in self._nodes.items():
                place.values[entry] = self.count(state, (), place)
            for own in self.chances.values():
                pairs, degree = (
                    self.count(own.state, (own.slot,), place),
                    place.degrees[own.channel],
                )
                nodes = self.count(own.state, (), place)
                place.values[own.entry] = degree and pairs / (degree * nodes)
                if self._by_class:
                    alone = int(self.scheme.tables["is_first"][own.slot]) * nodes
                    place.values[own.variable] = pairs / degree if degree != 0 else alone
                    place.values[own.whole] = nodes
        for own in () if self._by_class else self.chances.values():
            stubs = self.stubs(0, own.channel)
            self.network.values[own.variable] = (
                stubs and self.pooled(own.state, (own.slot,)) / stubs
            )

    def position(self, name: sp.Expr) -> tuple[Any, ...]:
        """Pairs are defined before triples."""
        return *super().position(name), len(stem(name).name) if name not in self.rates else 0

    def size_of(self, place: Place) -> sp.Expr:
        """The counts of a class add up to its share of the nodes."""
        assert place.weight is not None
        return place.weight

    def changes(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """The counts of the nodes, and then those of the pairs, each once."""
        flows = list(zip(self.scheme.transitions, self.entries(self.closure.flows[0]), strict=True))
        for state in range(self.scheme.n_states):
            signs = [(int(new == state) - int(old == state), flow) for (old, new), flow in flows]
            for place in self.places.classes:
                gains = (sign * self.value(flow, place) for sign, flow in signs if sign)
                yield self.count(state, (), place), sp.Add(*gains)
        seen = {sp.S.Zero}
        for entry, own in self._by_variable.items():
            for place in self.homes(entry):
                if self._by_class:
                    pairs = self.count(own.state, (own.slot,), place)
                    scale = place.degrees[own.channel]
                else:
                    pairs, scale = self.pooled(own.state, (own.slot,)), self.stubs(0, own.channel)
                if pairs not in seen and scale != 0:
                    seen.add(pairs)
                    yield pairs, scale * self.change(entry, place)

    def constraints(self) -> Iterator[sp.Expr]:
        """Each node has all of its groups in some slot, and each group is seen by all members."""
        for place in self.places.classes:
            yield sp.Add(*self.fractions(place)) - self.size_of(place)
        for state in range(self.scheme.n_states):
            for channel in range(self.scheme.sizes["channel"]):
                slots, classes = self.filling.in_channel(channel), self.places.classes
                stubs = {x: x.degrees[channel] * self.count(state, (), x) for x in classes}
                if not self._by_class:
                    yield sp.Add(*(self.pooled(state, (n,)) for n in slots)) - sum(stubs.values())
                for place in classes if self._by_class else ():
                    yield sp.Add(*(self.count(state, (n,), place) for n in slots)) - stubs[place]
        state_of, slot_of, weights = (
            self.scheme.tables[f"viewer_{name}"] for name in ("state", "slot", "weight")
        )
        for states, slots, shares in zip(state_of.tolist(), slot_of.tolist(), weights, strict=True):
            views = zip(states, slots, map(sp.nsimplify, shares), strict=True)
            yield sp.Add(*(share * self._all(state, (slot,)) for state, slot, share in views))

    def _all(self, state: int, slots: tuple[int, ...]) -> sp.Expr:
        if not self._by_class:
            return self.pooled(state, slots)
        return sp.Add(*(self.count(state, slots, place) for place in self.places.classes))

    def count(self, state: int, slots: tuple[int, ...], place: Place) -> sp.Expr:
        """The count of a motif whose node is of a class."""
        if (shape := (state, slots)) in place.values:
            return place.values[shape]
        ways = self._ways(slots, place)
        if ways == 0:
            return sp.S.Zero
        motif = self._motif(self._either_end(*shape) if self.places.single else shape)
        symbol = place.values[shape] = self.places.named(motif, place)
        self._shapes[symbol], self._closed[symbol] = shape, symbol
        if len(slots) > 1 or (slots and not (self._by_class or self.places.single)):
            chances = (self._chance(state, slot, place) for slot in slots)
            value = sp.Mul(ways, self.count(state, (), place), *chances)
            self.definitions[symbol] = self._closed[symbol] = value
        return symbol

    def pooled(self, state: int, slots: tuple[int, ...]) -> sp.Expr:
        """The count of a motif in the whole network."""
        if self.places.single:
            return self.count(state, slots, self.places.classes[0])
        state, slots = self._either_end(state, slots)
        symbol = self.naming.symbol(self._motif((state, slots)))
        if symbol not in self.definitions and (self._by_class or len(slots) != 1):
            terms = {place: self.count(state, slots, place) for place in self.places.classes}
            if not self._by_class:
                terms = {place: self._closed.get(own, own) for place, own in terms.items()}
            self.definitions[symbol] = Readable.summed(self, terms, 0, self._linked(slots))
        return symbol

    def _ways(self, slots: Sequence[int], place: Place) -> sp.Expr:
        times = Counter(self.scheme.slots[slot].channel for slot in slots)
        return sp.Mul(*(place.degrees[at] - less for at, n in times.items() for less in range(n)))

    def _chance(self, state: int, slot: int, place: Place) -> sp.Expr:
        """The chance of a slot, in the variables."""
        channel = self.scheme.slots[slot].channel
        if self._by_class or self.places.single:
            stubs = place.degrees[channel] * self.count(state, (), place)
            return self.count(state, (slot,), place) / stubs
        arm = self._tagged_arm(Word(".", r"{\bullet}"), channel)
        symbol = self.naming.symbol(Motif(NOTHING, self.naming.states[state], arm, NOTHING))
        if symbol not in self.definitions:
            stubs = {x: x.degrees[channel] * self.count(state, (), x) for x in self.places.classes}
            self.definitions[symbol] = Readable.summed(self, stubs, 0, ())
        return self.pooled(state, (slot,)) / symbol

    def moment(self, mean: Mean, slots: Sequence[int], ways: sp.Expr, place: Place) -> sp.Expr:
        """A factorial moment is the count of a motif, over that of its nodes."""
        state = self._state_of(mean)
        if state is None:
            return super().moment(mean, slots, ways, place)
        return self.count(state, tuple(sorted(slots)), place) / self.count(state, (), place)

    def chance(self, mean: Mean, slot: int, place: Place) -> sp.Expr:
        """In a sum over cells, a chance has a name."""
        if (state := self._state_of(mean)) is None or self._ways([slot], place) == 0:
            return super().chance(mean, slot, place)
        home = place if self._by_class else self.network
        return self.defined(self.name(mean.chances[slot]), home, self._chance(state, slot, place))

    def _state_of(self, mean: Mean) -> int | None:
        """The state whose declared chances a mean is taken with, if it is."""
        own: list[Chance | None] = [self.chances.get(chance) for chance in mean.chances]
        states = {chance and chance.state for chance in own}
        return states.pop() if len(states) == 1 and not mean.by else None

    def summed(self, terms: dict[Place, sp.Expr], part: int, linked: Linked) -> sp.Expr:
        """A sum over classes. A motif with the same factor in all of them is pooled."""
        if self.places.single:
            return super().summed(terms, part, linked)
        factors: dict[Shape | None, dict[Place, sp.Expr]] = defaultdict(dict)
        for place, term in terms.items():
            term = self.algebra.condensed(term)
            for motif, factor in grouped(term, self._shapes.__contains__).items():
                factors[self._shapes.get(motif)][place] = self.algebra.condensed(factor)
        found = []
        local = {*self.filling.degrees, *self._shapes, *self._local_names()}
        for shape, own in factors.items():
            owners = [x for x in self.places.classes if shape and self._ways(shape[1], x) != 0]
            values = {own.get(place, sp.S.Zero) for place in owners}
            if shape and len(values) == 1 and not varies(factor := values.pop(), local):
                found.append(factor * self.pooled(*shape))
            elif shape:
                counts = {place: x * self.count(*shape, place) for place, x in own.items()}
                found.append(super().summed(counts, part, linked or self._linked(shape[1])))
            else:
                found.append(super().summed(own, part, linked))
        return sp.Add(*found)

    def _linked(self, slots: Sequence[int]) -> Linked:
        """The degrees that the variables of a motif's node divide by."""
        channels = {self.scheme.slots[slot].channel for slot in slots if self._by_class}
        return tuple(self.filling.degrees[at] for at in sorted(channels))

    def _local_names(self) -> list[sp.Expr]:
        return list(self._names.values()) if self._by_class else []

    def _either_end(self, state: int, slots: tuple[int, ...]) -> Shape:
        """In the whole network an edge is one motif, whichever end counts it."""
        every = self.scheme.slots
        if len(slots) != 1 or len(every[slots[0]].members) != 1:
            return state, slots
        channel, ((role, other),) = every[slots[0]]
        back = every.index(Slot(role, ((channel, state),)))
        return (other, (back,)) if (role, other) < (channel, state) else (state, slots)

    def _motif(self, shape: Shape) -> Motif:
        (state, slots), naming, scheme = shape, self.naming, self.scheme
        arms = [self._arm(slot) for slot in slots]
        centre, gap = naming.states[state], naming.gap
        if not scheme.wiring.one_channel:
            gap = Word(" ", r"\,")
        if len(arms) > 2:
            after = joined(arms, *gap)
            return Motif(NOTHING, centre, Word(f";{after.text}", f";{after.latex}"), gap)
        before, after = [NOTHING, NOTHING, *arms][-2:]
        return Motif(before, centre, after, gap)

    def _arm(self, slot: int) -> Word:
        own, members = self.scheme.slots[slot], self.naming.members(slot)
        if len(own.members) != 1:
            members = Word(f"({members.text})", f"({members.latex})")
        return self._tagged_arm(members, own.channel)

    def _tagged_arm(self, arm: Word, channel: int) -> Word:
        own = self.naming.channels[channel]
        return Word(f"{arm.text}^{own.text}", f"{arm.latex}^{{{own.latex}}}") if own.text else arm
