"""From a question to the conditions of its closure: which linearisation, and which of its loops."""

from dataclasses import replace
from functools import cached_property, partial

import sympy as sp

from bsdsym.analysis.closed_form.algebra import vanishes
from bsdsym.analysis.closed_form.balance import unlike_in_equilibrium
from bsdsym.analysis.closed_form.conditions import Loop, loops
from bsdsym.analysis.closed_form.disordered import Disordered, swaps_in
from bsdsym.analysis.closed_form.forms import Variable
from bsdsym.analysis.closed_form.invaded import Invaded, faces
from bsdsym.analysis.closed_form.question import DISORDERED, Question
from bsdsym.analysis.closed_form.setting import Setting, setting_of
from bsdsym.analysis.closed_form.stand_ins import StandIns
from bsdsym.analysis.closed_form.sums import nonzero
from bsdsym.errors import SolverError
from bsdsym.process import Process
from bsdsym.theory.closures import cascade


class Derivation:
    """The linear equations of a theory about one state, for the rates of a question."""

    def __init__(self, question: Question, state: str, theory: str) -> None:
        self._question, self._state, self._theory = question, state, theory
        self._process, self._resident = question.process, 0
        if state == "all_I" and isinstance(question.process, Process):
            self._process = question.process.mirrored()  # so that the unknowns keep their letters
        elif state != DISORDERED:
            self._resident = question.process.states.index(state.removeprefix("all_"))

    @cached_property
    def _setting(self) -> Setting:
        question = self._question
        setting = setting_of(self._process, question.averages, question.fixed, question.names)
        if cascade.pace not in setting.closure(self._theory).constants:
            return setting
        # There is one rate, which only sets the unit of time, and the seed vanishes.
        sorts = tuple(replace(x, rates=tuple(map(nonzero, x.rates))) for x in setting.sorts)
        constants = {cascade.pace.name: sp.S.One, cascade.seed.name: sp.S.Zero}
        return replace(setting, sorts=sorts, constants=constants)

    def loops(self, reproduction: sp.Symbol | None = None) -> list[Loop]:
        """Each way in which a small change can sustain itself.

        Args:
            reproduction: What the gains from transmissions are divided by, if anything.
        """
        stand_ins = StandIns(self._setting)
        if self._state == DISORDERED:
            return self._orderings(stand_ins)
        closure = self._setting.closure(self._theory, every_variable=reproduction is not None)
        found: dict[frozenset[Variable], Loop] = {}
        felt = False
        invaded = partial(Invaded, closure, stand_ins, self._resident, reproduction=reproduction)
        for face in faces(self._setting, self._resident):
            equations = invaded(face)
            own, felt = list(loops(equations)), felt or bool(equations.felt)
            unknowns = set().union(*(loop.unknowns() for loop in own))
            # A chance that does not cancel everywhere is better left everywhere. And where all
            # nodes are alike, the identities leave fewer variables.
            kept = {x for x in unknowns if equations.quotients[x].is_chance}
            pooled = self._setting.alike and reproduction is None and bool(own)
            if kept or (pooled and not stand_ins.steps):
                own = list(loops(invaded(face, pooled=pooled, kept=kept)))
            found |= {loop.name: loop for loop in own if loop.name not in found}
        if not felt and self._question.averages.contacts is not None:
            raise SolverError(
                f"No rate out of {self._state} grows in proportion to a small seed, so a "
                "well-mixed population has no formula for its invasion. Follow a finite seed with "
                "bs.threshold and vary='rho0', or use bs.continuation."
            )
        if not felt:
            raise SolverError(
                f"No vanishing seed can invade {self._state}: one neighbour is never enough. The "
                "transition, if any, needs a finite seed. Use bs.threshold with vary='rho0', or "
                "bs.continuation."
            )
        return list(found.values())

    def _orderings(self, stand_ins: StandIns) -> list[Loop]:
        closure, group = self._setting.closure(self._theory), self._question.group
        if (unlike := unlike_in_equilibrium(self._setting)) is not None:
            equations = Disordered(closure, stand_ins, group, group[0], stand_ins.number(unlike))
            if equations.follows_pairs() and all(map(vanishes, equations.drifts())):
                return list(loops(equations))
        fresh = StandIns(self._setting)
        return [
            x for swap in swaps_in(group) for x in loops(Disordered(closure, fresh, group, swap))
        ]
