"""Tell the physical root of a condition from the others, at trial values of its symbols."""

import math
from dataclasses import dataclass

import sympy as sp

from bsdsym.analysis.closed_form.averages import average
from bsdsym.analysis.closed_form.curve import NEUTRAL, Curve, concrete, network_names
from bsdsym.analysis.closed_form.evaluation import no_root
from bsdsym.analysis.closed_form.question import Question, Trial
from bsdsym.analysis.closed_form.solving import Roots, number
from bsdsym.errors import warn

#: On a given network with up to this many (k, m), a condition is checked for having any root.
CHECKED_CELLS = 5_000

_PROBES = (0.05, 20.0, 0.45, 2.0, 1e-3, 0.95, 1e3, -0.5)


@dataclass(frozen=True)
class Branches:
    """The numerical side of a derivation."""

    question: Question
    state: str
    theory: str

    def physical(self, roots: Roots) -> list[sp.Expr]:
        """The roots at which the state changes its stability, for some trial values."""
        only = roots.complete and len(roots.values) == 1
        return [root for root in roots.values if self._is_physical(root, only)]

    def check_existence(self) -> None:
        """Raise if the condition has no physical root, or warn if none shows at trial values."""
        question, curves = self.question, list(map(self._curve, self._trials()))
        if question.cells > CHECKED_CELLS or curves[0].discrete:
            return
        if question.names == [question.vary] and question.network is not None:
            if not curves[0].roots():
                raise no_root(curves[0], None)
        elif not any(_changes_sign(curve) for curve in curves):
            warn(
                f"The condition may have no solution: no threshold in {question.vary} showed at "
                "any trial values of the other symbols. evaluate() settles it for your values."
            )

    def _trials(self) -> list[Trial]:
        question = self.question
        alike = question.network is not None and question.names == [question.vary]
        return question.trials[:1] if alike else question.trials

    def _curve(self, trial: Trial) -> Curve:
        process, vary = self.question.process, self.question.vary
        return Curve(process, trial.network, trial.values, vary, self.state, self.theory)

    def _is_physical(self, root: sp.Expr, only: bool) -> bool:
        moves = self.question.vary in network_names(self.question.network)
        for trial in self._trials():
            x = number(root, trial.values, None if moves else concrete(trial.network, trial.values))
            if not math.isnan(x):
                if self._curve(trial).crosses(x):
                    return True
            # Sums too long to evaluate: the only root is physical if there is a threshold at all.
            elif only and root.has(sp.Sum, average) and self._curve(trial).roots():
                return True
        return False


def _changes_sign(curve: Curve) -> bool:
    """A quick look for a threshold: stable at one of a few values, and past it at another."""
    above, below = [], []
    for x in _PROBES:
        y = curve(x) if abs(x) <= curve.largest else math.nan
        above += [x] * (y > NEUTRAL)
        below += [x] * (y < -NEUTRAL)
        if above and below:
            return not all(curve.margin(x).grows_otherwise() for x in (above[0], below[0]))
    return False
