"""`compress=`: run an analysis on finer and finer merged networks, until its answer settles."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.network import Blocks
from bsdsym.network.nodes import Nodes
from bsdsym.network.parts import Linked
from bsdsym.problem import Problem
from bsdsym.problem.banding import merge_parts
from bsdsym.problem.cells import STRUCTURED_REMEDY
from bsdsym.problem.merging import merge, probes, type_borders

_T = TypeVar("_T")
Coarsen = Callable[[Problem], Problem]

_LEVELS = 8
_WORTHWHILE = 0.6  # a merged network with a larger share of the cells saves too little


@dataclass(frozen=True)
class Refined(Generic[_T]):
    """An analysis's result on the last network that it ran on.

    Attributes:
        result: What it gave.
        problem: The problem that it last ran on.
        original: That problem before merging.
        stats: `compression_error`, the estimated error, unless merging was not asked for.
    """

    result: _T
    problem: Problem
    original: Problem
    stats: dict[str, float] = field(default_factory=dict)

    def widen(self, fractions: Floats) -> Floats:
        """Interpolate values by class (the last axis) onto the original's classes, in log k.

        Blocks are interpolated one by one.
        """
        if self.problem is self.original:
            return fractions
        from scipy.interpolate import PchipInterpolator

        split = fractions.reshape(*fractions.shape[:-1], len(self.problem.ensemble.k), -1)
        wide, first = [], 0
        for known, wanted in zip(*map(_log_degrees, (self.problem, self.original)), strict=True):
            own = split[..., first : (first := first + len(known)), :]
            with np.errstate(all="ignore"):
                merged = len(known) < len(wanted)
                wide.append(PchipInterpolator(known, own, axis=-2)(wanted) if merged else own)
        return np.asarray(np.concatenate(wide, -2).clip(0, 1).reshape(*fractions.shape[:-1], -1))


def _log_degrees(problem: Problem) -> list[Floats]:
    network = problem.network
    each = network.parts.degrees if isinstance(network, Blocks) else [problem.degrees]
    return [np.log1p(degrees.k) for degrees in each]


@dataclass
class _Level:
    """Merges problems to one fineness, and remembers what it did."""

    number: int | None
    tolerance: float
    rho0: Any
    times: Sequence[float]
    known: dict[Problem, Floats]
    merged: bool = False
    last: tuple[Problem, Problem] | None = None

    def __call__(self, problem: Problem) -> Problem:
        coarse = problem if self.number is None else self._coarsen(problem, self.number)
        self.merged |= coarse is not problem
        self.last = coarse, problem
        return coarse

    def _coarsen(self, problem: Problem, number: int) -> Problem:
        if isinstance(network := problem.network, Nodes):
            raise InputError(
                "compress= merges nodes of similar degree, and the structure 'nodes' follows each "
                "node. Leave it out. To make the system smaller, use theory='pa' or 'mf', or the "
                "structure 'correlations'."
            )
        if problem.structured and not isinstance(network, Linked):
            raise InputError(
                "compress= merges neighbouring degrees of one distribution, and a node of this "
                "network has a degree for each layer, size and weight. Leave it out. To make the "
                f"system smaller: {STRUCTURED_REMEDY}"
            )
        if problem not in self.known:
            self.known.clear()
            self.known[problem] = probes(problem, self.rho0, self.times)
        allowed, widest = self.tolerance / 8**number, 3.0 / 1.4**number
        limits = self.known[problem], allowed, widest, _has_steps(problem), type_borders(problem)
        if isinstance(network, Linked):
            coarse = problem.with_network(merge_parts(network, *limits))
        else:
            coarse = problem.with_degrees(merge(problem.degrees, *limits))
        return coarse if _size(coarse) < _WORTHWHILE * _size(problem) else problem


def _size(problem: Problem) -> int:
    """The cells, and the edges between parts, which hold as many variables as a cell a state."""
    links = problem.ensemble.links
    return problem.cells.count + (links.n_edges * len(problem.process.states) if links else 0)


def _has_steps(problem: Problem) -> bool:
    return not problem.program.all_polynomial


def refine(
    problem: Problem,
    compress: float | None,
    run: Callable[[Problem], _T],
    values: Callable[[_T], ArrayLike],
    relative: bool = False,
    **known: Any,
) -> Refined[_T]:
    """`refine_levels` for an analysis of one problem."""
    return refine_levels(compress, lambda coarsen: run(coarsen(problem)), values, relative, **known)


def refine_levels(
    compress: float | None,
    run: Callable[[Coarsen], _T],
    values: Callable[[_T], ArrayLike],
    relative: bool = False,
    *,
    rho0: Any = None,
    times: Sequence[float] = (0.0,),
) -> Refined[_T]:
    """Refine until the numbers that matter agree, or else use the whole network.

    Two levels can agree by chance, so the error of the last is judged by the two before it. With
    polynomial rates the levels converge fast, and the earliest may be several times further off.
    Other rates may jump from one degree to the next, and both distances count in full.

    Args:
        compress: The tolerance, or None to run once on the whole network.
        run: The analysis. It passes each problem through the function that it is given.
        values: The numbers of a result that must agree.
        relative: Whether the tolerance is relative to them.
        rho0: The seed, if it may depend on degree.
        times: Times that show how the rates depend on degree.
    """
    tolerance = check_tolerance(compress)
    history: list[Floats] = []
    known: dict[Problem, Floats] = {}
    for number in (*range(_LEVELS if compress is not None else 0), None):
        level = _Level(number, tolerance, rho0, times, known)
        result = _attempt(run, level, tried=bool(history))
        assert level.last is not None, "the analysis did not use its problem"
        error = 0.0
        if level.merged:
            history.append(np.asarray(values(result), dtype=float))
            earlier, before = _distances(history, relative)
            error = 2 * max(before, earlier if _has_steps(level.last[1]) else earlier / 8)
        if error <= tolerance:
            break
    assert level.last is not None
    coarse, original = level.last
    return Refined(
        result, coarse, original, {} if compress is None else {"compression_error": error}
    )


def check_tolerance(compress: Any) -> float:
    """The tolerance as a number; 0 for None."""
    if compress is None:
        return 0.0
    if not isinstance(compress, numbers.Real) or not 1e-10 <= float(compress) < 1:
        raise InputError(
            f"compress is a tolerance from 1e-10 to below 1, such as 1e-5, not {compress!r}."
        )
    return float(compress)


def _attempt(run: Callable[[Coarsen], _T], level: _Level, tried: bool) -> _T:
    """Run one level. A refusal for size would advise compress=, which is by now no help."""
    try:
        return run(level)
    except InputError as error:
        if not tried or "compress=" not in str(error):
            raise
        raise SolverError(
            f"Merging degrees did not reach compress={level.tolerance:g}, and a finer network was "
            f"refused. Raise compress, or use theory='pa'. The refusal: {error}"
        ) from error


def _distances(history: list[Floats], relative: bool) -> list[float]:
    """The largest distance of the last values from those of each of the two levels before."""
    *before, last = history[-3:]
    if len(before) < 2 or any(values.shape != last.shape for values in before):
        return [math.inf, math.inf]
    scale = np.maximum(abs(last), 1e-300) if relative else 1.0
    return [float(np.max(abs(values - last) / scale, initial=0.0)) for values in before]
