"""A closure about a state in which all nodes are alike, and a vanishing seed of others."""

from collections.abc import Collection

import sympy as sp

from bsdsym.analysis.closed_form.forms import Form, Variable
from bsdsym.analysis.closed_form.linearisation import (
    Linearisation,
    Place,
    change_of,
    no_linearisation,
)
from bsdsym.analysis.closed_form.setting import Setting
from bsdsym.analysis.closed_form.stand_ins import Spread, StandIns
from bsdsym.analysis.closed_form.sums import put
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Mean
from bsdsym.theory.transmissions import factor_of, with_factors


class Invaded(Linearisation):
    """The growth of a seed among nodes of one state.

    Args:
        closure: The closure, with its indices.
        stand_ins: Those of the derivation.
        resident: That state.
        face: The states that the seed brings about, and the resident one.
        pooled: As in `Linearisation`.
        reproduction: What the gains from transmissions are divided by, if anything.
        kept: The quotients that stay unknowns even where they would cancel.
    """

    def __init__(
        self,
        closure: Closure,
        stand_ins: StandIns,
        resident: int,
        face: Collection[int],
        pooled: bool = False,
        reproduction: sp.Symbol | None = None,
        kept: Collection[sp.Symbol] = (),
    ) -> None:
        super().__init__(
            closure if reproduction is None else with_factors(closure), stand_ins, pooled
        )
        self._resident, self._reproduction, self.kept = resident, reproduction, kept
        states = {x: set(self.states_of(x.entry)) for x in self.variables}
        self.at_rest = {x: sp.Integer(own == {resident}) for x, own in states.items()}
        for variable, own in states.items():
            if not own <= set(face):
                self.impose({variable: sp.S.One})

    def start(self) -> None:
        """Nodes feel what changes the rates out of the resident state."""
        if self.pooled:
            self.impose_identities()
        for step in self.closure.steps:
            for binding in self.bindings(step.indices) if isinstance(step, Mean) else ():
                transition = self.scheme.number(step.transition, binding)  # type: ignore[union-attr]
                if self.scheme.transitions[transition][0] == self._resident:
                    for sort in self.setting.sorts:
                        self.slope(self.numbered(step.target, Place(binding, sort, step.target)))

    def drawn(self, spread: Spread, held: tuple[int, ...]) -> sp.Expr:
        """The state is absorbing, even where that does not show in the formula of a rate."""
        at_home = self.scheme.transitions[spread.transition][0] == self._resident
        undisturbed = all(spread.chances[at] == 1 for at in held)
        if at_home and undisturbed and not (held and self.setting.network.contacts is not None):
            return sp.S.Zero
        return super().drawn(spread, held)

    def may_tie(self, variable: Variable) -> bool:
        """The occupied variables only follow the others."""
        return bool(self.at_rest[variable] == 0)

    def row(self, variable: Variable) -> Form:
        """The same, for a closure that is at rest where its variables are 0 or 1."""
        if not self.is_coupling(variable) and self.rest(change_of(variable)) != 0:
            raise no_linearisation("its variables do not stay at 0 or 1 there")
        return super().row(variable)

    def given(self, own: Variable) -> sp.Expr:
        """The flows out of the occupied variables are the transmissions."""
        for family in self.closure.variables:
            if self._reproduction is not None and own.entry.family == factor_of(family):
                occupied = self.rest(own._replace(entry=family[own.entry.subscripts])) != 0
                return 1 / self._reproduction if occupied else sp.S.One
        return super().given(own)


def faces(setting: Setting, resident: int) -> list[frozenset[int]]:
    """The sets of states that seeds bring about, one for each state that the resident turns to."""
    moves = setting.scheme.transitions
    found = []
    for first in (new for old, new in moves if old == resident):
        face, grown = frozenset[int](), frozenset({resident, first})
        while grown != face:
            face = grown
            live = (j for j, (old, _) in enumerate(moves) if old in face)
            grown = face.union(moves[j][1] for j in live if _happens(setting, j, face))
        found.append(face)
    return list(dict.fromkeys(found))


def _happens(setting: Setting, transition: int, face: Collection[int]) -> bool:
    """Whether a rate can be other than 0 when all neighbours are in some states."""
    slots = setting.scheme.slots
    absent = [at for at, slot in enumerate(slots) if any(a not in face for _, a in slot.members)]
    for sort in setting.sorts:
        rate = sort.rates[transition]
        for channel, degree in enumerate(sort.degrees.symbols):
            first, *others = setting.slots_in(channel)
            if first in absent:  # another slot then holds what the rest leave
                last = next(at for at in others if at not in absent)
                rest = sp.Add(*(setting.counts[at] for at in others if at != last))
                rate = put(rate, setting.counts[last], degree - rest)
        for at in set(absent) & setting.counts.keys():
            rate = put(rate, setting.counts[at], sp.S.Zero)
        if rate != 0:
            return True
    return False
