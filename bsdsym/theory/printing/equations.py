"""`derive`, and the equations that it gives."""

from functools import cached_property
from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.network import Degrees, RandomNetwork, as_network
from bsdsym.problem import Cells, public_analysis
from bsdsym.process import Dynamics
from bsdsym.process.checks import shown
from bsdsym.results import Result, result
from bsdsym.theory.printing.explicit import Explicit
from bsdsym.theory.printing.general import General
from bsdsym.theory.printing.labels import legend
from bsdsym.theory.printing.notation import Line, as_latex, as_text
from bsdsym.theory.printing.rates import Filling

_MOST_LINES = 300


@result("equations")
class Equations(Result):
    """The equations of a theory, with the rates put in. Print them, or display them in a notebook.

    Attributes:
        process: The process.
        theory: The theory.
        network: The random network, or None for the general equations.
    """

    process: Dynamics
    theory: str
    network: Degrees | RandomNetwork | None = None

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The symbol of each variable, in the order of `Model.variables`. Needs a network."""
        return self._explicit.variables

    @cached_property
    def rhs(self) -> tuple[sp.Expr, ...]:
        """The time derivative of each variable, in the variables alone. Needs a network."""
        return tuple(expr.xreplace(self._explicit.inlined) for expr in self._explicit.compact)

    def jacobian(self) -> sp.Matrix:
        """The matrix of the derivatives of `rhs` by `variables`. Needs a network."""
        return self._explicit.jacobian()

    def latex(self) -> str:
        """The equations as an `aligned` environment, to go inside math mode."""
        return as_latex(*self._lines)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    @cached_property
    def _filling(self) -> Filling:
        return Filling(self.process, self.theory, self.network)

    @cached_property
    def _explicit(self) -> Explicit:
        if (ensemble := self._filling.ensemble) is None:
            raise InputError("The general equations have no list of variables. Pass a network.")
        return Explicit(self._filling, ensemble)

    @cached_property
    def _written_out(self) -> bool:
        """Whether there is a network, and one small enough for each equation to be read."""
        closure, ensemble = self._filling.closure, self._filling.ensemble
        if ensemble is None:
            return False
        cells = Cells(ensemble.degrees[:, :999], len(self.process.states), ensemble.wiring).count
        return bool(cells * max(1, len(closure.fields)) <= _MOST_LINES)

    @cached_property
    def _lines(self) -> tuple[list[Line], list[sp.Symbol]]:
        if self._written_out:
            return self._explicit.lines(), [*self.variables, *self._explicit.couplings]
        general = General(self._filling)
        return general.lines, general.own

    def _summary(self) -> str:
        text, closure = as_text(self._lines[0]), self._filling.closure
        place = f" on {self.network.label}" if self.network else ""
        notes = []
        channels = legend(self._filling)
        if channels or not self.process.two_state:
            notes.append(
                "States: "
                + ", ".join(f"{i} = {s}" for i, s in enumerate(self.process.states))
                + "."
            )
        notes += channels
        if channels and self._written_out:
            notes.append("An index lists the degrees, and after a bar any counts n.")
        if not self._written_out:
            notes.append("<x> is the average over degrees k, and z the mean degree.")
            if "B(" in text:
                pairs = self._filling.scheme.distinct_members == 1
                kind = "binomial" if self.process.two_state and pairs else "multinomial"
                notes.append(f"B(k,m; p) is the {kind} probability of m among k, and 0 outside.")
        return "\n\n".join(filter(None, (f"{closure.title}{place}", text, "\n".join(notes))))

    def _table(self) -> dict[str, Any]:
        sides = (" ".join(as_text([line]).split()).split(" = ", 1) for line in self._lines[0])
        return dict(zip(("left", "right"), zip(*sides, strict=True), strict=True))

    def _json(self) -> dict[str, Any]:
        listed = {"variables": self.variables, "rhs": self.rhs} if self._written_out else {}
        return {"theory": self.theory, "text": str(self), "latex": self.latex(), **listed}


@public_analysis
def derive(process: Dynamics, network: Any = None, *, theory: str = "ame") -> Equations:
    """Derive the equations of a theory.

    Args:
        process: The rates.
        network: Without one, the equations are the general ones, with indices k and m. With one,
            they also have `.variables`, `.rhs` and `.jacobian()`, and are printed one by one
            unless there are hundreds. Those for groups, layers, directions or weights need one.
        theory: "ame", "pa", "hpa", "mf" or "cascade".

    Raises:
        InputError: If the theory does not apply to the process.
    """
    if not isinstance(process, Dynamics):
        raise InputError(f"The process must be a Process or MultiState, not {shown(process)}.")
    if callable(network) and not hasattr(network, "pmf"):
        raise InputError(
            "derive needs one network, since its classes depend on the values of a network's "
            "parameters. Pass the network at given values, or none for the general equations."
        )
    degrees = None if network is None else as_network(network)
    if isinstance(degrees, RandomNetwork) and degrees.kept_wiring:
        raise InputError(
            f"derive prints the equations of networks whose stubs are paired at random, and "
            f"{degrees.label} has {degrees.kept_wiring}. Model gives its equations as functions, "
            "and derive(process, network.degrees) prints those of its degrees alone."
        )
    equations = Equations(process=process, theory=theory, network=degrees)
    _ = equations._filling  # refuse now, not when they are printed
    return equations
