"""`continuation`: the steady states as one parameter varies."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.continuation.arclength import BranchError
from bsdsym.analysis.continuation.assembly import branch_of, fractions_along, special_points
from bsdsym.analysis.continuation.branch_search import Survey
from bsdsym.analysis.continuation.diagram import Diagram
from bsdsym.analysis.continuation.family import Family
from bsdsym.analysis.results import system_stats
from bsdsym.analysis.steady_states.search import search
from bsdsym.analysis.steady_states.setting import require_steady_states
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Problem, bind
from bsdsym.problem.compression import check_tolerance, refine
from bsdsym.problem.family import checked_bracket
from bsdsym.problem.parameters import by_name
from bsdsym.process import Dynamics, Mixture
from bsdsym.process.checks import as_name, shown, suggestion
from bsdsym.results import Provenance
from bsdsym.system.shares import recorded_seed

_LEAST_WIDTH = 1e-9
_RETREATS = (0.0, 1e-5, 1e-3, 0.01, 0.03, 0.06, 0.1)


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
) -> Diagram:
    """Follow the steady states through a range of one parameter, and locate their bifurcations.

    Args:
        process: The rates F and R, which must not depend on time.
        network: A degree distribution, anything that has one, or a function of parameters that
            gives one.
        params: The value of each other parameter.
        vary: The name or symbol of a parameter of the rates or of the network.
        bracket: Its lowest and highest value. If the dynamics freeze at an end, the diagram stops
            short of it, with a warning.
        theory: "ame", "pa", "hpa" or "mf".
        rho0: The active fraction of the classes that can never change, as in `steady_states`.
        searches: At how many values to search for steady states, ends included. More can reveal
            a small closed branch that touches no other.
        rtol: Checked and recorded. Nothing is integrated, and states are found to about 1e-10.
        atol: Likewise.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: A tolerance within which high degrees may be merged. It is relative on the value
            of each special point, and absolute on rho there and at the ends of the branches. A
            network that varies is never merged.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If the steady states form a continuum, or a branch cannot be followed.
    """
    name, given = as_name(vary), by_name(params)
    if name == "rho0":
        raise InputError(
            "Steady states do not depend on the seed, so continuation cannot vary 'rho0'. "
            "Use threshold(vary='rho0') for the critical seed, or sweep for the final states."
        )
    if isinstance(given.get(name), Mixture | Mapping) or callable(given.get(name)):
        raise InputError(f"{name!r} varies, so it cannot also be given by type or by degree.")
    if isinstance(process, Dynamics) and not callable(network):
        _check_known(name, process.parameters)
    ends = checked_bracket(bracket, _LEAST_WIDTH)
    problem = bind(process, network, given | {name: sum(ends) / 2})
    require_steady_states(problem, "continuation")
    _check_known(name, (*problem.process.parameters, *problem.network_parameters))
    if not isinstance(searches, numbers.Integral) or not 2 <= searches <= 1000:
        raise InputError(f"searches must be a whole number from 2 to 1000, not {shown(searches)}.")
    check_tolerance(compress)
    whole = Family(problem, name, ends, theory, backend, rho0)
    return _diagram(whole, int(searches), rtol, atol, compress)


def _diagram(
    whole: Family, searches: int, rtol: float | None, atol: float | None, compress: float | None
) -> Diagram:
    problem, vary, theory, rho0 = whole.problem, whole.vary, whole.theory, whole.rho0

    def run(coarse: Problem) -> Survey:
        family = replace(whole, problem=coarse)
        Tolerance.of(family.at(0.5).space.system, rtol, atol)
        return _survey(family, searches)

    # Merged degrees would move with a network that varies, and a branch needs fixed classes.
    merging = None if whole.varies_network else compress
    exact = {} if compress is None else {"compression_error": 0.0}
    with one_blas_thread:
        refined = refine(whole.problem_at(0.5), merging, run, _landmarks, rho0=rho0)
    family, branches = refined.result.family, []
    _report_retreat(whole, family)
    for points in refined.result.branches:
        active, weights = fractions_along(family, points)
        if refined.problem is not refined.original:
            active = refined.widen(active)
            weights = np.broadcast_to(problem.classes.weight, active.shape)
        branches.append(branch_of(family, points, active, weights))
    system = family.at(0.5).space.system
    settings: dict[str, Any] = {"rtol": rtol, "atol": atol, "compress": compress}
    settings |= {"searches": searches, "logarithmic": family.logarithmic}
    settings |= {"rho0": recorded_seed(problem, rho0)}
    settings |= {"network": "a varying network"} if family.varies_network else {}
    return Diagram(
        vary=vary,
        bracket=family.bracket,
        branches=tuple(sorted(branches, key=lambda branch: branch.rho.mean())),
        points=tuple(special_points(family, refined.result.branches)),
        k=(system.problem if family.varies_network else problem).degrees.k,
        types=problem.classes.types,
        stats=system_stats(system) | exact | refined.stats,
        provenance=Provenance.of(
            problem, theory=theory, vary=vary, bracket=whole.bracket, **settings
        ),
    )


def _check_known(name: str, known: tuple[str, ...]) -> None:
    if name not in known:
        hint = " To vary the network, pass a function in its place." if name == "z" else ""
        raise InputError(
            f"vary={name!r} is not a parameter.{suggestion(name, known)} "
            f"The parameters are: {', '.join(known) or 'none'}.{hint}"
        )


def _survey(family: Family, searches: int, retreats: int = 3) -> Survey:
    """Search inside the bracket and at its ends, which give way if the dynamics freeze there."""
    family.require_smooth()
    inner = np.linspace(0, 1, searches)[1:-1] - 0.0137 / searches  # avoids round values
    seeds = [seed for position in inner for seed in _search(family, float(position))]
    (low, lowest), (high, highest) = _search_end(family, 0.0), _search_end(family, 1.0)
    if (low, high) != (0.0, 1.0):
        return _survey(family.between(low, high), searches, retreats)
    try:
        return Survey(family, [*highest, *lowest, *seeds])
    except BranchError as error:
        position = error.position
        if not retreats or min(position, 1 - position) > 0.15 or not family.freezes(position):
            raise
    part = (position + 0.02, 1.0) if position < 0.5 else (0.0, position - 0.02)
    return _survey(family.between(*part), searches, retreats - 1)


def _search(family: Family, position: float) -> list[Floats]:
    try:
        return [np.append(y, position) for y in search(family.at(position))]
    except SolverError as error:
        raise type(error)(f"At {family.where(position)}: {error}") from None


def _search_end(family: Family, end: float) -> tuple[float, list[Floats]]:
    """The position nearest to an end at which the search succeeds, and what it finds."""
    if not family.at(end).space.moving[1].any():  # branches can still be followed up to R = 0
        return end, _search(family, abs(end - 0.01))
    for retreat in _RETREATS:
        position = abs(end - retreat)
        try:
            return position, _search(family, position)
        except SolverError as error:
            failure = error
    raise failure


def _report_retreat(asked: Family, covered: Family) -> None:
    for wanted, reached in zip(asked.bracket, covered.bracket, strict=True):
        if wanted != reached:
            warn(
                f"The diagram stops at {asked.vary} = {reached:.6g}, short of {wanted:g}, where "
                "the dynamics freeze or come too close to it. Use final_state there."
            )


def _landmarks(survey: Survey) -> list[float]:
    """The numbers of a diagram that merging degrees must not change."""
    family, space = survey.family, survey.curve.space
    least = 1e-3 * (family.bracket[1] - family.bracket[0]) * (not family.logarithmic) + 1e-300
    points = special_points(family, survey.branches)
    ends = (branch[index] for branch in survey.branches for index in (0, -1))
    return [
        *(float(np.arcsinh(point.value / least)) for point in points),
        *(point.rho for point in points),
        *sorted(space.totals(point.y)[1] for point in ends),
    ]
