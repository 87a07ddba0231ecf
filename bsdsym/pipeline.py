"""The whole way from two rates to a trajectory. `solve` and `_trajectory` take each stage in turn.

    rates, network
      │ bind           problem/     classes, cells and tables of rates
      │ closure_of     theory/      the equations in sympy, for any rates and any sizes
      │ load_backend   codegen/     those and their Jacobian, as compiled Cython or in NumPy
      │ System         system/      the kernel on the problem's numbers
      │ integrate      integrate/   scipy's solvers, with structured linear solves
      ▼ Solution       results/     arrays that plot, save and load

An analysis takes the same stages as far as the system, through `system_for`, and then goes to
`analysis/` in place of `integrate/`.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.integrate.accuracy import DEFAULT_RTOL
from bsdsym.integrate.solution import Solution
from bsdsym.integrate.stepper import check_integrator
from bsdsym.integrate.trajectory import CourseRecipe, Keep, SolveRecipe, Trajectory, integrate
from bsdsym.problem import (
    Options,
    Problem,
    bind,
    is_synchronous,
    output_times,
    public_analysis,
    warn_if_unused,
)
from bsdsym.problem.compression import Refined, check_tolerance, refine
from bsdsym.process import Dynamics
from bsdsym.results import Provenance
from bsdsym.system import State, System, closure_of, load_backend, starting_point, state_of
from bsdsym.system.shares import cells_by_degree, edge_fields, recorded_seed, shares
from bsdsym.system.state import seed_or_state
from bsdsym.theory.reductions import exact_reduction

_RTOL_OF_COMPRESS = 1 / 300  # so that the integrator's error does not hide that of merging


@public_analysis
def solve(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    rho0: Any = None,
    t: Any,
    initial: Any = None,
    theory: str = "ame",
    update: str = "asynchronous",
    integrator: str = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
    keep_states: bool = False,
    progress: bool | None = None,
) -> Solution:
    """Integrate a theory from time 0.

    From a random seed, a smaller theory is solved in its place if that gives the same fractions
    exactly, as for SIR and threshold models. `.stats["reduced_to"]` then names it.

    Args:
        process: The rates.
        network: A degree distribution, or anything that has one.
        params: The value of each parameter.
        rho0: The active fraction at time 0: a number, a function or dict by degree, a `ByNode` or
            a `ByBlock`. For a `MultiState` process, a dict of these by state.
        t: An end time, for an even grid of 101 times, or the increasing times wanted.
        initial: In place of `rho0`, the `.state` of an earlier result. Or, on the structure
            "nodes", the labels of the nodes that start in state I, or a dict of such lists by
            state. `rho0` may then seed the other nodes.
        theory: "ame", "pa", "hpa", "mf" or "cascade".
        update: "asynchronous" for continuous time. With "synchronous", all nodes update at once,
            the rates are probabilities, and `t` counts steps.
        integrator: "auto", "BDF", "Radau", "LSODA", "DOP853", "RK45" or "RK23".
        rtol: The error allowed in a step, relative to each fraction. The default, 1e-8, gives
            rho to 1e-6.
        atol: An error that is always allowed, relative to the largest value that the fraction
            has had. So it scales with the seed.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: An absolute tolerance on rho, within which high degrees may be merged.
        keep_states: Whether to keep the distribution of m at each time, for `.s(k)` and `.i(k)`.
            The full system is then always solved.
        progress: Whether to show a progress bar. By default, on a terminal during long work.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If the integration fails.
    """
    problem = bind(process, network, params)
    check_integrator(integrator)
    warn_if_unused(update, integrator=integrator, rtol=rtol, atol=atol)
    times = output_times(t, discrete=is_synchronous(update))
    options = Options(
        theory=theory,
        update=update,
        integrator=integrator,
        backend=backend,
        rtol=rtol,
        atol=atol,
        compress=compress,
        progress=progress,
    )
    keep = Keep.STATES if keep_states else Keep.NOTHING
    return solve_problem(problem, times, options, rho0, initial, keep)


def solve_problem(
    problem: Problem,
    times: Floats,
    options: Options,
    rho0: Any = None,
    initial: Any = None,
    keep: Keep = Keep.NOTHING,
) -> Solution:
    """`solve` for a problem that is already bound."""
    rho0, initial = seed_or_state(problem, rho0, initial)
    if Keep.STATES in keep and problem.well_mixed:
        raise InputError(
            "keep_states keeps the distribution of m, but in a well-mixed population all nodes "
            "have the same m: z times the fraction. Leave it out."
        )
    if (initial is not None or Keep.STATES in keep) and options.compress is not None:
        raise InputError(
            "compress= merges classes, so it cannot be combined with initial= or keep_states=. "
            "Leave it out, or write the change of parameters as rates that depend on t."
        )

    run = partial(_trajectory, times=times, rho0=rho0, initial=initial, keep=keep)
    refined = _refined(run, problem, options, rho0, times[-1])
    return _solution(refined, times, options, rho0, initial)


def _trajectory(
    problem: Problem,
    options: Options,
    times: Floats,
    rho0: Any,
    initial: State | None,
    keep: Keep,
) -> Trajectory:
    may_reduce = initial is None and Keep.STATES not in keep
    smaller = exact_reduction(problem, options.theory, options.update) if may_reduce else None
    form = "synchronous" if is_synchronous(options.update) else "by_class"

    closure = closure_of(problem, smaller or options.theory, form)
    backend = load_backend(options.backend, closure, problem)
    system = System(problem, backend)
    y0 = starting_point(system, rho0, initial)
    if problem.stand_in:  # a recipe cannot hold it
        keep |= Keep.COURSE
    found = integrate(system, y0, times, options, keep)

    # What few users read is left as a recipe, and computed on first use.
    start = problem.seed(rho0) if initial is None else state_of(system, y0)
    if found.course is None:
        as_solved = replace(options, theory=smaller or options.theory, **vars(found.tolerance))
        found = replace(found, course=CourseRecipe.of(problem, as_solved, start, end=times[-1]))
    if smaller is None:
        return found
    state = SolveRecipe.of(problem, options, start, end=times[-1])
    return replace(found, state=state, stats=found.stats | {"reduced_to": smaller})


def _refined(
    run: Callable[[Problem, Options], Trajectory],
    problem: Problem,
    options: Options,
    rho0: Any,
    end: float,
) -> Refined[Trajectory]:
    """Run on the whole network or, if `compress` allows, on merged ones."""
    if options.compress is None:
        return Refined(run(problem, options), problem, problem)
    rtol = check_tolerance(options.compress) * _RTOL_OF_COMPRESS
    if options.rtol is None and rtol < DEFAULT_RTOL:
        options = replace(options, rtol=rtol)
    times = [0.0]
    if problem.process.time_dependent:
        marks = np.union1d(problem.rates.breaks(end), np.linspace(0, end, 4))
        times = ((marks[1:] + marks[:-1]) / 2).tolist() or times
    return refine(
        problem,
        options.compress,
        lambda coarse: run(coarse, options),
        lambda found: found.record.fractions @ found.record.weight,
        rho0=rho0,
        times=times,
    )


def _solution(
    refined: Refined[Trajectory], times: Floats, options: Options, rho0: Any, initial: State | None
) -> Solution:
    """The result, on the degrees of the whole network."""
    problem, found, record = refined.original, refined.result, refined.result.record
    fields = shares(refined.problem, record.fractions)
    if refined.problem is not problem:
        wide = shares(problem, refined.widen(record.fractions))
        fields |= {"k": wide["k"], "rho_k": wide["rho_k"]}
    names = ("theory", "update", "integrator", "compress")
    settings = {name: getattr(options, name) for name in names} | {"initial": initial}
    settings |= vars(found.tolerance) | {"rho0": recorded_seed(problem, rho0)}
    return Solution(
        t=times,
        **fields,
        **edge_fields(problem, record.edges),
        stats=found.stats | refined.stats | problem.approximations,
        state=cast(State, found.state),  # a recipe becomes a state on first use
        provenance=Provenance.of(problem, **settings),
        _course=found.course,
        _cells=None if record.cells is None else cells_by_degree(problem, record.cells),
    )
