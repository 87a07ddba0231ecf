"""`phase_diagram`: the curves of bifurcations as two parameters vary.

Continuation along a few `lines` of the `plane` gives special points. From each, the `follower`
traces a curve on its `sheet` of steady states, and `curves` locates where its `character` changes.
A parameter that acts only through jumps gives a `staircase` instead. This file makes a
`PhaseDiagram` of the `atlas` that either fills.
"""

import numbers
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.phases.atlas import Atlas, Piece
from bsdsym.analysis.phases.curves import follow_curves
from bsdsym.analysis.phases.diagram import PhaseCurve, PhaseDiagram, PhasePoint
from bsdsym.analysis.phases.lines import KINDS
from bsdsym.analysis.phases.plane import Plane
from bsdsym.analysis.phases.staircase import climb, stepwise_axis
from bsdsym.analysis.results import system_stats
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Options, Problem, public_analysis
from bsdsym.problem.compression import check_tolerance, refine
from bsdsym.problem.family import SEED, Bracket, check_vary, checked_bracket, family_of
from bsdsym.problem.parameters import by_name
from bsdsym.process import Dynamics
from bsdsym.process.checks import as_name, shown
from bsdsym.progress import Progress
from bsdsym.results import Provenance
from bsdsym.system.shares import recorded_seed

__all__ = ["PhaseCurve", "PhaseDiagram", "PhasePoint", "phase_diagram"]

_LEAST_WIDTH = 1e-6  # relative: a narrower bracket leaves no digits for the tangent of a curve
_DIGITS = 6  # of a position, so that rounding does not decide which end of a curve comes first
_TYPICAL = 0.6180339887  # a position at which nothing special happens


@public_analysis
def phase_diagram(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    vary: Sequence[Any],
    bracket: Sequence[tuple[float, float]],
    theory: str = "ame",
    rho0: Any = None,
    lines: int = 3,
    searches: int = 3,
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
    progress: bool | None = None,
) -> PhaseDiagram:
    """Follow folds, transcritical, pitchfork and Hopf points through a plane of two parameters.

    A curve that cannot be followed to its end gives a warning, and an entry in `.gaps`.

    Args:
        process: The rates, which must not depend on time.
        network: Any kind of network, or a function of parameters that gives one.
        params: The value of each other parameter.
        vary: The names or symbols of two parameters, of the rates, of a `Mixture` or of the
            network. One of them may act on the rates only through jumps, as a threshold on m does.
        bracket: The lowest and the highest value of each, as in `((0, 1), (2, 5))`.
        theory: "ame", "pa", "hpa" or "mf".
        rho0: The seed of the classes that can never change, as in `steady_states`.
        lines: Along how many lines in each direction to look for curves, the edges included. More
            can reveal a small closed curve.
        searches: At how many places on each line to search for steady states.
        rtol: Checked and recorded. Nothing is integrated.
        atol: Likewise.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: A tolerance within which high degrees may be merged, on the points and on the
            ends of the curves, relative to the brackets. Nothing is merged if the network or the
            shares of a `Mixture` vary.
        progress: Whether to show a bar. By default, on a terminal or in a notebook after 2 s.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If no line can be searched, as when the steady states form a continuum.
    """
    names, ends = _checked_names(vary), _checked_brackets(bracket)
    for option, count in (("lines", lines), ("searches", searches)):
        if not isinstance(count, numbers.Integral) or not 2 <= count <= 1000:
            raise InputError(f"{option} must be a whole number from 2 to 1000, not {shown(count)}.")
    check_tolerance(compress)
    given, (low, high) = by_name(params), ends[1]
    check_vary(names[1], process, network, getattr(process, "defaults", {}) | given)
    given = {**given, names[1]: low + _TYPICAL * (high - low)}
    problem = family_of(process, network, given, names[0], ends[0], "phase_diagram").base
    options = Options(theory=theory, backend=backend, progress=False)

    def run(coarse: Problem) -> Atlas:
        with Progress(1.0, "phase diagram", progress) as bar:
            plane = Plane(coarse, names, ends, options, rho0, lambda: bar.update(0))
            Tolerance.of(plane.middle.system, rtol, atol)
            if (axis := stepwise_axis(plane)) is None:
                atlas = follow_curves(plane, int(lines), int(searches), bar)
            else:
                atlas = climb(plane, axis, int(lines), int(searches), bar)
        if not atlas.searched:
            raise SolverError(atlas.gaps[-1])
        return atlas

    # Merged degrees would move with a network that varies, and a curve needs fixed classes.
    moves = not set(names).isdisjoint(problem.weight_parameters)
    with one_blas_thread:
        refined = refine(problem, None if moves else compress, run, _compared_values, rho0=rho0)
    atlas, plane = refined.result, refined.result.plane
    for gap in atlas.gaps:
        warn(gap)
    settings: dict[str, Any] = {"theory": theory, "vary": names, "bracket": ends}
    settings |= {"rtol": rtol, "atol": atol, "compress": compress}
    settings |= {"lines": lines, "searches": searches, "rho0": recorded_seed(problem, rho0)}
    settings |= {"logarithmic": tuple(axis.logarithmic for axis in plane.axes)}
    if not set(names).isdisjoint(problem.network_parameters):
        settings["network"] = "a varying network"
    exact = {} if compress is None else {"compression_error": 0.0}
    points = (
        PhasePoint(
            kind=x.kind,
            values=plane.values(x.sample.place),
            rho=plane.rho(x.sample.x),
            detail=x.detail,
        )
        for x in atlas.landmarks
    )
    return PhaseDiagram(
        vary=names,
        bracket=ends,
        curves=tuple(_curve(plane, piece) for piece in sorted(atlas.pieces, key=_rank)),
        points=tuple(sorted(points, key=lambda point: point.values)),
        gaps=tuple(atlas.gaps),
        stats=system_stats(plane.middle.system) | exact | refined.stats,
        provenance=Provenance.of(problem, **settings),
    )


def _pair(given: Any) -> list[Any] | None:
    try:
        items = [] if isinstance(given, str | bytes | Mapping | Set) else list(given)
    except TypeError:
        return None
    return items if len(items) == 2 else None


def _checked_names(vary: Any) -> tuple[str, str]:
    if (pair := _pair(vary)) is None:
        raise InputError(
            f"vary must be a pair of parameters, such as ('lam', 'b'), not {shown(vary)}. "
            "For one parameter, use continuation."
        )
    first, second = map(as_name, pair)
    if first == second:
        raise InputError(f"vary names {first!r} twice. Give two different parameters.")
    if SEED in (first, second):
        raise InputError(
            "Steady states do not depend on the seed, so phase_diagram cannot vary 'rho0'. "
            "Use sweep for the final states."
        )
    return first, second


def _checked_brackets(bracket: Any) -> tuple[Bracket, Bracket]:
    if (pair := _pair(bracket)) is None or None in map(_pair, pair):
        raise InputError(
            "bracket must hold a range for each of the two parameters, such as ((0, 1), (2, 5)), "
            f"not {shown(bracket)}."
        )
    return checked_bracket(pair[0], _LEAST_WIDTH), checked_bracket(pair[1], _LEAST_WIDTH)


def _compared_values(atlas: Atlas) -> list[float]:
    """The numbers of a diagram that merging degrees must not change."""
    ends = [piece.samples[index] for piece in atlas.pieces for index in (0, -1)]
    places = [sample.place for sample in (*ends, *(x.sample for x in atlas.landmarks))]
    return [float(x) for axis in (0, 1) for x in sorted(place[axis] for place in places)]


def _ends(piece: Piece) -> list[list[float]]:
    return [piece.samples[index].place.round(_DIGITS).tolist() for index in (0, -1)]


def _rank(piece: Piece) -> tuple[int, list[list[float]]]:
    return KINDS.index(piece.kind), sorted(_ends(piece))


def _curve(plane: Plane, piece: Piece) -> PhaseCurve:
    """A curve in the user's terms. It starts at the end with the lower values."""
    first, last = _ends(piece)
    samples = piece.samples if first <= last else piece.samples[::-1]
    rho: Any = [plane.rho(sample.x) for sample in samples]
    if isinstance(rho[0], Mapping):
        rho = {state: np.array([own[state] for own in rho]) for state in rho[0]}
    return PhaseCurve(
        kind=piece.kind,
        values=np.array([plane.values(sample.place) for sample in samples]),
        continuous=piece.continuous,
        stable=bool(piece.stable),
        rho=rho if isinstance(rho, Mapping) else np.array(rho),
        frequency=np.array([sample.frequency for sample in samples]),
    )
