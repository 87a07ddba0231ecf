"""`threshold_formula`: from a process to the formula for its threshold.

A theory's closure is linearised with the rates (`derivation.py`), which gives a condition
(`conditions.py`) that is simplified and solved (`solving.py`). The physical root is told from the
others by the growth rate (`evaluation.py`), at trial values of the other symbols (`question.py`).
"""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from bsdsym.analysis.closed_form import solving
from bsdsym.analysis.closed_form.algebra import TooLarge, size
from bsdsym.analysis.closed_form.averages import PoissonDegrees, average
from bsdsym.analysis.closed_form.conditions import Condition, Loop, either, is_empty
from bsdsym.analysis.closed_form.derivation import Derivation
from bsdsym.analysis.closed_form.evaluation import MarginFunction
from bsdsym.analysis.closed_form.forms import Singular
from bsdsym.analysis.closed_form.question import (
    DISORDERED,
    Question,
    Trial,
    checked_question,
    choose_state,
    shaping_defaults,
)
from bsdsym.analysis.closed_form.result import TIME_LIMIT, ThresholdFormula
from bsdsym.analysis.closed_form.sums import as_positive
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.network import SymbolicDegrees
from bsdsym.network.convert import network_names
from bsdsym.problem import public_analysis
from bsdsym.problem.forms import require_threshold_rule
from bsdsym.process import Dynamics
from bsdsym.process.checks import as_number
from bsdsym.process.guards import within
from bsdsym.results import Provenance
from bsdsym.system.layout import scheme_for
from bsdsym.theory.closures import closure_for
from bsdsym.theory.indexed import Site
from bsdsym.theory.reductions import applies, exact_reduction, theory_meant

_WRITING_SECONDS = 20.0  # writing a condition down is quick, so rates that take longer are refused
_CHECKED_CELLS = 5_000  # up to this many (k, m), it is quick to check that a condition has a root
_SLIGHTLY = 1e-3  # a value this far below 0 shows whether a parameter may be negative
_LONGER = 3  # fewer unknowns are worth equations that are this much longer
_TRIALS_WITH_PARTS = 4  # with blocks or correlations, each growth rate is slow
_QUICK_TRIALS = 8  # the trial values at which a condition that is not solved is looked at


@public_analysis
def threshold_formula(
    process: Dynamics,
    network: Any = None,
    params: Mapping[Any, Any] | None = None,
    *,
    vary: str | sp.Symbol,
    theory: str = "mf",
    state: str = "auto",
    any_degrees: bool = False,
    time_limit: float = TIME_LIMIT,
) -> ThresholdFormula:
    """Derive the threshold of a process in closed form.

    Args:
        process: A `Process` or a `MultiState`, with rates that do not depend on time.
        network: A network; `bs.regular(bs.z)`, `bs.poisson(bs.z)` or `bs.well_mixed(bs.z)` to keep
            the degree a symbol; or None for any P(k), which gives a formula in `bs.moment(n)` and
            `bs.average(expr)`.
        params: Numbers, or a `Mixture` or `ByBlock`, for some of the parameters. The others stay
            symbols, except that a default is used where it decides the form of a rate, as an
            exponent does.
        vary: The parameter to solve for, or the symbol for the network's mean degree.
        theory: "mf", "hpa", "pa", "cascade" or any other registered theory. "ame" has a formula
            where a smaller theory is exact.
        state: The state that loses stability: "all_S", "all_I" (or "all_" and any other state's
            name) or "disordered". "auto" takes the disordered state of a symmetric process, or
            else the absorbing one.
        any_degrees: Whether to keep only the network's layers, groups, directions and weights,
            which gives a formula in moments such as <k_in k_out>.
        time_limit: The seconds after which simplifying and solving give way to the unsolved
            condition.

    Returns:
        The condition, its solution if there is one, and `evaluate` for a number.

    Raises:
        InputError: If the theory or the process has no closed forms.
        SolverError: If the process has no such transition.
    """
    question = checked_question(process, network, params, vary, theory, state, any_degrees)
    if (seconds := as_number(time_limit, "time_limit")) < 0:
        raise InputError(f"time_limit must not be negative: {seconds:g}.")
    question = question.with_values(shaping_defaults(question.process, question.defaults))
    question, state = choose_state(question, state)
    work = _Formula(question, state, _closure_meant(question))
    if within(seconds, work.solve) is None:
        if work.condition is None and within(_WRITING_SECONDS, work.write) is None:
            raise SolverError(
                "These rates are too large to work with symbolically. Use bs.threshold."
            )
        if work.value is None:
            warn(
                f"The condition was left unsolved after {seconds:g} s. It is exact, and evaluate() "
                "works; a larger time_limit may give a simpler one."
            )
    work.require_transition()
    return work.result(seconds)


def _closure_meant(question: Question) -> str:
    """The theory to linearise: the one asked for or, if that lives on cells, an exact reduction."""
    problem = question.trials[0].problem
    theory = theory_meant(problem, question.theory, synchronous=False)
    if closure_for(theory, scheme_for(problem)).site is not Site.CELL:
        if not applies(problem, theory):
            require_threshold_rule(problem)
        return theory
    found = {exact_reduction(trial.problem, theory) for trial in question.trials}
    if None in found:
        raise InputError(
            f"theory={theory!r} has no closed form for these rates, since no smaller theory is "
            f"exact for them. Use bs.threshold(..., theory={theory!r}) for the number, or for a "
            "formula theory='pa', 'hpa' or 'mf'."
        )
    return "pa" if len(found) > 1 else str(found.pop())


class _Formula:
    """One formula in the making. Each step leaves it valid, since the next may be cut short."""

    def __init__(self, question: Question, state: str, closure: str) -> None:
        self.question, self.state, self.closure = question, state, closure
        self.kind = "ordering" if state == DISORDERED else "invasion"
        self.x, self.network = sp.Symbol(question.vary), question.averages
        self.condition: Any = None
        self.value: sp.Expr | None = None
        self.rootless = self.confirmed = False
        given = question.network is not None and not question.any_degrees
        self._has_one_symbol = given and question.names == [question.vary]
        self._margins: dict[int, MarginFunction] = {}

    def write(self) -> bool:
        """Write the linear equations, with the variables of the mode as unknowns."""
        self.condition = either([loop.written() for loop in self._loops()])
        return True

    def solve(self) -> bool:
        """Eliminate the unknowns, simplify, and solve for the parameter on the physical branch."""
        try:
            written = self.condition = either([self._shortest(loop) for loop in self._loops()])
        except Singular:
            raise SolverError(
                f"In theory {self.question.theory!r} any seed invades {self.state}, so there is no "
                "threshold: a lone seed never turns back."
                + " Try theory='pa', which counts the edges that a seed uses up."
                * (self.closure == "mf" and self.network.contacts is None)
            ) from None
        if is_empty(written):
            raise self._no_loop()
        reduced = solving.eliminated(written, self.x, self.question)
        condition = self.condition = written if is_empty(reduced) else reduced
        roots = solving.Roots()
        if self._varies_averages():
            return True
        if condition.unknowns:
            self.condition = solving.with_unknowns(condition, self.x)
        else:
            left, right = condition.left, condition.right
            if not isinstance(self.network.parts[0], PoissonDegrees):
                left, right = (self.network.explicit(side, self.x) for side in (left, right))
            self.value = next(iter(solving.linear_root(left - right, self.x).values), None)
            self.condition = Condition(*self._simplest(left, right))
            roots = solving.closed_roots(left - right, self.x)
        if not roots.values and not roots.complete:
            roots = solving.roots_by_exchange(written, self.x)
        self._choose(roots)
        return True

    def require_transition(self) -> None:
        """Refuse a condition that cannot be met, or warn if no root shows at trial values."""
        if self.confirmed:
            return
        question, condition = self.question, self.condition
        if self.rootless or not (self.x in condition.parts.free_symbols or self._varies_averages()):
            raise SolverError(
                f"This process has no {self.kind} transition in {question.vary}: in theory "
                f"{question.theory!r} the condition is {condition.left} = {condition.right}, and "
                f"no allowed value of {question.vary} changes the stability of the state "
                f"{self.state!r}. Vary another parameter, or look for folds with bs.continuation."
            )
        margins = [self._margin(trial) for trial in self._trials()[:_QUICK_TRIALS]]
        if question.cells > _CHECKED_CELLS or margins[0].discrete:
            return
        if self._has_one_symbol:
            if not margins[0].has_root():
                raise margins[0].no_root(None)
        elif not any(margin.seems_to_cross() for margin in margins):
            warn(
                f"The condition may have no solution: no threshold in {question.vary} showed at "
                "any trial values of the other symbols. evaluate() settles it for your values."
            )

    def result(self, seconds: float) -> ThresholdFormula:
        """The formula in the user's own symbols."""
        question, network, own = self.question, self.question.network, self.question.in_own_symbols
        settings: dict[str, Any] = {"vary": question.vary, "theory": question.theory}
        settings |= {"state": self.state, "closure": self.closure, "time_limit": seconds}
        settings |= {"any_degrees": True} if question.any_degrees else {}
        if isinstance(network, SymbolicDegrees):
            settings |= {"family": network.family, "mean": network.mean}
        value, requires, sides = self.value, None, [self.condition.left, self.condition.right]
        if isinstance(value, sp.Piecewise) and len(value.args) == 1:
            value, requires = value.args[0]
            sides = self._simplest(*(x.xreplace({requires: sp.true}) for x in sides))
        left, right = (own(solving.by_moments(side)) for side in sides)
        if (scale := right.as_coeff_Mul()[0]).is_Float and question.process.shown.durations:
            left, right = left / scale, right.as_coeff_Mul()[1]
        return ThresholdFormula(
            _sides=(left, right),
            _unknowns={u: tuple(map(own, x)) for u, x in self.condition.unknowns.items()},
            value=None if value is None else own(solving.by_moments(solving.readable(value))),
            requires=None if requires is None else own(requires),
            vary=question.vary,
            kind=self.kind,
            state=self.state,
            theory=question.theory,
            params=question.fixed,
            provenance=Provenance(
                process=question.process.shown,
                network=None if isinstance(network, SymbolicDegrees) else network,
                params=question.fixed,
                settings=settings,
            ),
        )

    def _loops(self) -> list[Loop]:
        """The loops that the parameter acts on, or all if it only moves their weights."""
        if not (found := Derivation(self.question, self.state, self.closure).loops()):
            raise self._no_loop()
        return [loop for loop in found if self.x in loop.symbols()] or found

    def _shortest(self, loop: Loop) -> Condition:
        """Elimination pays if it leaves at most one unknown. With more, it may only add length."""
        try:
            found = loop.eliminated() if loop.is_worth_eliminating() else None
        except TooLarge:
            found = None
        except Singular:
            # Rates that depend on the shape of the mode can hide what leaves a variable.
            if not loop.unknowns():
                raise
            found = None
        if found is None:
            return loop.written()
        if len(found.unknowns) <= 1:
            return found
        written = loop.written()
        return written if size(found.parts) > _LONGER * size(written.parts) else found

    def _simplest(self, left: sp.Expr, right: sp.Expr) -> Any:
        """The parameter is taken to be positive if the rates do not allow it below 0."""
        positive = math.isnan(self._margin(self._trials()[0])(-_SLIGHTLY))
        return solving.simplest(left, right, self.x, positive)

    def _no_loop(self) -> SolverError:
        why = "no node has more than one neighbour"
        if self.network.contacts is not None:
            why = "a rate has no slope there, or an infinite one"
        return SolverError(
            f"On this network theory {self.question.theory!r} has no {self.kind} threshold for "
            "these rates: a small change cannot sustain itself or never fades, as when "
            f"{why}, or when nodes never leave a state. Try bs.threshold or another theory."
        )

    def _choose(self, roots: solving.Roots) -> None:
        """Take the one physical root. That of a linear condition stands even without a trial."""
        linear = self.value is not None
        only = roots.complete and len(roots.values) == 1
        physical = [root for root in roots.values if self._is_physical(root, only)]
        self.rootless = roots.complete and not physical and all(map(_never_positive, roots.values))
        self.confirmed = len(physical) == 1
        if self.confirmed or (only and linear):
            self.value = (physical or roots.values)[0]

    def _trials(self) -> list[Trial]:
        if self._has_one_symbol:
            return self.question.trials[:1]
        return self.question.trials[: _TRIALS_WITH_PARTS if self.network.links else None]

    def _margin(self, trial: Trial) -> MarginFunction:
        if id(trial) not in self._margins:
            own: Any = self.question.vary, self.state, self.question.theory
            margin = MarginFunction.of(self.question.process, trial.network, trial.values, *own)
            self._margins[id(trial)] = margin
        return self._margins[id(trial)]

    def _is_physical(self, root: sp.Expr, only: bool) -> bool:
        """Whether the state changes its stability at a root, for some trial values."""
        for trial in self._trials():
            if not math.isnan(x := self.question.number(root, trial)):
                if self._margin(trial).crosses(x):
                    return True
            # Sums too long to evaluate: the only root is physical if there is a threshold at all.
            elif only and root.has(sp.Sum, average) and self._margin(trial).seems_to_cross():
                return True
        return False

    def _varies_averages(self) -> bool:
        """Whether the parameter is in the weights of an average, though not among its symbols."""
        moves = self.question.vary in network_names(self.question.network)
        return moves and bool(self.condition.parts.has(average))


def _never_positive(root: sp.Expr) -> bool:
    """Whether a root is 0 or below for all positive parameters."""
    return not root.has(sp.Sum, average) and bool(as_positive(root).is_nonpositive)
