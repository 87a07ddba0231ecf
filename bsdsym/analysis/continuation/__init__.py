"""`continuation`: the branches of steady states as one parameter varies.

`branch_search` finds a point on each branch of a `family`, `arclength` follows it, and
`bifurcations` locates its special points. This file makes a `Diagram` of them.
"""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.continuation.arclength import Point
from bsdsym.analysis.continuation.branch_search import BranchSearch, find_branches
from bsdsym.analysis.continuation.diagram import Branch, Diagram, SpecialPoint
from bsdsym.analysis.continuation.family import SteadyFamily
from bsdsym.analysis.results import system_stats
from bsdsym.analysis.steady_states.problem import HELD
from bsdsym.analysis.tolerances import SAME, TINY
from bsdsym.errors import InputError, warn
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Options, Problem, public_analysis
from bsdsym.problem.compression import Refined, check_tolerance, refine
from bsdsym.problem.family import SEED, Bracket, ParameterFamily, checked_bracket, family_of
from bsdsym.process import Dynamics
from bsdsym.process.checks import as_name, shown
from bsdsym.results import Provenance
from bsdsym.system.shares import by_state, recorded_seed, shares

__all__ = ["Branch", "Diagram", "SpecialPoint", "continuation"]

_LEAST_WIDTH = 1e-9  # relative: a narrower bracket leaves no digits for a finite difference
_NEAR_ZERO = 1e-3  # of the bracket: the error of a value that is nearer to 0 is judged absolutely


@public_analysis
def continuation(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    vary: Any,
    bracket: tuple[float, float],
    theory: str = "ame",
    rho0: Any = None,
    searches: int = 5,
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
    progress: bool | None = None,
) -> Diagram:
    """Follow the steady states through a range of one parameter, and locate their bifurcations.

    Args:
        process: A `Process` or a `MultiState`, with rates that do not depend on time.
        network: A degree distribution, anything that has one, or a function of parameters that
            gives one.
        params: The value of each other parameter.
        vary: The name or symbol of a parameter of the rates, of a `Mixture` or of the network.
        bracket: Its lowest and highest value. If the dynamics freeze at an end, the diagram stops
            short of it, with a warning.
        theory: "ame", "pa", "hpa" or "mf".
        rho0: A seed for whatever can never change, as in `steady_states`.
        searches: At how many values to search for steady states, ends included. More can reveal
            a small closed branch that touches no other.
        rtol: Checked and recorded. Nothing is integrated, and states are found to about 1e-10.
        atol: Likewise.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: A tolerance within which high degrees may be merged. It is relative on the value
            of each special point, and absolute on rho there and at the ends of the branches.
            Nothing is merged if the network or the shares of a `Mixture` vary.
        progress: Whether to show a progress bar. By default, on a terminal during long work.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If the steady states form a continuum, or a branch cannot be followed.
    """
    if as_name(vary) == SEED:
        raise InputError(
            "Steady states do not depend on the seed, so continuation cannot vary 'rho0'. "
            "Use threshold(vary='rho0') for the critical seed, or sweep for the final states."
        )
    ends = checked_bracket(bracket, _LEAST_WIDTH)
    parameter = family_of(process, network, params, vary, ends, "continuation")
    if not isinstance(searches, numbers.Integral) or not 2 <= searches <= 1000:
        raise InputError(f"searches must be a whole number from 2 to 1000, not {shown(searches)}.")
    check_tolerance(compress)
    options = Options(
        theory=theory, backend=backend, rtol=rtol, atol=atol, compress=compress, progress=progress
    )
    return _diagram(SteadyFamily(parameter, options, rho0), ends, int(searches))


def _diagram(whole: SteadyFamily, ends: Bracket, searches: int) -> Diagram:
    options, vary, moves = whole.options, whole.parameter.vary, whole.parameter.moves_network

    def run(coarse: Problem) -> BranchSearch:
        family = replace(whole, parameter=ParameterFamily.through(coarse, vary, ends))
        Tolerance.of(family.middle.system, options.rtol, options.atol)
        return find_branches(family, searches)

    # Merged degrees would move with a network that varies, and a branch needs fixed classes.
    merging = None if moves else options.compress
    with one_blas_thread:
        refined = refine(whole.problem_at(0.5), merging, run, _compared_values, rho0=whole.rho0)
    family, problem = refined.result.family, whole.parameter.at(sum(ends) / 2)
    covered = family.parameter.value(0.0), family.parameter.value(1.0)
    where = "in some part of the network " * moves
    for wanted, reached in zip(ends, covered, strict=True):
        if wanted != reached:
            warn(
                f"The diagram stops at {vary} = {reached:.6g}, short of {wanted:g}, where "
                f"{where}the dynamics freeze or come too close to it. Use final_state there."
            )
    special, system = tuple(_special_points(refined.result)), family.middle.system
    branches = [_branch(refined, points) for points in refined.result.branches]
    exact = {} if options.compress is None else {"compression_error": 0.0}
    settings = {name: getattr(options, name) for name in ("rtol", "atol", "compress")}
    settings |= {"searches": searches, "logarithmic": family.parameter.logarithmic}
    settings |= {"rho0": recorded_seed(problem, whole.rho0)}
    settings |= {"network": "a varying network"} if vary in problem.network_parameters else {}
    return Diagram(
        vary=vary,
        bracket=covered,
        branches=tuple(sorted(branches, key=lambda branch: _level(branch.rho))),
        points=special,
        k=(system.problem if moves else problem).ensemble.total_degrees,
        types=system.problem.classes.types,
        stats=system_stats(system) | exact | refined.stats,
        provenance=Provenance.of(
            problem, theory=options.theory, vary=vary, bracket=ends, **settings
        ),
    )


def _compared_values(found: BranchSearch) -> list[float]:
    """The numbers of a diagram that merging degrees must not change."""
    parameter, points = found.family.parameter, _special_points(found)
    width = 0.0 if parameter.logarithmic else parameter.value(1.0) - parameter.value(0.0)
    ends = (branch[index] for branch in found.branches for index in (0, -1))
    return [
        *(float(np.arcsinh(point.value / (_NEAR_ZERO * width + TINY))) for point in points),
        *(_level(point.rho) for point in points),
        *sorted(1 - found.family.middle.space.totals(point.y)[0] for point in ends),
    ]


def _branch(refined: Refined[BranchSearch], points: list[Point]) -> Branch:
    """A branch on the user's degrees. It starts at the end with the lower value."""
    family = refined.result.family
    points = points if points[0].position <= points[-1].position else points[::-1]
    rows = []
    for point in points:
        moves = family.parameter.moves_network
        alone = not family.middle.space.layout.classes.contacts.all()
        steady = family.at(point.position) if moves or alone else family.middle
        fractions = refined.widen(steady.space.fractions(steady.reported(point.y)))
        rows.append(shares(steady.system.problem if moves else refined.original, fractions))
    growth = np.array([max(value.real for value in _eigenvalues(point)) for point in points])
    growth[[point.kind is not None for point in points] & (growth < 0)] = 0.0
    return Branch(
        values=np.array([family.parameter.value(point.position) for point in points]),
        stable=growth < 0,
        growth_rate=np.where(growth == HELD, 0.0, growth),
        **_stacked(
            [{name: x for name, x in row.items() if name.startswith("rho")} for row in rows]
        ),
    )


def _level(rho: Any) -> float:
    """The mean share of the nodes outside the first state."""
    return float(np.mean(1 - next(iter(rho.values())) if isinstance(rho, Mapping) else rho))


def _stacked(rows: list[Any]) -> Any:
    """One array for each entry of some nested dicts."""
    if isinstance(rows[0], Mapping):
        return {name: _stacked([row[name] for row in rows]) for name in rows[0]}
    return np.array(rows)


def _special_points(found: BranchSearch) -> list[SpecialPoint]:
    """Each special point once, by rising value and then rho."""
    family, special, seen = found.family, [], list[Point]()
    for point in (point for branch in found.branches for point in branch if point.kind):
        steady, value = family.at(point.position), family.parameter.value(point.position)
        apart = (abs(x.position - point.position) + steady.space.norm(x.y - point.y) for x in seen)
        if min(apart, default=1.0) < SAME:
            continue
        seen.append(point)
        y = steady.reported(point.y)
        fractions = np.clip(steady.system.fractions(y), 0, 1).tolist()
        marginal = min(_eigenvalues(point), key=lambda x: abs(x.real))
        special.append(
            SpecialPoint(
                kind=str(point.kind),
                value=value,
                rho=by_state(steady.system.problem, fractions),
                frequency=marginal.imag if point.kind == "hopf" else 0.0,
                state=family.state(point.position, y),
            )
        )
    return sorted(special, key=lambda point: (point.value, _level(point.rho)))


def _eigenvalues(point: Point) -> list[complex]:
    return [value for values in point.eigenvalues.values() for value in values] or [0j]
