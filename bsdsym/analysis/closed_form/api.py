"""`threshold_formula`: from a process to the formula for its threshold.

The rates are put into a theory's condition (`conditions.py`), which is simplified and solved
(`solving.py`). The physical root is told from the others by the numerical margin
(`evaluation.py`), at trial values of the remaining symbols (`question.py`).
"""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from bsdsym.analysis.closed_form import conditions, solving
from bsdsym.analysis.closed_form.averages import (
    AnyDegrees,
    GivenDegrees,
    PoissonDegrees,
    RegularDegrees,
    average,
)
from bsdsym.analysis.closed_form.conditions import Condition
from bsdsym.analysis.closed_form.evaluation import (
    MarginFunction,
    bound,
    concrete,
    network_names,
    without_isolated,
)
from bsdsym.analysis.closed_form.question import (
    Question,
    Trial,
    checked_question,
    choose_state,
    exact,
    prepared_rate,
    shaping_defaults,
)
from bsdsym.analysis.closed_form.result import ThresholdFormula
from bsdsym.analysis.closed_form.sums import as_positive, at_neighbours
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.network import Degrees, SymbolicDegrees
from bsdsym.problem import public_analysis
from bsdsym.problem.forms import require_threshold_rule
from bsdsym.process import Process
from bsdsym.process.checks import as_number
from bsdsym.process.guards import within
from bsdsym.results import Provenance

_WRITING_SECONDS = 20.0  # writing a condition down is quick, so rates that take longer are refused
_CHECKED_CELLS = 5_000  # up to this many (k, m), it is quick to check that a condition has a root


@public_analysis
def threshold_formula(
    process: Process,
    network: Any = None,
    params: Mapping[Any, Any] | None = None,
    *,
    vary: str | sp.Symbol,
    theory: str = "mf",
    state: str = "auto",
    time_limit: float = 8.0,
) -> ThresholdFormula:
    """Derive the threshold of a process in closed form.

    Args:
        process: A two-state process with constant rates.
        network: A network; `bs.regular(bs.z)` or `bs.poisson(bs.z)` to keep the degree a symbol;
            or None for any P(k), which gives a formula in `bs.moment(n)` and `bs.average(expr)`.
        params: Numbers to put in for some of the parameters. The others stay symbols, except
            that a default is used where it decides the form of a rate, as an exponent does.
        vary: The parameter to solve for, or the symbol for the network's mean degree.
        theory: "mf", "hpa", "pa" or "cascade".
        state: The state that loses stability: "all_S", "all_I" or "disordered". "auto" takes the
            disordered state of a symmetric process, or else the absorbing one.
        time_limit: The seconds after which simplifying and solving give way to the unsolved
            condition.

    Returns:
        The condition, its solution if there is one, and `evaluate` for a number.

    Raises:
        InputError: If the theory or the process has no closed forms.
        SolverError: If the process has no such transition.
    """
    question = checked_question(process, network, params, vary, theory, state)
    if (seconds := as_number(time_limit, "time_limit")) < 0:
        raise InputError(f"time_limit must not be negative: {seconds:g}.")
    question = question.with_values(shaping_defaults(process, question.defaults))
    question, state = choose_state(question, state)
    if theory == "cascade":
        require_threshold_rule(without_isolated(bound(process, *question.trials[0][:2])))
    work = _Derivation(question, state, theory)
    if within(_WRITING_SECONDS, work.write) is None:
        raise SolverError("These rates are too large to work with symbolically. Use bs.threshold.")
    if within(seconds, work.solve) is None:
        warn(
            f"The condition was left unsolved after {seconds:g} s. It is exact, and evaluate() "
            "works; a larger time_limit may give a simpler one."
        )
    work.require_transition()
    return work.result()


class _Derivation:
    """One formula in the making. Each step leaves it valid, since the next may be cut short."""

    condition: Condition

    def __init__(self, question: Question, state: str, theory: str) -> None:
        self.question, self.state, self.theory = question, state, theory
        self.kind = "ordering" if state == "disordered" else "invasion"
        self.x = sp.Symbol(question.vary)
        self.network = _averages_on(question)
        self.value: sp.Expr | None = None
        self.rootless = False
        self._has_one_symbol = question.network is not None and question.names == [question.vary]

    def write(self) -> bool:
        """Put the rates into the theory's condition."""
        question = self.question
        process = question.process.mirrored() if self.state == "all_I" else question.process
        on, off = (
            prepared_rate(rate, question.fixed, self.network.mean_degree)
            for rate in process.canonical
        )
        if self.kind == "invasion":
            _require_competition(on, off, self.state, self.theory)
        setting = conditions.RatesOnNetwork(
            on, off, self.network, {*process.parameters, *question.names}
        )
        self.condition = conditions.condition(setting, self.kind, self.theory)
        pairs = self.network.degree == 1 and self.theory != "mf"
        if pairs or _undefined(self.condition):
            raise SolverError(
                f"On this network theory {self.theory!r} has no {self.kind} threshold for these "
                "rates: its condition divides by 0, as it does if no node has more than one "
                "neighbour, or if nodes never leave a state. Try bs.threshold or another theory."
            )
        return True

    def solve(self) -> bool:
        """Eliminate the unknowns, simplify, and solve for the parameter on the physical branch."""
        written, roots = self.condition, solving.Roots()
        reduced = solving.eliminated(written, self.network, self.question.trials)
        self.condition = written if _undefined(reduced) else reduced
        if self._varies_averages():
            return True
        if self.condition.unknowns:
            self.condition = solving.tidied(self.condition)
        else:
            left, right = self.condition.left, self.condition.right
            if isinstance(self.network, GivenDegrees):
                left, right = (self.network.explicit(side, self.x) for side in (left, right))
            self.condition = Condition(*solving.simplest(left, right, self.x))
            roots = solving.closed_roots(left - right, self.x)
        if not roots.values and not roots.complete:
            roots = solving.roots_by_exchange(written, self.x)
        only = roots.complete and len(roots.values) == 1
        physical = [root for root in roots.values if self._is_physical(root, only)]
        self.value = physical[0] if len(physical) == 1 else None
        self.rootless = roots.complete and not physical and all(map(_never_positive, roots.values))
        return True

    def require_transition(self) -> None:
        """Refuse a condition that cannot be met, or warn if no root shows at trial values."""
        if self.value is not None:
            return
        question, condition = self.question, self.condition
        sides = sp.Tuple(condition.left, condition.right, *condition.unknowns.values())
        if self.rootless or not (self.x in sides.free_symbols or self._varies_averages()):
            raise SolverError(
                f"This process has no {self.kind} transition in {question.vary}: in theory "
                f"{self.theory!r} the condition is {condition.left} = {condition.right}, and no "
                f"allowed value of {question.vary} changes the stability of the state "
                f"{self.state!r}. Vary another parameter, or look for folds with bs.continuation."
            )
        margins = [self._margin(trial) for trial in self._trials()]
        if question.cells > _CHECKED_CELLS or margins[0].discrete:
            return
        if self._has_one_symbol:
            if not margins[0].roots():
                raise margins[0].no_root(None)
        elif not any(margin.seems_to_cross() for margin in margins):
            warn(
                f"The condition may have no solution: no threshold in {question.vary} showed at "
                "any trial values of the other symbols. evaluate() settles it for your values."
            )

    def result(self) -> ThresholdFormula:
        """The formula in the user's own symbols."""
        question, network = self.question, self.question.network
        settings: dict[str, Any] = {"vary": question.vary, "theory": self.theory}
        settings["state"] = self.state
        if isinstance(network, SymbolicDegrees):
            settings |= {"family": network.family, "mean": network.mean}
        return ThresholdFormula(
            _sides=(self._own(self.condition.left), self._own(self.condition.right)),
            _unknowns={u: tuple(map(self._own, x)) for u, x in self.condition.unknowns.items()},
            value=None if self.value is None else self._own(self.value),
            vary=question.vary,
            kind=self.kind,
            state=self.state,
            theory=self.theory,
            params=question.fixed,
            provenance=Provenance(
                process=question.process,
                network=network if isinstance(network, Degrees) else None,
                params=question.fixed,
                settings=settings,
            ),
        )

    def _trials(self) -> list[Trial]:
        return self.question.trials[:1] if self._has_one_symbol else self.question.trials

    def _margin(self, trial: Trial) -> MarginFunction:
        process, vary = self.question.process, self.question.vary
        return MarginFunction.of(
            process, trial.network, trial.values, vary, self.state, self.theory
        )

    def _is_physical(self, root: sp.Expr, only: bool) -> bool:
        """Whether the state changes its stability at a root, for some trial values."""
        moves = self.question.vary in network_names(self.question.network)
        for trial in self._trials():
            degrees = None if moves else concrete(trial.network, trial.values)
            if not math.isnan(x := solving.number(root, trial.values, degrees)):
                if self._margin(trial).crosses(x):
                    return True
            # Sums too long to evaluate: the only root is physical if there is a threshold at all.
            elif only and root.has(sp.Sum, average) and self._margin(trial).roots():
                return True
        return False

    def _varies_averages(self) -> bool:
        """Whether the parameter is in the weights of an average, though not among its symbols."""
        sides = sp.Tuple(self.condition.left, self.condition.right)
        return self.x in self.network.mean_degree.free_symbols and bool(sides.has(average))

    def _own(self, expr: sp.Expr) -> sp.Expr:
        question = self.question
        own = [question.process.symbols[name] for name in (*question.process.parameters, "z")]
        if isinstance(question.network, SymbolicDegrees):
            own += question.network.mean.free_symbols
        expr = self.network.explicit(expr) if isinstance(self.network, PoissonDegrees) else expr
        return expr.xreplace({sp.Symbol(symbol.name): symbol for symbol in own})


def _never_positive(root: sp.Expr) -> bool:
    """Whether a root is 0 or below for all positive parameters."""
    return not root.has(sp.Sum, average) and bool(as_positive(root).is_nonpositive)


def _averages_on(question: Question) -> AnyDegrees:
    network = question.network
    if network is None:
        return AnyDegrees()
    if isinstance(network, Degrees):
        return (
            RegularDegrees(sp.Integer(network.k_max))
            if len(network.k) == 1
            else GivenDegrees(network)
        )
    mean = network.mean.xreplace({s: sp.Symbol(s.name) for s in network.mean.free_symbols})
    return (RegularDegrees if network.family == "regular" else PoissonDegrees)(
        mean.xreplace(exact(question.fixed))
    )


def _undefined(condition: Condition) -> bool:
    return bool(sp.Tuple(condition.left, condition.right).has(sp.nan, sp.zoo))


def _require_competition(on: sp.Expr, off: sp.Expr, state: str, theory: str) -> None:
    """Refuse rates under which a vanishing seed can only shrink, or only grow."""
    first, back = ("F(k, 1)", "R(k, 0)") if state == "all_S" else ("R(k, k - 1)", "F(k, k)")
    if at_neighbours(on, 1) == 0:
        raise SolverError(
            f"No vanishing seed can invade {state}: {first} = 0, so one neighbour is never "
            "enough. The transition, if any, needs a finite seed. Use bs.threshold with "
            "vary='rho0', or bs.continuation."
        )
    if at_neighbours(off, 0) == 0 and (theory == "mf" or off != 0):
        raise SolverError(
            f"In theory {theory!r} any seed invades {state}, so there is no threshold: "
            f"{back} = 0, and a lone seed never turns back."
            + " Try theory='pa', which counts the edges that a seed uses up."
            * (off == 0)
        )
