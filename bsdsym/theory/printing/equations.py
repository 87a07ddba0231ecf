"""`derive`, and the equations that it gives."""

import re
from collections.abc import Mapping
from dataclasses import field
from functools import cached_property
from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.network import SymbolicDegrees, WellMixed
from bsdsym.network.convert import as_symbolic_network
from bsdsym.problem import Cells, public_analysis
from bsdsym.problem.family import require_parameter
from bsdsym.problem.parameters import by_name
from bsdsym.process import Dynamics
from bsdsym.process.checks import as_number, is_function, shown
from bsdsym.process.dynamics import require_process
from bsdsym.process.latex import latex_text
from bsdsym.results import Result, record
from bsdsym.theory.printing.chances import Conditional, Stored, is_pair_theory
from bsdsym.theory.printing.derivation import Derivation
from bsdsym.theory.printing.expressions import Expressions
from bsdsym.theory.printing.mixed import Mixed
from bsdsym.theory.printing.page import PAGE_WIDTH, Page, checked_width
from bsdsym.theory.printing.pairwise import Pairwise
from bsdsym.theory.printing.rates import Filling, Network
from bsdsym.theory.printing.readable import Readable

_NOTATIONS: dict[str, type[Readable]] = {"model": Stored, "pq": Conditional, "pairwise": Pairwise}
_ENVIRONMENTS = ("aligned", "align", "align*")
_MOST_LINES = 300
_DOCUMENT = r"""\documentclass{article}
\usepackage{amsmath,amssymb}
\allowdisplaybreaks
\begin{document}
\raggedright
%s
%s
\end{document}
"""


@record("equations")
class Equations(Result):
    """The equations of a theory, with the rates put in. Print them, or display them in a notebook.

    Attributes:
        process: The process.
        theory: The theory.
        network: The random network, or None for the general equations.
        notation: "model", "pq" or "pairwise".
        params: The parameters that were given a value.
    """

    process: Dynamics
    theory: str
    network: Network = None
    notation: str = "model"
    params: Mapping[str, float] = field(default_factory=dict)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The symbol of each variable. In the notation "model", they are `Model.variables`.

        This, `rhs`, `constraints` and `jacobian` need a network on which the variables can be
        listed: one in numbers, or in any theory but the AME `regular(z)` with a symbol.
        """
        return tuple(self._listed.odes)

    @property
    def rhs(self) -> tuple[sp.Expr, ...]:
        """The time derivative of each variable, in the variables and the parameters alone."""
        return self._listed.rhs

    @cached_property
    def constraints(self) -> tuple[sp.Expr, ...]:
        """Expressions that are 0 on every physical state, such as S + I + R - 1.

        The dynamics keep them, so fixed points are the solutions of `rhs` and these together.
        """
        if self._listed.exact:
            return Expressions(Stored(self._filling(), True)).constraints
        return self._listed.constraints

    def jacobian(self) -> sp.Matrix:
        """The matrix of the derivatives of `rhs` by `variables`."""
        return self._listed.jacobian()

    @property
    def odes(self) -> dict[sp.Expr, sp.Expr]:
        """The printed equations, as {variable: its time derivative}, on any network or none.

        A variable with indices is a `sympy.Indexed`, and an average is a `sympy.Sum` over `P[k]`.
        """
        return dict(self._printed.odes)

    @property
    def definitions(self) -> dict[sp.Expr, sp.Expr]:
        """The value of each name in `odes` that is no variable, such as an edge rate."""
        return dict(self._printed.definitions)

    def latex(
        self, *, environment: str = "aligned", width: float = PAGE_WIDTH, remarks: bool = True
    ) -> str:
        """The equations as LaTeX, which needs the packages amsmath and amssymb.

        Args:
            environment: "aligned" goes inside math mode. "align" and "align*" stand in the text,
                and can run over several pages.
            width: The width at which lines are broken, in points at a size of 10 points. The
                default fits the article class, and a column of a two-column journal has about 245.
            remarks: Whether to add the sentences that explain the letters.
        """
        if environment not in _ENVIRONMENTS:
            names = ", ".join(map(repr, _ENVIRONMENTS))
            raise InputError(f"Unknown environment {shown(environment)}. Choose one of {names}.")
        return self._page.latex(environment, checked_width(width), remarks)

    def document(self, *, width: float = PAGE_WIDTH) -> str:
        """A whole LaTeX file with the equations, for pdflatex.

        Args:
            width: As for `latex`.
        """
        words = self._title.split()  # a network's label may hold any of the user's text
        title = " ".join(
            x if re.fullmatch("[A-Za-z-]+", x) else f"${latex_text(x)}$" for x in words
        )
        return _DOCUMENT % (title, self.latex(environment="align", width=width))

    def _repr_latex_(self) -> str:
        return f"$${self.latex(width=2 * PAGE_WIDTH)}$$"

    def _filling(self) -> Filling:
        """A new one for each derivation, since it hands out the names."""
        return Filling(self.process, self.theory, self.network, self.params)

    @cached_property
    def _written_out(self) -> bool:
        """Whether there is a network, and one small enough for each equation to be read."""
        filling = self._filling()
        if (ensemble := filling.ensemble) is None:
            return False
        cells = Cells(ensemble.degrees[:, :999], filling.scheme.n_states, ensemble.wiring).count
        return bool(cells * filling.n_fields <= _MOST_LINES)

    @cached_property
    def _readable(self) -> Readable:
        kind = Mixed if isinstance(self.network, WellMixed) else _NOTATIONS[self.notation]
        return kind(self._filling(), self._written_out)

    @cached_property
    def _printed(self) -> Expressions:
        return Expressions(self._readable)

    @cached_property
    def _listed(self) -> Expressions:
        if self.network is None:
            raise InputError(
                "The general equations have no list of variables. Pass a network, such as "
                "bs.regular(bs.z), or read .odes and .definitions."
            )
        if not isinstance(self.network, SymbolicDegrees | WellMixed):
            if self.notation == "model":
                return Expressions(Derivation(self._filling()))
            if not self._written_out:
                return Expressions(_NOTATIONS[self.notation](self._filling(), True))
        if not self._printed.finite:
            raise InputError(
                f"On {self.network.label} these equations have no list of variables, since their "
                "number depends on the degrees. Give a number, or read .odes and .definitions."
            )
        return self._printed

    @cached_property
    def _page(self) -> Page:
        return Page(self._readable)

    @property
    def _title(self) -> str:
        return self._readable.closure.title + (f" on {self.network.label}" if self.network else "")

    def _summary(self) -> str:
        return f"{self._title}\n\n{self._page.text()}"

    def _table(self) -> dict[str, Any]:
        return dict(zip(("left", "right"), zip(*self._page.sides(), strict=True), strict=True))

    def _json(self) -> dict[str, Any]:
        found = {"theory": self.theory, "notation": self.notation, "text": str(self)}
        short = self._written_out or isinstance(self.network, SymbolicDegrees | WellMixed)
        has_list = short and self._printed.finite
        listed = {"variables": self.variables, "rhs": self.rhs} if has_list else {}
        return found | {"latex": self.latex(), **listed}


@public_analysis
def derive(
    process: Dynamics,
    network: Any = None,
    params: Mapping[Any, Any] | None = None,
    *,
    theory: str = "ame",
    notation: str | None = None,
) -> Equations:
    """Derive the equations of a theory.

    Args:
        process: The rates.
        network: Without one, the equations are the general ones, with indices k and m.
            `regular(bs.z)` and `well_mixed(bs.z)` keep the degree as a symbol. On a network in
            numbers they are printed one by one, unless there are hundreds. Those for groups,
            layers, directions, weights or blocks need a network.
        params: Numbers to put in for some parameters. All others stay symbols, even if they have
            a default.
        theory: "ame", "pa", "hpa", "mf" or "cascade".
        notation: "model" has the variables of `Model`. The pair theories also have "pq", with the
            fractions and the chances of a neighbour's state, and "pairwise", with the counts [S],
            [SI] and [SSI]. Their default is "pq", unless the network is given in numbers.

    Raises:
        InputError: If the theory does not apply to the process, or has no such notation.
    """
    require_process(process)
    values = {name: as_number(value, name) for name, value in by_name(params).items()}
    for name in values:
        require_parameter(name, process.parameters, "params")
    network = _network(network)
    filling = Filling(process, theory, network, values)  # refuse now, not when they are printed
    return Equations(
        process=process,
        theory=theory,
        network=network,
        notation=_notation(notation, filling),
        params=values,
    )


def _network(network: Any) -> Network:
    if is_function(network):
        raise InputError(
            "derive needs one network, since its classes depend on the values of a network's "
            "parameters. Pass the network at given values, bs.regular(bs.z), or none for the "
            "general equations."
        )
    return None if network is None else as_symbolic_network(network)


def _notation(name: Any, filling: Filling) -> str:
    if name is None:
        return "pq" if filling.ensemble is None and is_pair_theory(filling) else "model"
    if not isinstance(name, str) or name not in _NOTATIONS:
        names = ", ".join(map(repr, _NOTATIONS))
        raise InputError(f"Unknown notation {shown(name)}. Choose one of {names}.")
    if name != "model" and filling.mixed:
        raise InputError(
            f"A well-mixed population has no pairs, and so no notation={name!r}. Leave it "
            "out, or use bs.regular(bs.z)."
        )
    if name != "model" and filling.scheme.links:
        raise InputError(
            f"notation={name!r} is for networks whose stubs are paired at random. With blocks or "
            "degree correlations, leave the notation out."
        )
    if name != "model" and not is_pair_theory(filling):
        raise InputError(
            f"notation={name!r} is for the pair theories, and theory={filling.theory!r} is none. "
            "Use theory='pa' or 'hpa', or leave the notation out."
        )
    return name
