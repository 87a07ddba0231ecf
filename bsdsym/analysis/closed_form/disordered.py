"""A closure about its symmetric state, and a small change that a swap of states reverses."""

from collections.abc import Sequence

import sympy as sp

from bsdsym.analysis.closed_form.algebra import coefficients, factored, tidy, vanishes
from bsdsym.analysis.closed_form.balance import constant_total
from bsdsym.analysis.closed_form.forms import Variable, combined
from bsdsym.analysis.closed_form.linearisation import (
    Linearisation,
    Place,
    change_of,
    no_linearisation,
)
from bsdsym.analysis.closed_form.stand_ins import Spread, StandIns
from bsdsym.problem.cells import relabelled_slots
from bsdsym.system.symmetry import Group, Order
from bsdsym.theory.closure import Closure


class Disordered(Linearisation):
    """The growth of a small magnetisation. Means of rates stay symbols, so their relations show.

    Args:
        closure: The closure, with its indices.
        stand_ins: Those of the derivation.
        group: Relabellings of the states that leave the process as it is.
        swap: The one of `swaps_in` that reverses the change.
        unlike: For rates in detailed balance, the share of unlike neighbours in equilibrium.
    """

    def __init__(
        self,
        closure: Closure,
        stand_ins: StandIns,
        group: Group,
        swap: Order,
        unlike: sp.Expr | None = None,
    ) -> None:
        super().__init__(closure, stand_ins, stand_ins.setting.alike)
        self._group, self._unlike, self.by_term = group, unlike, unlike is not None
        self._swap, number = swap, swaps_in(group).index(swap)
        self.suffix = f"_{number + 1}" * bool(number)
        self._free: dict[sp.Symbol, Variable] = {}
        if unlike is None:
            self._settle()
        else:
            for variable in self.variables:
                first_state, *seen = self.states_of(variable.entry)
                chances = (1 - unlike if a == first_state else unlike for a in seen)
                self.at_rest[variable] = sp.Mul(*chances) / 2
        for unknown, variable in self._free.items():
            self.equations[unknown] = self.rest(change_of(variable)), sp.S.Zero

    def follows_pairs(self) -> bool:
        """Whether some variable is about two nodes."""
        return any(len(self.states_of(variable.entry)) > 1 for variable in self.at_rest)

    def drifts(self) -> list[sp.Expr]:
        """The time derivatives at the supposed state of rest."""
        return [self.rest(change_of(variable)) for variable in self.at_rest]

    def start(self) -> None:
        """Keep to the changes that a swap reverses, and write their equations."""
        if not self.closure.symmetric:
            raise no_linearisation("it does not treat the states alike")
        for variable in list(self.at_rest):
            both = variable, self._image(variable, self._swap)
            self.impose(combined((sp.S.One, self.slope(x)) for x in both))
        for entry in self.entries_of(*self.closure.conserved):
            for sort in self.sorts_of(entry):
                self.impose(self.slope(Variable(entry, sort)))
        self.impose_identities()
        for variable in self.variables:
            self.row(variable)

    def named(self, value: sp.Expr, place: Place) -> sp.Expr:
        """An edge rate that averages over unknowns becomes an unknown itself."""
        stand_ins = self.stand_ins
        by_class = (
            x for x in stand_ins.contents(value) & self._free.keys() if stand_ins.is_local(x)
        )
        if place.sort or not any(True for _ in by_class):
            return value
        for unknown, (_, meaning) in self.equations.items():
            if vanishes(value - meaning):
                return unknown
        unknown = stand_ins.unknown(self.name_of(place.owner), None)
        self.equations[unknown] = unknown, value
        return unknown

    def drawn(self, spread: Spread, held: tuple[int, ...]) -> sp.Expr:
        """The same, in the moments of the first transition that is a mirror image of this one."""
        if self.setting.network.contacts is not None:
            return super().drawn(spread, held)
        moves = self.scheme.transitions
        for order in self._group:
            if (
                j := moves.index(tuple(order[a] for a in moves[spread.transition]))
            ) < spread.transition:
                slots = relabelled_slots(self.scheme.wiring, order).tolist()
                chances = tuple(spread.chances[slots.index(at)] for at in range(len(slots)))
                return self.drawn(Spread(spread.sort, j, chances), tuple(slots[at] for at in held))
        return self.by_moments(spread._replace(chances=tuple(map(sp.expand, spread.chances))), held)

    def moment(self, spread: Spread, monomial: sp.Expr) -> sp.Expr:
        """Two rules give a moment without a sum.

        In detailed balance, a node has on average half of its neighbours on as it flips. And if
        F + R is constant, F has half of that for its mean where neighbours are as likely on as off.
        """
        settled = self._unlike is not None and all(
            vanishes(spread.chances[at] - self._unlike) for at in self.setting.counts
        )
        if settled and monomial.is_Symbol:
            (at,) = (at for at, count in self.setting.counts.items() if count == monomial)
            groups = self.stand_ins.groups(spread.sort, self.scheme.slots[at].channel)
            return groups * self.moment(spread, sp.S.One) / 2
        even = monomial == 1 and spread.chances == (sp.S.Half,) * 2
        if even and (total := constant_total(self.setting, spread.sort)) is not None:
            same = spread.sort.degrees.degree is not None
            return (spread.sort.degrees.mean(total) if same else total) / 2
        return super().moment(spread, monomial)

    def _image(self, variable: Variable, order: Order) -> Variable:
        entry = variable.entry
        tables = {"state": order, "slot": relabelled_slots(self.scheme.wiring, order).tolist()}
        pairs = zip(entry.family.axes, entry.numbers, strict=True)
        numbers = tuple(tables[axis][at] if axis in tables else at for axis, at in pairs)
        return variable._replace(entry=entry.family[numbers])

    def _settle(self) -> None:
        """Find what symmetry, the conserved sums and the identities leave of the state at rest."""
        free = {sp.Dummy(): variable for variable in self.variables}
        self.at_rest = {variable: symbol for symbol, variable in free.items()}
        gaps: list[tuple[Variable, Variable | int]] = [
            (x, self._image(x, order)) for order in self._group for x in self.variables
        ]
        for value, families in ((1, self.closure.conserved), (0, self.closure.identities)):
            entries = self.entries_of(*families)
            gaps += [(Variable(e, sort), value) for e in entries for sort in self.sorts_of(e)]
        for one, other in gaps:
            gap = self.rest(one) - (other if isinstance(other, int) else self.rest(other))
            if solved := _linear_solution(gap, list(free)):
                self._put(solved)
                del free[next(iter(solved))]
        for symbol, variable in free.items():
            # A pair or a group is given by its chance, were the state of its own node known.
            entry, n_states = variable.entry, self.scheme.n_states
            is_pair = len(self.states_of(entry)) > 1
            name = self.name_of(entry)
            if is_pair:
                name = "p" if entry in self.closure.names else f"p_{name.partition('_')[2]}"
            unknown = self.stand_ins.unknown(name, variable.sort)
            self._put({symbol: unknown / (n_states if is_pair else 1)})
            self._free[unknown] = variable

    def _put(self, values: dict[sp.Symbol, sp.Expr]) -> None:
        self.at_rest = {x: sp.expand(own.xreplace(values)) for x, own in self.at_rest.items()}
        self.forget()


def swaps_in(group: Group) -> list[Order]:
    """One swap of each conjugacy class: each reverses its own kind of order."""
    found: list[Order] = []
    for swap in (x for x in group if all(x[b] == a for a, b in enumerate(x))):
        images = {tuple(g[swap[g.index(a)]] for a in range(len(g))) for g in group}
        found += [swap] * images.isdisjoint(found)
    if not found:
        raise no_linearisation("no swap of states is a symmetry, so order sets in by rotating")
    return found


def _linear_solution(gap: sp.Expr, symbols: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """The last of some symbols in terms of the others, if that is a factor of the gap."""
    if vanishes(gap) or (parts := factored(gap)) is None:
        return {}
    sums = [x for x in sp.Mul.make_args(parts.expression()) if x.is_Add and x.has(*symbols)]
    if len(sums) != 1 or not sums[0].free_symbols <= set(symbols):
        return {}
    symbol = max(sums[0].free_symbols, key=symbols.index)
    line = coefficients(sums[0], symbol) or []
    return {symbol: tidy(-line[0] / line[1])} if len(line) == 2 and line[1].is_Number else {}
