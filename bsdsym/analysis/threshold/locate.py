"""From a question to its thresholds: choose what to watch, search, and describe what is found."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.space import Space
from bsdsym.analysis.threshold import cutoff
from bsdsym.analysis.threshold.family import SEED, Family
from bsdsym.analysis.threshold.growth import Growth
from bsdsym.analysis.threshold.jumps import Jumps
from bsdsym.analysis.threshold.landscape import Crossing, Landscape
from bsdsym.analysis.threshold.result import Threshold
from bsdsym.analysis.threshold.search import Findings, search
from bsdsym.analysis.threshold.settings import Settings
from bsdsym.analysis.threshold.states import DISORDERED, choose_state, no_state, state_names
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.problem.compression import Coarsen, refine_levels
from bsdsym.problem.family import Bracket
from bsdsym.results import Provenance
from bsdsym.system.shares import recorded_seed

_LEAST_SEED = 1e-10


def landscape_of(family: Family, settings: Settings) -> Landscape[Any]:
    """A growth rate if the seed vanishes and a state can lose stability, else the final state."""
    system = settings.system(family.base)
    settings.tolerance(system)
    if family.vary == SEED or (settings.seeded and not _starts_disordered(family, settings)):
        if settings.state not in ("auto", state_names(family.base)[0]):
            choose_state(system, settings.state)
            raise InputError("A finite seed says where the dynamics start, so leave out state.")
        return Jumps(family, settings)
    if (state := choose_state(system, settings.state)) is not None:
        return Growth(family, settings, state)
    if system.problem.process.two_state and not Space(system).moving[1].any():
        return Jumps(family, settings)  # it starts by itself and never turns back, like a k-core
    raise no_state()


def _starts_disordered(family: Family, settings: Settings) -> bool:
    halved = isinstance(settings.rho0, numbers.Real) and float(settings.rho0) == 0.5
    return halved and settings.state in ("auto", DISORDERED) and family.base.rates.is_symmetric()


class Locator:
    """One call of `threshold`, or with `every`, of `thresholds`."""

    def __init__(
        self, family: Family, settings: Settings, bracket: Bracket | None, every: bool
    ) -> None:
        self.family, self.settings, self.bracket, self.every = family, settings, bracket, every
        self._near = family.typical
        self._seed = settings.rho0 if settings.seeded and family.vary != SEED else None

    @one_blas_thread
    def run(self) -> list[Threshold]:
        """Search, on merged degrees if that is allowed."""
        refined = refine_levels(
            self.settings.compress,
            self._search,
            lambda level: [crossing.value for crossing in level[2]],
            relative=True,
            rho0=self._seed,
        )
        landscape, found, chosen = refined.result
        self._report(landscape, found, chosen)
        return [self._result(landscape, crossing, refined.stats) for crossing in chosen]

    def _search(self, coarsen: Coarsen) -> tuple[Landscape[Any], Findings, list[Crossing]]:
        landscape = landscape_of(self.family.coarsened(coarsen, self._near), self.settings)
        # Which of several jumps is the largest cannot be known before all are seen.
        ranks_jumps = landscape.state is None and self.family.vary != SEED
        found = search(landscape, self._range(), self.every or (ranks_jumps and not self.bracket))
        chosen = found.crossings if self.every else self._choose(found, ranks_jumps)
        self._near = chosen[0].value if chosen else self._near
        return landscape, found, chosen

    def _range(self) -> Bracket | None:
        if self.family.vary != SEED:
            return self.bracket
        low, high = self.bracket or (0.0, 1.0)
        if low < 0 or high > 1:
            raise InputError(
                f"rho0 is a fraction, so its bracket must lie in [0, 1], not ({low:g}, {high:g})."
            )
        return max(low, _LEAST_SEED * high), min(high, 1 - _LEAST_SEED)

    def _choose(self, found: Findings, by_jump: bool) -> list[Crossing]:
        """The largest jump, or else the crossing nearest to the middle of the bracket."""
        middle = self.family.typical if self.bracket is None else sum(self.bracket) / 2
        return sorted(found.crossings, key=lambda x: -x.jump if by_jump else abs(x.value - middle))[
            :1
        ]

    def _report(self, landscape: Landscape[Any], found: Findings, chosen: list[Crossing]) -> None:
        """Raise if `threshold` has no answer, and warn of what the answer leaves out."""
        name, xs = self.family.vary, found.scanned
        span = f"{name} from {xs[0]:.6g} to {xs[-1]:.6g}"
        gaps = f" Some values had to be left out. {found.failures[0]}" if found.failures else ""
        if self.every:
            if gaps:
                warn(f"The search covered {span}.{gaps}")
        elif not chosen:
            raise SolverError(f"There is no threshold for {span}: {landscape.why_none(xs)}{gaps}")
        elif len(found.crossings) > 1 and landscape.state is not None:
            values = ", ".join(f"{each.value:.6g}" for each in found.crossings)
            warn(
                f"There are several thresholds, at {name} = {values}, and {chosen[0].value:.6g} "
                "is returned. Narrow the bracket, or use thresholds to get them all."
            )

    def _result(
        self, landscape: Landscape[Any], crossing: Crossing, stats: dict[str, float]
    ) -> Threshold:
        x, settings, family = crossing.value, self.settings, self.family
        problem, nature = family.at(x), landscape.describe(crossing)
        error = crossing.error
        if stats.get("compression_error"):  # two levels can agree better than either is right
            error += abs(x) * (settings.compress or 0.0)
        if problem.degrees.default_cutoff:
            longer = landscape_of(family.with_tail(cutoff.LONGER_TAIL), settings)
            cutoff.check_threshold(longer, replace(crossing, error=error), problem)
        recorded = vars(settings) | {"vary": family.vary, "bracket": self.bracket}
        if family.moves_network:
            recorded["network"] = "a varying network"
        if self._seed is not None:
            recorded["rho0"] = recorded_seed(problem, self._seed)
        xs, size = sorted(landscape.samples), settings.system(landscape.family.at(x)).size
        return Threshold(
            value=x,
            vary=family.vary,
            error=error,
            theory=settings.theory,
            state=landscape.state,
            stats={"evaluations": len(xs), "equations": size, **stats},
            provenance=Provenance.of(problem, **recorded),
            _quantity=landscape.quantity,
            _curve=np.array([xs, [landscape.height(each) for each in xs]]),
            **nature,
        )
