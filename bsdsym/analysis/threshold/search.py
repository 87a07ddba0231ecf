"""From a parameter family to its thresholds: choose the test function, search it, and report."""

import math
import numbers
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.cutoff import NOTICEABLE, check_cutoff, with_longer_tail
from bsdsym.analysis.space import Space
from bsdsym.analysis.threshold.crossings import Crossing, Findings, TestFunction
from bsdsym.analysis.threshold.growth import GrowthRate
from bsdsym.analysis.threshold.jumps import FinalFractions
from bsdsym.analysis.threshold.result import Threshold
from bsdsym.analysis.threshold.states import (
    DISORDERED,
    checked_system,
    choose_state,
    no_state,
    state_names,
)
from bsdsym.errors import BsdsymError, InputError, SolverError, warn
from bsdsym.problem import Options, Problem
from bsdsym.problem.compression import Coarsen, refine_levels
from bsdsym.problem.family import SEED, Bracket, ParameterFamily
from bsdsym.progress import VALUE, Progress
from bsdsym.results import Provenance
from bsdsym.system.shares import recorded_seed

# A varied seed stays this far from 0 and 1, at which absorbing states would pass for jumps.
_LEAST_SEED = 1e-10
# Two computations of one threshold may differ by this many times its error.
_ERRORS_APART = 3


@dataclass
class ThresholdSearch:
    """One call of `threshold`, or with `every`, of `thresholds`, with its arguments."""

    family: ParameterFamily
    options: Options
    state: str
    rho0: Any
    every: bool

    def __post_init__(self) -> None:
        vanishes = isinstance(self.rho0, numbers.Real) and not self.rho0
        self._seed = None if vanishes else self.rho0
        self._near = self.family.typical  # where merged degrees must suit the rates

    @one_blas_thread
    def run(self, progress: bool | None = None) -> list[Threshold]:
        """Search, on merged degrees if that is allowed."""
        with Progress(None, "threshold", progress, unit=VALUE):
            return self._run()

    def _run(self) -> list[Threshold]:
        refined = refine_levels(
            self.options.compress,
            self._search,
            lambda level: [crossing.value for crossing in level[2]],
            relative=True,
            rho0=None if self.family.vary == SEED else self._seed,
        )
        test, found, chosen = refined.result
        self._report(test, found, chosen)
        return [self._result(test, crossing, refined.stats) for crossing in chosen]

    def _test_function(self, family: ParameterFamily) -> TestFunction[Any]:
        """The growth rate if the seed vanishes and a state can lose stability, else the limit."""
        system = checked_system(family.base, self.options)
        if family.vary == SEED or not (self._seed is None or self._starts_disordered(family.base)):
            if self.state not in ("auto", state_names(family.base)[0]):
                choose_state(system, self.state)  # an unknown name has its own error
                raise InputError("A finite seed says where the dynamics start, so leave out state.")
        elif (state := choose_state(system, self.state)) is not None:
            return GrowthRate(family, self.options, state)
        # With no such state, a threshold needs a process that never turns back, like a k-core.
        elif not system.problem.process.two_state or Space(system).moving[1].any():
            raise no_state()
        return FinalFractions(family, self.options, self._seed)

    def _starts_disordered(self, problem: Problem) -> bool:
        halved = isinstance(self._seed, numbers.Real) and float(self._seed) == 0.5
        return halved and self.state in ("auto", DISORDERED) and problem.rates.is_symmetric()

    def _search(self, coarsen: Coarsen) -> tuple[TestFunction[Any], Findings, list[Crossing]]:
        """Search at one level of merging, and choose the crossings to return."""
        family = self.family
        test = self._test_function(family.adapted(coarsen, self._near))
        # The largest jump is returned, and cannot be known before all are seen.
        by_jump = test.state is None and family.vary != SEED
        if (bracket := self._bracket()) is None:
            found = test.search_outward(family.typical, self.every or by_jump)
        else:
            found = test.search_across(bracket, self.every)
        chosen = found.crossings
        if chosen and not self.every:
            middle = family.typical if family.bracket is None else sum(family.bracket) / 2
            chosen = [min(chosen, key=lambda x: -x.jump if by_jump else abs(x.value - middle))]
        self._near = chosen[0].value if chosen else self._near
        return test, found, chosen

    def _bracket(self) -> Bracket | None:
        if self.family.vary != SEED:
            return self.family.bracket
        low, high = self.family.bracket or (0.0, 1.0)
        if low < 0 or high > 1:
            raise InputError(
                f"rho0 is a fraction, so its bracket must lie in [0, 1], not ({low:g}, {high:g})."
            )
        return max(low, _LEAST_SEED * high), min(high, 1 - _LEAST_SEED)

    def _report(self, test: TestFunction[Any], found: Findings, chosen: list[Crossing]) -> None:
        """Raise if `threshold` has no answer, and warn of what the answer leaves out."""
        name, xs, failures = self.family.vary, found.scanned, test.sample.gaps
        span = f"{name} from {xs[0]:.6g} to {xs[-1]:.6g}"
        gaps = f" Some values had to be left out. {failures[0]}" if failures else ""
        if self.every:
            if gaps:
                warn(f"The search covered {span}.{gaps}")
        elif not chosen:
            raise SolverError(f"There is no threshold for {span}: {test.why_none(xs)}{gaps}")
        elif len(found.crossings) > 1 and test.state is not None:
            values = ", ".join(f"{each.value:.6g}" for each in found.crossings)
            warn(
                f"There are several thresholds, at {name} = {values}, and {chosen[0].value:.6g} "
                "is returned. Narrow the bracket, or use thresholds to get them all."
            )

    def _result(
        self, test: TestFunction[Any], crossing: Crossing, stats: dict[str, float]
    ) -> Threshold:
        x, options, family = crossing.value, self.options, self.family
        problem, nature, error = family.at(x), test.describe(crossing), crossing.error
        if stats.get("compression_error"):  # two levels can agree better than either is right
            error += abs(x) * (options.compress or 0.0)
        subject = f"The threshold {family.vary} = {x:.6g}"
        check_cutoff(subject, problem, lambda: self._with_longer_tail(crossing, error))
        xs, size = sorted(test.sample.samples), checked_system(test.family.at(x), options).size
        return Threshold(
            value=x,
            vary=family.vary,
            error=error,
            theory=options.theory,
            state=test.state and str(test.state),
            stats={"evaluations": len(xs), "equations": size, **stats, **problem.approximations},
            provenance=self._provenance(problem),
            _quantity=test.quantity,
            _curve=np.array([xs, [test.height(each) for each in xs]]),
            **nature,
        )

    def _with_longer_tail(self, crossing: Crossing, error: float) -> float | None:
        """None if a longer tail leaves a threshold in place, else the nearest one then, or NaN."""
        longer = self._test_function(self.family.adapted(with_longer_tail))
        if longer.confirms(crossing, max(NOTICEABLE * abs(crossing.value), _ERRORS_APART * error)):
            return None
        with suppress(BsdsymError):
            # A search for jumps integrates at every step, which is too dear for a warning.
            if longer.state and (found := longer.search_outward(crossing.value, False).crossings):
                return found[0].value
        return math.nan

    def _provenance(self, problem: Problem) -> Provenance:
        family, options = self.family, self.options
        settings: dict[str, Any] = {"theory": options.theory, "state": str(self.state)}
        settings |= {x: getattr(options, x) for x in ("backend", "rtol", "atol", "compress")}
        settings |= {"rho0": self.rho0, "vary": family.vary, "bracket": family.bracket}
        if family.vary in problem.network_parameters:
            settings["network"] = "a varying network"
        if self._seed is not None and family.vary != SEED:
            settings["rho0"] = recorded_seed(problem, self._seed)
        return Provenance.of(problem, **settings)
