"""The theory's prediction of the observations, and its derivatives, at given coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.fitting.data import Data
from bsdsym.fitting.forcing import Forcing, NoDerivative, RateForcing, SeedForcing
from bsdsym.fitting.sensitivities import Sensitivities
from bsdsym.fitting.steps import moves_a_break
from bsdsym.fitting.unknowns import REPORTING, SEED, Unknown, nested
from bsdsym.integrate.trajectory import Keep
from bsdsym.pipeline import solve_problem
from bsdsym.problem import Options, Problem, is_synchronous
from bsdsym.problem.compression import Coarsen, refine_levels
from bsdsym.problem.seeds import Chosen
from bsdsym.system import System, system_for
from bsdsym.theory.reductions import cheapest_theory

# Derivatives need far less accuracy than the curve: they only point the way, and size the errors.
_LOOSER, _SENSITIVITY_RTOLS = 100, (1e-6, 1e-4)
_DIFFERENCE_RTOL = 1e-11
_DIFFERENCE_STEP = 2e-5
_SEED_STEP = 1e-5
_NO_INFLUENCE = 1e-11  # a derivative below this share of the curve is rounding


class FittedCurve:
    """A problem as a function of the coordinates of some unknowns.

    Attributes:
        reporting: The fraction of each series that is reported, unless it is fitted or 1.
        coarsen: Applied to each problem before it is solved.
        by_differences: The unknowns that have no complete symbolic derivative. Theirs come from
            central differences of tighter solves.
        counts: How many `solves` and `gradients` have been computed.
    """

    def __init__(
        self,
        problem: Problem,
        unknowns: Sequence[Unknown],
        data: Data,
        options: Options,
        rho0: object = None,
        reporting: Mapping[str, float] | None = None,
    ) -> None:
        self.unknowns, self.data, self.reporting = unknowns, data, reporting or {}
        self.problem, self.options, self.rho0 = problem, options, rho0
        self.coarsen: Coarsen = lambda problem: problem
        self.by_differences = {
            unknown.label
            for unknown in unknowns
            if (is_synchronous(options.update) and not unknown.is_reporting)
            or unknown.name in problem.weight_parameters
            or (unknown.is_parameter and moves_a_break(problem, unknown.name))
        }
        self.counts = {"solves": 0, "gradients": 0}

    def values(self, x: Floats) -> list[float]:
        """The value of each unknown."""
        return [unknown.value(at) for unknown, at in zip(self.unknowns, x, strict=True)]

    def place(self, x: Floats) -> str:
        """The values, for a message."""
        pairs = zip(self.unknowns, self.values(x), strict=True)
        return ", ".join(f"{unknown.label} = {value:.6g}" for unknown, value in pairs)

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest of each coordinate."""
        return np.array([[u.coordinate(u.low), u.coordinate(u.high)] for u in self.unknowns]).T

    def setting(self, x: Floats) -> tuple[Problem, object]:
        """The full problem and the seed."""
        params, given = nested(self.unknowns, self.values(x)), self.rho0
        if any(unknown.is_reporting for unknown in self.unknowns):
            del params[REPORTING]
        fixed = given.rest if isinstance(given, Chosen) else given
        seed = params.pop(SEED, fixed)
        if isinstance(seed, Mapping) and isinstance(fixed, Mapping) and seed is not fixed:
            rest = self.problem.process.states[0]
            seed = {state: share for state, share in fixed.items() if state != rest} | dict(seed)
        if isinstance(given, Chosen):
            seed = given._replace(rest=seed)
        return self.problem.with_params(params), seed

    def reported(self, x: Floats) -> dict[str, float]:
        """The fraction of each series that is reported."""
        pairs = zip(self.unknowns, self.values(x), strict=True)
        fitted = {unknown.state: value for unknown, value in pairs if unknown.is_reporting}
        return {
            name: fitted.get(name, fitted.get(None, self.reporting.get(name, 1.0)))
            for name, *_ in self.data.series
        }

    def merge_for(self, x: Floats) -> int:
        """Merge degrees as far as the tolerance allows here. Gives the number of cells left.

        Unless the network is fitted, its merged form is then kept, so that the curve is smooth.
        """
        if (compress := self.options.compress) is None:
            return 0

        def run(coarsen: Coarsen) -> Floats:
            self.coarsen = coarsen
            return self.predict(x) / (self.data.population or 1.0)

        times = np.linspace(0, self.data.times[-1], 5).tolist()
        refined = refine_levels(compress, run, np.asarray, rho0=self.setting(x)[1], times=times)
        if not any(u.name in self.problem.network_parameters for u in self.unknowns):
            self.coarsen = lambda problem: problem.with_network(refined.problem.network)
        return refined.problem.cells.count

    def predict(self, x: Floats, rtol: float | None = None) -> Floats:
        """The theory's value for each observation."""
        problem, seed = self.setting(x)
        problem, options = self.coarsen(problem), self.options
        theory = cheapest_theory(problem, options.theory, options.update)
        options = replace(options, theory=theory, rtol=rtol or options.rtol, compress=None)
        self.counts["solves"] += 1
        keep = Keep.COURSE if self.data.has_flows else Keep.NOTHING
        found = solve_problem(problem, self.data.times, options, seed, keep=keep)
        data, rho = self.data, found.rho
        fractions = np.array(list(rho.values()) if isinstance(rho, Mapping) else [1 - rho, rho])
        cumulative = np.array(list(found.cumulative.values())) if data.has_flows else None
        return data.pick(fractions, cumulative) * data.by_series(self.reported(x).__getitem__)

    def gradient(self, x: Floats, predicted: Floats) -> Floats:
        """The derivative of each prediction (rows) by each coordinate (columns)."""
        self.counts["gradients"] += 1
        columns = np.empty((len(predicted), len(x)))
        moving = [i for i, unknown in enumerate(self.unknowns) if not unknown.is_reporting]
        while exact := [i for i in moving if not self._needs_differences(i)]:
            try:
                columns[:, exact] = self._sensitivities(x, exact)
                break
            except NoDerivative as error:
                self.by_differences.add(error.args[0])
        for i, unknown in enumerate(self.unknowns):
            if unknown.is_reporting:
                value = unknown.value(x[i])
                own = self.data.by_series(lambda name, of=unknown.state: of in (None, name))  # type: ignore[misc]
                columns[:, i] = own * predicted * unknown.unit(value) / value
            elif self._needs_differences(i):
                columns[:, i] = self._difference(x, i)
        columns[:, abs(columns).max(axis=0) < _NO_INFLUENCE * abs(predicted).max()] = 0.0
        return columns

    def _needs_differences(self, i: int) -> bool:
        return self.unknowns[i].label in self.by_differences

    def _sensitivities(self, x: Floats, chosen: Sequence[int]) -> Floats:
        problem, seed = self.setting(x)
        problem = self.coarsen(problem)
        varying = [self.unknowns[i].name for i in chosen if not self.unknowns[i].is_seed]
        theory = cheapest_theory(problem, self.options.theory, self.options.update, varying)
        new_system = partial(system_for, problem, theory, self.options.backend)
        system = new_system()
        start = np.zeros((1 + len(chosen), system.size))
        start[0] = system.start(problem.seed(seed))
        forcings: list[Forcing | None] = []
        for row, i in zip(start[1:], chosen, strict=True):
            unknown = self.unknowns[i]
            if unknown.is_seed:
                forcings.append(self._move_seed(system, new_system(), seed, x, i, row))
            else:
                unit = unknown.unit(unknown.guess)
                forcings.append(RateForcing(system, new_system(), unknown.name, unit))
        times, counting = self.data.times, self.data.has_flows
        rtol = float(np.clip(_LOOSER * (self.options.rtol or 0), *_SENSITIVITY_RTOLS))
        extended = Sensitivities(system, forcings, start, times, rtol, counting)
        slopes = self.data.pick(*extended.derivatives())
        return slopes * self.data.by_series(self.reported(x).__getitem__)[:, None]

    def _move_seed(
        self, system: System, twin: System, seed: object, x: Floats, i: int, row: Floats
    ) -> Forcing | None:
        """Write the derivative of the starting state, a polynomial in the seed. Gives the forcing.

        Nodes are moved between the seeded state and the first, out of whichever has more.
        """
        problem, unknown = system.problem, self.unknowns[i]
        fractions, value = problem.seed(seed), unknown.value(x[i])
        state = 1 if unknown.state is None else problem.process.states.index(unknown.state)
        direction = np.zeros(fractions.shape)
        free = seed.states[problem.node_of_class] < 0 if isinstance(seed, Chosen) else slice(None)
        direction[state, free], direction[0, free] = unknown.unit(value), -unknown.unit(value)
        room = max(-value, fractions[0, free].min(initial=1.0), key=abs) / unknown.unit(value)
        step = _SEED_STEP * float(np.clip(room, -1, 1))
        starts = [twin.start(fractions + n * step * direction) for n in range(3)]
        row[:] = (4 * (starts[1] - starts[0]) - (starts[2] - starts[0])) / (2 * step)
        if system.constants is None:
            return None
        twin.start(fractions + room / 2 * direction)
        return SeedForcing(system, twin, room / 2)

    def _difference(self, x: Floats, i: int) -> Floats:
        """Central, or one-sided next to a bound or to invalid rates."""
        unknown, sides = self.unknowns[i], {}
        for shift in (-_DIFFERENCE_STEP, _DIFFERENCE_STEP, 0.0):
            moved = x.copy()
            moved[i] = unknown.coordinate(unknown.value(x[i] + shift))
            try:
                sides[moved[i]] = self.predict(moved, _DIFFERENCE_RTOL)
            except InputError as error:
                reason = error
            if len(sides) == 2:
                (a, first), (b, second) = sides.items()
                return np.asarray((second - first) / (b - a))
        raise InputError(f"{unknown.label!r} cannot be fitted, since it cannot vary: {reason}")
