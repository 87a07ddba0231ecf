"""The pair theories in the chances of a neighbour's state, such as p and q.

A closure declares those chances. Each is a ratio, whose numerator is one of its variables. So the
variable is the chance times the share of the nodes, or of the stubs, in a state.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy as sp

from bsdsym.theory.indexed import Add, Entry, Ratio
from bsdsym.theory.printing.derivation import Derivation
from bsdsym.theory.printing.labels import NOTHING, letter
from bsdsym.theory.printing.places import Place
from bsdsym.theory.printing.rates import Filling
from bsdsym.theory.printing.readable import Readable


class Chance(NamedTuple):
    """The chance that a group of a node in a state is in a slot: `entry` = `variable` / `whole`."""

    state: int
    slot: int
    channel: int
    entry: Entry
    variable: Entry
    whole: Entry


def chances_of(derivation: Derivation) -> list[Chance]:
    """Those declared chances of a closure that are a variable over something."""

    def definition(entry: Any) -> Any:
        steps = derivation.steps(entry) if isinstance(entry, Entry) else []
        return steps[0].expr if len(steps) == 1 and isinstance(steps[0], Add) else None

    found = []
    for declared in (e for f in derivation.closure.chances for e in derivation.entries(f)):
        ratio = definition(entry := definition(declared))
        if isinstance(ratio, Ratio) and ratio.args[0] in derivation.stored:
            state, slot = declared.numbers
            channel = derivation.scheme.slots[slot].channel
            found.append(Chance(state, slot, channel, entry, *ratio.args[:2]))
    return found


def is_pair_theory(filling: Filling) -> bool:
    """Whether a closure follows the flips of neighbours, by chances of their states."""
    closure = filling.closure()
    return bool(closure.chances and closure.flows and closure.follows_moves)


class Stored(Readable):
    """The closure's own variables, with names for the fractions and the chances in its terms."""

    def __init__(self, filling: Filling, listed: bool) -> None:
        super().__init__(filling, listed)
        self.chances = {own.variable: own for own in chances_of(self)}
        self.products: dict[tuple[Entry, Place], tuple[sp.Expr, sp.Expr]] = {}
        self.shares: dict[Place, list[sp.Expr]] = {}
        if not self.chances:
            return
        for place in self.places.classes:
            self.shares[place] = [
                self._share(state, place, own) for state, own in enumerate(self.fractions(place))
            ]
        for own in self.chances.values():
            for place in self.homes(own.variable):
                self._factor(own, place)
        for entry in self.entries(self.closure.fractions[0]):
            for place, shares in self.shares.items():
                place.values[entry] = place.values[self.original(entry)] = shares[entry.numbers[0]]

    def constraints(self) -> Iterator[sp.Expr]:
        """What is 0 on every physical state. First of all, chances add up to 1."""
        sums: dict[Any, list[sp.Expr]] = defaultdict(list)
        for (entry, place), (chance, whole) in () if self.closure.stored else self.products.items():
            sums[self.chances[entry].state, self.chances[entry].channel, place, whole].append(
                chance
            )
        for (*_, whole), chances in sums.items():
            scale = whole if chances[0] in self.definitions else 1
            yield self.finished(sp.Add(*(chance * scale for chance in chances))) - scale
        yield from super().constraints()

    def _share(self, state: int, place: Place, value: sp.Expr) -> sp.Expr:
        """The fraction of a class in a state. A sum of variables gets the state's name."""
        if len(value.as_coeff_add()[1]) == 1:
            return value
        return self.defined(self.naming.state(state), place, value)

    def _factor(self, own: Chance, place: Place) -> None:
        """Write a variable as its chance times the share of the nodes or stubs in its state."""
        whole = self.ends(own) if place is self.network else self.shares[place][own.state]
        place.values[own.whole] = whole
        if self.is_empty(own, place):
            self.leave_out(own, place, whole)
            return
        chance = self.places.named(self.name(own.entry), place)
        self.definitions[chance] = self.variable(own.variable, place) / whole
        place.values |= {own.entry: chance, own.variable: chance * whole}
        self.products[own.variable, place] = chance, whole

    def is_empty(self, own: Chance, place: Place) -> bool:
        """Whether nobody at a place has a group in the channel of a chance."""
        return bool(
            (self.stubs(0, own.channel) if place is self.network else place.degrees[own.channel])
            == 0
        )

    def leave_out(self, own: Chance, place: Place, whole: sp.Expr) -> None:
        """Deal with a variable of nodes that have no such group."""

    def ends(self, own: Chance) -> sp.Expr:
        """The share of a channel's stubs that belong to nodes in a state."""
        if self.closure.stored and own.state == 0:
            return 1 - self.ends(own._replace(state=1))
        if (key := ("ends", own.state, own.channel)) not in self.network.values:
            ends = self.total(lambda x: x.degrees[own.channel] * self.shares[x][own.state], 0)
            state = NOTHING if self.closure.stored else self.naming.states[own.state]
            name = letter("omega", state, self.naming.channels[own.channel])
            value = self.divided(ends, self.stubs(0, own.channel))
            self.network.values[key] = self.named(name, self.network, value, False)
        return self.network.values[key]

    def finished(self, expr: sp.Expr, own: sp.Expr | None = None) -> sp.Expr:
        """A term as it is printed, with each chance times its whole as the variable again."""
        pairs = {pair: self.variable(*at) for at, pair in self.products.items() if pair[0] != own}

        def gathered(product: sp.Expr) -> sp.Expr:
            for (chance, whole), variable in pairs.items():
                powers = product.as_powers_dict()
                if all(
                    sp.S(powers.get(x, 0)).is_Integer and powers.get(x, 0) > 0
                    for x in (chance, whole)
                ):
                    product *= variable / chance / whole
            return product

        return super().finished(expr.replace(lambda x: x.is_Mul, gathered), own)


class Conditional(Stored):
    """The fractions and the chances as variables, by the chain rule."""

    labelled = False

    def __init__(self, filling: Filling, listed: bool) -> None:
        super().__init__(filling, listed)
        fractions = (share for shares in self.shares.values() for share in shares)
        self._added = {share for share in fractions if self.definitions.pop(share, None)}
        for chance, _ in self.products.values():
            del self.definitions[chance]

    def leave_out(self, own: Chance, place: Place, whole: sp.Expr) -> None:
        """Such nodes are filed under the channel's first slot."""
        first = int(self.scheme.tables["is_first"][own.slot])
        place.values |= {own.entry: sp.S(first), own.variable: first * whole}

    def finished(self, expr: sp.Expr, own: sp.Expr | None = None) -> sp.Expr:
        """A term as it is printed."""
        return Readable.finished(self, expr, own)

    def gain(self, state: int, place: Place) -> sp.Expr:
        """The time derivative of the fraction of a class in a state."""
        flows = zip(self.scheme.transitions, self.entries(self.closure.flows[0]), strict=True)
        signs = ((int(new == state) - int(old == state), flow) for (old, new), flow in flows)
        return sp.Add(*(sign * self.value(flow, place) for sign, flow in signs if sign))

    def changes(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Each variable, and its time derivative."""
        for state in range(self.scheme.n_states):
            for place, shares in self.shares.items():
                if shares[state] in self._added:
                    yield shares[state], self.gain(state, place)
        for entry in self.stored:
            for place in self.homes(entry):
                if entry not in self.chances:
                    yield self.variable(entry, place), self.change(entry, place)
                elif (entry, place) in self.products:
                    chance, whole = self.products[entry, place]
                    growth = self._growth(self.chances[entry], place)
                    yield chance, (self.change(entry, place) - chance * growth) / whole

    def _growth(self, own: Chance, place: Place) -> sp.Expr:
        """The time derivative of a chance's whole."""
        if place is not self.network:
            return self.gain(own.state, place)
        ends = self.total(lambda x: x.degrees[own.channel] * self.gain(own.state, x), 0, True)
        return self.divided(ends, self.stubs(0, own.channel))
