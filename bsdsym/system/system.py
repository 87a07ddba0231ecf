"""A closure bound to a problem: what the integrators and the analyses work with."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.codegen.inputs import moment_tables
from bsdsym.codegen.interpret import Interpreter
from bsdsym.errors import InputError
from bsdsym.problem import Problem
from bsdsym.problem.rates import Rates
from bsdsym.system.backends import Backend, load_backend
from bsdsym.system.coin_rates import CoinRates
from bsdsym.system.jacobian import Jacobian
from bsdsym.system.layout import check_size, layout_of, scheme_for, size_of
from bsdsym.system.matrix_free import MatrixFreeJacobian
from bsdsym.system.tangents import TangentEngine
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures import closure_for
from bsdsym.theory.moments import Shapes
from bsdsym.theory.reductions import theory_meant

SMALLEST_SEED = 1e-200


def closure_of(problem: Problem, theory: str, form: str = "by_class") -> Closure:
    """The closure of a theory for a problem, if its equations fit in memory."""
    synchronous = form == "synchronous"
    closure = closure_for(theory_meant(problem, theory, synchronous), scheme_for(problem), form)
    if synchronous and closure.parts and not closure.passengers and closure.links:
        raise InputError(
            f"theory={theory!r} has no synchronous form on a network with correlations, blocks or "
            "single nodes. Use theory='mf', or simulate."
        )
    if synchronous and problem.classes.wiring.contacts.max() > 1 and closure.follows_moves:
        raise InputError(
            f"theory={theory!r} has no synchronous form on groups of more than two, where several "
            "members may flip in one step. Use theory='mf', or simulate."
        )
    check_size(closure, problem)
    return closure


def system_for(
    problem: Problem, theory: str, backend: str = "auto", *, synchronous: bool = False
) -> "System":
    """The stages of `pipeline.py` from a problem to its system."""
    closure = closure_of(problem, theory, "synchronous" if synchronous else "by_class")
    return System(problem, load_backend(backend, closure, problem))


def equation_count(problem: Problem, theory: str) -> int:
    """How many equations a theory has, however many that is."""
    return size_of(closure_for(theory, scheme_for(problem)), problem)


class System:
    """The right-hand side, Jacobian and observables of one theory for one problem.

    It is cheap to make, and must not be shared between threads.

    Attributes:
        rates: The rates, with their tables on the layout's points.
        inside: For rates with steps in time, a time within the piece being integrated. The steps
            are decided there, so that the rates are smooth up to both ends of the piece.
        fastest: An upper bound of the rates at the time last set.
        constants: The closure's constants, once `start` has set them.
        by_tangents: Whether the engine evaluates the rates anew at each state, in Python.
        linear_in_rates: Whether the right-hand side is linear in the arrays of `use_rates`.
    """

    def __init__(self, problem: Problem, backend: Backend) -> None:
        self.problem, self.closure, self.backend = problem, backend.closure, backend.name
        self._backend, self._shapes, self.theory = backend, backend.shapes, backend.closure.theory
        self.layout = layout = layout_of(backend, problem)
        self.rates = problem.cell_rates if layout.on_cells else problem.rates
        self.size, self.time_dependent = layout.size, problem.process.time_dependent
        self._n_fractions = layout.n_states * len(problem.classes)
        self.n_observables = self._n_fractions + sum(map(layout.scheme.size, self.closure.edges))
        self.inside: float | None = None
        self.constants: Floats | None = None
        self._coin_rates = CoinRates(problem) if self.closure.on_graph else None
        self.engine: Any = self._compiled() if backend.kernel else self.interpreter
        self.by_tangents = problem.program.by_tangents
        self.linear_in_rates = self.closure.linear_in_rates and not self.by_tangents
        if self.by_tangents:
            self.engine = TangentEngine(self.engine, problem, self.n_observables)
        self._rates_at: tuple[float, float | None] | None = None
        if self.closure.prepare:
            self.start(np.eye(layout.n_states, 1).repeat(len(problem.classes), axis=1))
        self.set_time(0.0)

    @cached_property
    def interpreter(self) -> Interpreter:
        """The closure in NumPy. Unless it is the engine, it has no rates."""
        return Interpreter(self.closure, self._shapes, self.layout.inputs)

    def like(self, problem: Problem) -> "System":
        """The same theory and backend, for another problem."""
        return system_for(problem, self.theory, self.backend)

    def twin(self) -> "System":
        """The same system, with an engine of its own."""
        other = System(self.problem, self._backend)
        if self.constants is not None:
            other.set_constants(self.constants)
        return other

    def start(self, fractions: Floats) -> Floats:
        """The state of a random seed, from `Problem.seed`. Equations that hold the seed take it."""
        if any(0 < largest < SMALLEST_SEED for largest in fractions.max(axis=1).tolist()):
            raise InputError(f"A seed below {SMALLEST_SEED:g} cannot be followed. Raise rho0.")
        if self.closure.prepare:
            self.set_constants(self.closure.prepare(self.problem, fractions))
        return self.random_state(fractions)

    def random_state(self, fractions: Floats) -> Floats:
        """The same state, while equations that hold a seed keep the one they have."""
        closure = self.closure
        values = closure.start(self.problem, self.layout.scheme, fractions)
        if closure.scheme is None:
            return np.concatenate([values[family] for family in closure.variables], axis=None)
        return np.concatenate([values[e.family][e.numbers] for e in closure.origins], axis=None)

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
        if out is None:
            out = (MatrixFreeJacobian if self.layout.iterative_solves else Jacobian)(self.layout)
        out._evaluate(partial(self._engine_at, t, self.inside), y)
        return out

    def _engine_at(self, t: float, inside: float | None) -> Any:
        """The engine, with the rates of one moment."""
        if self.time_dependent:
            present, self.inside = self.inside, inside
            self.set_time(t)
            self.inside = present
        return self.engine

    def observe(self, states: Floats) -> tuple[Floats, Floats]:
        """For each row: the fractions by state and class, and those of each kind of edge."""
        out = np.zeros((len(states), self.n_observables))
        self.engine.observe(states, out)
        return self.split_observables(out)

    def split_observables(self, rows: Floats) -> tuple[Floats, Floats]:
        """Views of the two parts of what the engine observes."""
        split = self._n_fractions
        return rows[:, :split].reshape(len(rows), self.layout.n_states, -1), rows[:, split:]

    def flips(self, y: Floats) -> tuple[Floats, Floats]:
        """The flows by transition and site, and on cells the edge rates by state and move."""
        scheme, n_sites = self.layout.scheme, self.layout.n_sites
        split = len(scheme.transitions) * n_sites
        out = np.zeros(split + sum(map(scheme.size, self.closure.edge_rates)))
        self.engine.flips(y, out)
        return out[:split].reshape(-1, n_sites), out[split:].reshape(-1, len(scheme.moves))

    def flux(self, t: float, y: Floats) -> Floats:
        """How often a node makes each transition in a unit of time, over the whole network."""
        if self.time_dependent:
            self.set_time(t)
        return np.asarray(self.flips(y)[0] @ self._site_weight)

    @cached_property
    def _site_weight(self) -> Floats:
        weight = self.problem.classes.weight
        return weight[self.layout.cells.owner] if self.layout.on_cells else weight

    def fractions(self, y: Floats) -> Floats:
        """The fraction of all nodes in each state."""
        return np.asarray(self.observe(y[None])[0][0] @ self.problem.classes.weight)

    def linked_fractions(self, y: Floats) -> Floats:
        """The fraction of all nodes that are in each state and have neighbours."""
        classes = self.layout.classes
        return np.asarray(self.observe(y[None])[0][0] @ (classes.weight * (classes.contacts > 0)))

    def set_time(self, t: float) -> None:
        """Give the engine the rates at a time."""
        if self._rates_at != (t, self.inside):
            self.fastest = float(self.problem.rates.largest(t, self.inside))
            if self.by_tangents:
                self.engine.moment = t, self.inside
            else:
                self.use_rates(self.rate_arrays(t), 0.0, 2 * self.fastest)
            if self._coin_rates and self.layout.on_cells:
                self._set_coin_rates(self._coin_rates, t)
            self._rates_at = t, self.inside

    def _set_coin_rates(self, coins: CoinRates, t: float) -> None:
        """Cells have tables of their own, which give the range of each node's rates."""
        self.engine.set_coin_rates(coins.of(self._arrays(self.problem.rates, coins.shapes, t)))
        tables, starts = self.rate_arrays(t), self.layout.cells.start[:-1]
        for name, extreme in (("least_rate", np.minimum), ("most_rate", np.maximum)):
            self.engine.set_input(
                name, np.column_stack([extreme.reduceat(x, starts) for x in tables])
            )

    def use_rates(self, arrays: Sequence[Floats], lowest: float, highest: float) -> None:
        """Give the engine some `rate_arrays`, and bounds on every mean of them."""
        if self._coin_rates and not self.layout.on_cells:
            self.engine.set_coin_rates(self._coin_rates.of(arrays))
        elif self.layout.sums and self.layout.kernel:
            boxed = self.layout.sums.boxed
            arrays = [boxed(own) if self.reads_table(j) else own for j, own in enumerate(arrays)]
        self.engine.set_rates(arrays, lowest, highest)

    def reads_table(self, transition: int) -> bool:
        """Whether a rate is tabulated on the cells, rather than given as a polynomial."""
        return self._shapes[transition] is None

    def rate_arrays(self, t: float) -> Sequence[Floats]:
        """For each transition, the coefficients of its polynomial or else its table."""
        return self._arrays(self.rates, self._shapes, t)

    def _arrays(self, rates: Rates, shapes: Shapes, t: float) -> Sequence[Floats]:
        sources = (rates.table if own is None else rates.coefficients for own in shapes)
        return [source(j, t, self.inside) for j, source in enumerate(sources)]

    def _compiled(self) -> Any:
        layout, indexed = self.layout, self.closure.scheme is None
        assert layout.core is not None and layout.kernel is not None
        order = layout.kernel.MEAN_ORDER
        if layout.reads_cells:
            counts = 8 if layout.sums else 2 * len(layout.scheme.slots)
            layout.points.require_room(8 * (counts + len(self._shapes)))
        engine = layout.core.Engine(layout.kernel, layout.inputs, layout.size, layout.chunks)
        if indexed and order >= 0:
            closed = np.array([own is not None for own in self._shapes])
            moments = moment_tables(layout.inputs.readings, self._shapes)
            jumps = layout.sums.jumps if layout.sums and layout.reads_cells else None
            engine.set_means(layout.inputs, order, closed, moments, jumps)
        if self.closure.on_graph and layout.classes.links:
            engine.set_links(layout.classes.links.start, layout.n_states)
        if layout.reads_cells:
            engine.set_cells(layout.table_start, (order >= 0) * (layout.n_states if indexed else 1))
        return engine
