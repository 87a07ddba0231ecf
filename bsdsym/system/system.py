"""A closure bound to a problem: what the integrators and the analyses work with."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from bsdsym.arrays import Floats
from bsdsym.codegen.interpret import Interpreter
from bsdsym.codegen.kernels import scheme_of
from bsdsym.errors import InputError
from bsdsym.problem import Problem
from bsdsym.system.backends import load_backend
from bsdsym.system.jacobian import Jacobian
from bsdsym.system.layout import Layout, check_size
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures import closure_for

SMALLEST_SEED = 1e-200


def system_for(
    problem: Problem, theory: str, backend: str = "auto", *, synchronous: bool = False
) -> "System":
    """The system of a theory, in the form that follows every class."""
    form = "synchronous" if synchronous else "by_class"
    return System(problem, closure_for(theory, scheme_of(problem.process), form), backend)


class System:
    """The right-hand side, Jacobian and observables of one theory for one problem.

    It is cheap to make, and must not be shared between threads.

    Attributes:
        inside: For rates with steps in time, a time within the piece being integrated. The steps
            are decided there, so that the rates are smooth up to both ends of the piece.
        fastest: An upper bound of the rates at the time last set.
        constants: The closure's constants, once `start` has set them.
    """

    def __init__(self, problem: Problem, closure: Closure, backend: str = "auto") -> None:
        check_size(closure, problem)
        chosen = load_backend(backend, closure, problem)
        self.problem, self.closure, self.backend = problem, chosen.closure, chosen.name
        self.layout = Layout(chosen, problem)
        self.size, self.theory = self.layout.size, closure.theory
        self.n_observables = closure.scheme.n_states * len(problem.classes) + len(closure.edges)
        self.time_dependent = problem.process.time_dependent
        self.inside: float | None = None
        self.constants: Floats | None = None
        self.engine: Any = self._compiled() if chosen.kernel else self.interpreter
        self._rates_at: tuple[float, float | None] | None = None
        if closure.prepare:
            self.start(np.eye(closure.scheme.n_states, 1).repeat(len(problem.classes), axis=1))
        self.set_time(0.0)

    @cached_property
    def interpreter(self) -> Interpreter:
        """The closure in NumPy. Unless it is the engine, it has no rates."""
        return Interpreter(self.closure, self.problem)

    def start(self, fractions: Floats) -> Floats:
        """The state of a random seed, from `Problem.seed`. Equations that hold the seed take it."""
        if any(0 < largest < SMALLEST_SEED for largest in fractions.max(axis=1).tolist()):
            raise InputError(f"A seed below {SMALLEST_SEED:g} cannot be followed. Raise rho0.")
        if self.closure.prepare:
            self.set_constants(self.closure.prepare(self.problem, fractions))
        return self.closure.start(self.problem, fractions)

    def random_state(self, fractions: Floats) -> Floats:
        """The same state, while equations that hold a seed keep the one they have."""
        return self.closure.start(self.problem, fractions)

    def like(self, problem: Problem) -> "System":
        """The same theory and backend, for another problem."""
        return system_for(problem, self.theory, self.backend)

    def reads_table(self, transition: int) -> bool:
        """Whether a rate is tabulated on the cells, rather than given as a polynomial."""
        return not self.closure.inlined(transition)

    def set_constants(self, constants: Floats) -> None:
        """Replace the closure's constants."""
        self.constants = constants
        self.engine.set_constants(constants)

    def rhs(self, t: float, y: Floats, out: Floats | None = None) -> Floats:
        """The time derivative of the state."""
        out = np.empty(self.size) if out is None else out
        if self.time_dependent:
            self.set_time(t)
        self.engine.rhs(y, out)
        return out

    def jacobian(self, t: float, y: Floats, out: Jacobian | None = None) -> Jacobian:
        """The Jacobian of `rhs`, written over an earlier one if that is given."""
        out = Jacobian(self.layout) if out is None else out
        if self.time_dependent:
            self.set_time(t)
        self.engine.jacobian(y, out.buffer)
        return out

    def observe(self, states: Floats) -> tuple[Floats, Floats]:
        """For each row: the fractions by state and class, and those of each kind of edge."""
        out = np.zeros((len(states), self.n_observables))
        self.engine.observe(states, out)
        return self.split_observables(out)

    def split_observables(self, rows: Floats) -> tuple[Floats, Floats]:
        """Views of the two parts of what the engine observes."""
        split = self.n_observables - len(self.closure.edges)
        return rows[:, :split].reshape(len(rows), self.closure.scheme.n_states, -1), rows[:, split:]

    def flips(self, y: Floats) -> tuple[Floats, Floats]:
        """The flows by transition and cell, and the edge rates by state and transition."""
        n_moves, n_sites = len(self.closure.flows), self.layout.n_sites
        out = np.zeros(n_moves * n_sites + len(self.closure.edge_rates))
        self.engine.flips(y, out)
        flows, edge_rates = np.split(out, [n_moves * n_sites])
        return flows.reshape(n_moves, -1), edge_rates.reshape(-1, n_moves)

    def fractions(self, y: Floats) -> Floats:
        """The fraction of all nodes in each state."""
        return np.asarray(self.observe(y[None])[0][0] @ self.problem.classes.weight)

    def set_time(self, t: float) -> None:
        """Give the engine the rates at a time."""
        if self._rates_at != (t, self.inside):
            self.fastest = float(self.problem.rates.largest(t, self.inside))
            self.engine.set_rates(self.rate_arrays(t), 0.0, 2 * self.fastest)
            self._rates_at = t, self.inside

    def rate_arrays(self, t: float) -> Sequence[Floats]:
        """For each transition, the coefficients of its polynomial or else its table."""
        rates, transitions = self.problem.rates, range(len(self.closure.scheme.transitions))
        sources = (
            rates.coefficients if self.closure.inlined(j) else rates.table for j in transitions
        )
        return [source(j, t, self.inside) for j, source in enumerate(sources)]

    def _compiled(self) -> Any:
        layout, scheme = self.layout, self.closure.scheme
        cells, weight, degree = layout.cells, layout.classes.weight, layout.classes.k.astype(float)
        assert layout.core is not None and layout.kernel is not None
        sizes = layout.size, layout.n_sites, scheme.n_states, len(scheme.transitions)
        engine = layout.core.Engine(
            layout.kernel, *sizes, degree @ weight, degree, weight, cells.start, layout.parts
        )
        if not scheme.binary and (self.closure.on_cells or layout.kernel.SPREADS):
            engine.set_cells(
                np.ascontiguousarray(cells.counts, dtype=float),
                np.array([cells.shifted(*move) for move in scheme.transitions], dtype=np.int64),
                gammaln(np.arange(degree[-1] + 1) + 1),
            )
        return engine
