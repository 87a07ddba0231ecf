"""A threshold as a formula."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property
from typing import Any

import sympy as sp

from bsdsym.analysis.closed_form.algebra import coefficients
from bsdsym.analysis.closed_form.averages import Moment, average, with_moments
from bsdsym.analysis.closed_form.display import Display
from bsdsym.analysis.closed_form.evaluation import MarginFunction
from bsdsym.analysis.closed_form.networks import (
    Network,
    concrete,
    label_of,
    network_for,
)
from bsdsym.analysis.closed_form.question import Question, number
from bsdsym.analysis.closed_form.reproduction import reproduction_formula
from bsdsym.errors import warn
from bsdsym.network import SymbolicDegrees
from bsdsym.network.convert import network_names
from bsdsym.problem.family import checked_bracket
from bsdsym.problem.parameters import by_name
from bsdsym.process.guards import within
from bsdsym.process.mixture import differs_by_node
from bsdsym.process.stages import with_stages
from bsdsym.results import Provenance, Result, record
from bsdsym.theory.printing.page import PAGE_WIDTH, checked_width

TIME_LIMIT = 8.0
"""The seconds after which simplifying and solving give way, unless the user chooses."""


@record("threshold_formula")
class ThresholdFormula(Result):
    """The condition for a threshold, and its solution if it has one in closed form.

    Attributes:
        value: The solution of `condition` for `vary` on the physical branch, or None.
        requires: What the other symbols must satisfy for `value` to hold, such as z >= q, or None.
        vary: The name of the parameter that was solved for.
        kind: "invasion" or "ordering".
        state: The state that loses stability: "disordered", or "all_" and the name of a state.
        theory: The approximation.
        params: The parameters whose values were put into the formula.
        provenance: The process and the network that it was derived for.
    """

    # Equations are stored as their sides, since sympy would try to decide them as they load.
    _sides: tuple[sp.Expr, sp.Expr]
    _unknowns: Mapping[sp.Expr, tuple[sp.Expr, ...]]
    value: sp.Expr | None
    requires: sp.Basic | None = None
    vary: str
    kind: str
    state: str
    theory: str
    params: Mapping[str, Any] = field(default_factory=dict)
    provenance: Provenance

    def __post_init__(self) -> None:
        if self.value is not None:
            object.__setattr__(self, "value", with_moments(self.value))

    @property
    def condition(self) -> sp.Eq:
        """The sympy equation that holds at the threshold."""
        return _equation(self._sides)

    @property
    def unknowns(self) -> dict[sp.Expr, sp.Eq]:
        """The self-consistent unknowns of the condition, each with the equation that fixes it.

        One that prints as `q[k]` has a value for each degree.
        """
        return {unknown: _equation(sides) for unknown, sides in self._unknowns.items()}

    @cached_property
    def reproduction_number(self) -> sp.Expr | None:
        """The formula for `bs.reproduction_number`, which is 1 at the threshold.

        It is derived on first use. It is None for an ordering, and where it has no closed form.
        """
        settings = self.provenance.settings
        process, theory = with_stages(self.provenance.process), settings.get("closure", self.theory)
        question = Question(
            process, self._network(), self.vary, self.params, self.theory, self._any
        )
        seconds = max(TIME_LIMIT, settings.get("time_limit", 0))
        found = within(seconds, lambda: [reproduction_formula(question, self.state, theory)])
        if found is None:
            warn(
                f"No formula for the reproduction number was found in {seconds:g} s. Try a larger "
                "time_limit, or use bs.reproduction_number for the number."
            )
        return found[0] if found else None

    def evaluate(
        self,
        network: Any = None,
        params: Mapping[Any, Any] | None = None,
        *,
        bracket: Sequence[float] | None = None,
    ) -> float:
        """The threshold as a number: the root of the condition at which stability changes.

        Args:
            network: The network. It may be left out if the formula was derived for a given one,
                or if `params` holds the symbols of its mean degree.
            params: The values of the other parameters, where the formula and the process do not
                have them already. A `Mixture` or a function of degree makes node types.
            bracket: Two values between which to look, to choose among several thresholds.

        Raises:
            InputError: If a value is missing, or the formula is not for this network.
            SolverError: If there is no transition with these values.
        """
        if params is None and isinstance(network, Mapping) and _are_names(network):
            network, params = None, network
        process, own = with_stages(self.provenance.process), self._network()
        values = {**self.params, **by_name(params)}
        degrees = network_for(own, self._any, network, values, self.vary)
        solved = self._solved(degrees, values)
        spare = network_names(own) - network_names(degrees) - set(process.parameters_with(values))
        values = {name: value for name, value in values.items() if name not in spare}
        margin = MarginFunction.of(process, degrees, values, self.vary, self.state, self.theory)
        ends = None if bracket is None else checked_bracket(bracket)
        return margin.threshold(solved, ends)

    def latex(self, *, width: float = PAGE_WIDTH) -> str:
        """The value, or else the condition and the equations of its unknowns, for math mode.

        Args:
            width: The width at which lines are broken, in points, as for `Equations.latex`.
        """
        return self._display.latex(checked_width(width))

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex(width=2 * PAGE_WIDTH)}$"

    @cached_property
    def _display(self) -> Display:
        if self.value is None:
            return Display(self._equations(), self.unknowns)
        solved = sp.Eq(sp.Symbol(self.vary), self.value, evaluate=False)
        return Display([solved] if self.requires is None else [solved, self.requires], ())

    @property
    def _any(self) -> bool:
        return bool(self.provenance.settings.get("any_degrees"))

    def _network(self) -> Network | None:
        settings = self.provenance.settings
        if "family" in settings:
            return SymbolicDegrees(settings["family"], settings["mean"])
        degrees: Network | None = self.provenance.network
        return degrees

    def _solved(self, network: Network, values: Mapping[str, Any]) -> list[float]:
        """The number that `value` gives, or the positive roots of a condition that is a polynomial.

        There are none if the formula does not apply to these values, or is slow to evaluate.
        """
        process, is_solved = self.provenance.process, self.value is not None
        values = {
            name: x for name, x in {**process.defaults, **values}.items() if name != self.vary
        }
        expr = self.value if self.value is not None else self.condition.lhs - self.condition.rhs
        if expr.has(average, sp.oo) or (self._unknowns and not is_solved):
            return []
        mixed = {name for name, value in values.items() if differs_by_node(value)}
        if mixed - self.params.keys() or any(values[n] != x for n, x in self.params.items()):
            return []
        plain = {s: sp.Symbol(s.name) for s in expr.free_symbols if type(s) is not Moment}
        degrees = None if self.vary in network_names(network) else concrete(network, values)
        expr = expr.xreplace(plain)
        terms = [expr] if is_solved else coefficients(expr, sp.Symbol(self.vary)) or []
        numbers = [number(term, values, degrees, process) for term in terms]
        return numbers if is_solved else _positive_roots(numbers)

    def _equations(self) -> list[sp.Eq]:
        return [self.condition, *self.unknowns.values()]

    def _summary(self) -> str:
        network = label_of(self._network(), self._any)
        what = "Ordering" if self.kind == "ordering" else f"Invasion of {self.state}"
        lines = [f"{what} on {network}, theory {self.theory}"]
        if self.params:
            lines[0] += ", with " + ", ".join(
                f"{n} = {x:.12g}" if isinstance(x, float) else f"{n} = {x}"
                for n, x in self.params.items()
            )
        if self.value is not None:
            lines += self._display.text(["", "if "][: 1 + (self.requires is not None)])
        else:
            openings = (
                "where " if e.lhs == u else f"{u} solves " for u, e in self.unknowns.items()
            )
            lines += self._display.text(["", *openings])
            x, *others = self._sides
            solved = str(x) == self.vary and not sp.Tuple(*others, *self._unknowns.values()).has(x)
            left = "The unknowns have no formula" if solved else f"Not solved for {self.vary}"
            lines.append(f"  {left}: evaluate() gives the physical root.")
        return "\n".join(lines)

    def _json(self) -> dict[str, Any]:
        derived = {"condition": self.condition, "unknowns": self.unknowns}
        # The reproduction number takes time, so it is there only once it has been asked for.
        derived |= {x: vars(self)[x] for x in ("reproduction_number",) if x in vars(self)}
        return derived | super()._json()

    def _table(self) -> dict[str, Sequence[Any]]:
        sides = [(e.lhs, e.rhs) for e in self._equations()]
        parts = ["condition", *(f"unknown {unknown}" for unknown in self.unknowns)]
        if self.value is not None:
            parts, sides = ["value", *parts], [(self.vary, self.value), *sides]
        return {
            "part": parts,
            "left": [str(left) for left, _ in sides],
            "right": [str(right) for _, right in sides],
        }


def _equation(sides: Sequence[sp.Expr]) -> sp.Eq:
    return sp.Eq(*map(with_moments, sides), evaluate=False)


def _positive_roots(powers: Sequence[float]) -> list[float]:
    """Of a polynomial, given the coefficients of 1, x, x**2 and so on. They are found exactly."""
    if not any(powers) or any(map(math.isnan, powers)):
        return []
    polynomial = sp.Poly([sp.Rational(c) for c in reversed(powers)], sp.Dummy())
    return [float(x) for x, _ in polynomial.real_roots(multiple=False, radicals=False) if x > 0]


def _are_names(mapping: Mapping[Any, Any]) -> bool:
    """Whether a dict is params, rather than a network {degree: weight}."""
    return all(isinstance(key, str | sp.Symbol) for key in mapping)
