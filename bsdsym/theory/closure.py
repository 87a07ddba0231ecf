"""What a theory declares: its variables, its equations, and what the analyses need to know."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.steps import Step


@dataclass(frozen=True, kw_only=True, eq=False)
class Closure:
    """One theory for one scheme of transitions.

    A *site* is a cell (a class with given neighbour counts) if `on_cells`, and a class otherwise.
    The state vector holds each field at every site, field after field, and then the scalars.

    Attributes:
        name: The theory's name, and after an underscore that of this form of it.
        title: The theory's name in prose.
        scheme: The states and transitions.
        on_cells: Whether the fields live on cells.
        fields: The variables that each site has.
        scalars: The variables that the network has once.
        neighbours: `neighbours[j][f]` is field f in the cell that turns into this one when a
            neighbour makes transition j.
        constants: Quantities that each class has, fixed during a solve.
        coefficients: For each rate, the coefficients of its polynomial, or None for a table.
        steps: The named quantities, each after those it reads.
        rhs: The time derivative of each field, then of each scalar.
        fractions: For each state, what a site adds to the fraction of its class in that state.
        edges: The fraction of the edges that is of each kind in `scheme.pairs`.
        flows: On cells, the flow along each transition.
        edge_rates: On cells, by state and transition, the rate at which a neighbour makes it.
        chances: For a node in each state, the probability that a neighbour is in each state, if
            the theory takes neighbours to be independent.
        conserved: Linear expressions whose sum over any one class never changes.
        identities: Linear expressions whose network average is zero on every physical state.
        needs_edges: Fields that stay 0 at degree 0.
        mirror: With two states, each variable after the states are swapped, in the variables
            before. On cells, the latter are read at k - m.
        complements: Whether one minus a variable stands for a fraction, which is then known only
            to rounding.
        passengers: Whether the fields merely follow the scalars, and drive nothing.
        start: Gives the state vector of a random seed, from the fractions by state and class.
        prepare: Checks that the theory applies, and gives the constants (row by class) likewise.
    """

    name: str
    title: str
    scheme: Scheme
    on_cells: bool = False
    fields: tuple[sp.Symbol, ...]
    scalars: tuple[sp.Symbol, ...] = ()
    neighbours: tuple[tuple[sp.Symbol, ...], ...] = ()
    constants: tuple[sp.Symbol, ...] = ()
    coefficients: tuple[tuple[sp.Symbol, ...] | None, ...] = ()
    steps: tuple[Step, ...]
    rhs: tuple[sp.Expr, ...]
    fractions: tuple[sp.Expr, ...]
    edges: tuple[sp.Expr, ...]
    flows: tuple[sp.Expr, ...] = ()
    edge_rates: tuple[sp.Expr, ...] = ()
    chances: tuple[tuple[sp.Expr, ...], ...] = ()
    conserved: tuple[sp.Expr, ...] = ()
    identities: tuple[sp.Expr, ...] = ()
    needs_edges: tuple[sp.Symbol, ...] = ()
    mirror: tuple[sp.Expr, ...] | None = None
    complements: bool = False
    passengers: bool = False
    start: Callable[[Problem, Floats], Floats]
    prepare: Callable[[Problem, Floats], Floats] | None = None

    @property
    def theory(self) -> str:
        """The name by which users ask for this theory."""
        return self.name.partition("_")[0]

    def inlined(self, transition: int) -> bool:
        """Whether a rate is a polynomial written into the equations, rather than a table."""
        return bool(self.coefficients) and self.coefficients[transition] is not None

    def n_sites(self, problem: Problem) -> int:
        """The number of sites."""
        return problem.cells.count if self.on_cells else len(problem.classes)

    def size(self, problem: Problem) -> int:
        """The length of the state vector."""
        return len(self.fields) * self.n_sites(problem) + len(self.scalars)
