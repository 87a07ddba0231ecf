"""`growth_rate`, `reproduction_number`, `threshold` and `thresholds`."""

from collections.abc import Mapping, Sequence
from typing import Any

from bsdsym.analysis.cutoff import NOTICEABLE, check_cutoff, with_longer_tail
from bsdsym.analysis.threshold.background import as_state
from bsdsym.analysis.threshold.generations import next_generation, no_number
from bsdsym.analysis.threshold.result import Threshold
from bsdsym.analysis.threshold.search import ThresholdSearch
from bsdsym.analysis.threshold.states import (
    CriticalMode,
    ModeFinder,
    checked_system,
    choose_state,
    no_state,
)
from bsdsym.problem import Options, Problem, bind, public_analysis
from bsdsym.problem.compression import refine
from bsdsym.problem.family import family_of
from bsdsym.process import Dynamics
from bsdsym.progress import STEP, VALUE, Progress
from bsdsym.results import ResultList

# Growth rates on two networks are the same if they differ by less than this many times their
# errors, plus this share of the fastest rate: near a threshold, a relative test alone would fail.
_ERRORS_APART, _NEGLIGIBLE_RATE = 10, 1e-8


@public_analysis
def growth_rate(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    theory: str = "ame",
    state: Any = "auto",
    backend: str = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    compress: float | None = None,
    progress: bool | None = None,
) -> float:
    """Return the rate at which a small perturbation of a state grows, or if negative, decays.

    At an absorbing state that is a vanishing random seed, and at the disordered state a small
    magnetisation. If the perturbation oscillates, it is the rate of the envelope.

    Args:
        process: A `Process` or a `MultiState`, with rates that do not depend on time.
        network: Any kind of network, or a function that makes one from parameters.
        params: The value of each parameter, by name or symbol.
        theory: "ame", "pa", "hpa", "mf", "cascade", or any other registered theory.
        state: "all_S", "all_I" (or "all_" and any other state's name) or "disordered". "auto"
            takes the disordered state of a symmetric process, and otherwise the absorbing one.
            A dict of fractions by state is a random seed, which first goes to its limit. A result
            of `final_state` or `steady_states` is followed to these parameters. The rate is then
            that of the states which it lacks, or else of its own leading mode.
        backend: "auto", "cython", "prebuilt" or "numpy".
        rtol: The relative tolerance, should the dynamics have to be followed towards the state.
            The growth rate itself is always computed to about 1e-10 of the rates.
        atol: The absolute tolerance, likewise.
        compress: A relative tolerance, within which high degrees may be merged.
        progress: Whether to count the steps. By default, on a terminal during long work.

    Raises:
        InputError: If the input is bad, or `state` is not a steady state or is ambiguous.
        SolverError: If there is no absorbing or disordered state, or a solver fails.
    """
    options = Options(theory=theory, backend=backend, rtol=rtol, atol=atol, compress=compress)
    problem = bind(process, network, params)
    problem.rates.require_constant("growth_rate")

    def run(merged: Problem) -> tuple[ModeFinder, CriticalMode]:
        if (name := choose_state(checked_system(merged, options), as_state(state))) is None:
            raise no_state()
        find = ModeFinder(options, name)
        return find, find(merged)

    def recompute() -> float | None:
        own = (point if point.system.problem is problem else find(problem)).mode
        other = find(with_longer_tail(problem))
        noise = _ERRORS_APART * (own.error + other.mode.error)
        noise += _NEGLIGIBLE_RATE * other.system.fastest
        moves = abs(other.mode.rate - own.rate) > NOTICEABLE * abs(own.rate) + noise
        return other.mode.rate if moves else None

    with Progress(None, "growth rate", progress, unit=STEP):
        find, point = refine(problem, compress, run, lambda ran: ran[1].mode.rate, True).result
        rate = point.mode.rate if point.mode.vector.any() else 0.0
        check_cutoff(f"The growth rate {rate:.6g}", problem, recompute)
    return rate


@public_analysis
def reproduction_number(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    theory: str = "ame",
    state: Any = "auto",
    backend: str = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    compress: float | None = None,
    progress: bool | None = None,
) -> float:
    """Return the factor by which a vanishing seed multiplies in one generation.

    It is the spectral radius of the next-generation operator, so it exceeds 1 just where
    `growth_rate` is positive. In mean field a generation is one of new cases. In the other
    theories it is one of edges, or groups, that a case has newly exposed.

    Args:
        process: A `Process` or a `MultiState`, with rates that do not depend on time.
        network: Any kind of network, or a function that makes one from parameters.
        params: The value of each parameter, by name or symbol.
        theory: "ame", "pa", "hpa", "mf", "cascade", or any other registered theory.
        state: The state that is invaded, as in `growth_rate`. "auto" takes the absorbing one,
            which gives R0. Fractions or a result give the effective number at that state.
        backend: "auto", "cython", "prebuilt" or "numpy".
        rtol: The relative tolerance, should the dynamics have to be followed towards the state.
        atol: The absolute tolerance, likewise.
        compress: A relative tolerance, within which high degrees may be merged.
        progress: Whether to count the values tried. By default, on a terminal during long work.

    Raises:
        InputError: If the input is bad, or `state` is not a steady state or is ambiguous.
        SolverError: If no state is invaded, the number is infinite, or a solver fails.
    """
    options = Options(theory=theory, backend=backend, rtol=rtol, atol=atol, compress=compress)
    problem = bind(process, network, params)
    problem.rates.require_constant("reproduction_number")

    def run(own: Problem) -> float:
        if (name := choose_state(checked_system(own, options), as_state(state))) is None:
            raise no_number("the process has no absorbing state to invade")
        return next_generation(ModeFinder(options, name), own)

    def recompute() -> float | None:
        own, other = number if compress is None else run(problem), run(with_longer_tail(problem))
        return other if abs(other - own) > NOTICEABLE * own else None

    with Progress(None, "reproduction number", progress, unit=VALUE):
        number = refine(problem, compress, run, float, True).result
        check_cutoff(f"The reproduction number {number:.6g}", problem, recompute)
    return number


@public_analysis
def threshold(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    vary: Any,
    bracket: Sequence[float] | None = None,
    theory: str = "ame",
    state: Any = "auto",
    rho0: Any = 0,
    backend: str = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    compress: float | None = None,
    progress: bool | None = None,
) -> Threshold:
    """Find the value of a parameter at which the dynamics change in kind.

    That is where `growth_rate` changes sign. With a seed of finite size, or with `vary="rho0"`,
    it is where the final state jumps.

    Args:
        process: A `Process` or a `MultiState`, with rates that do not depend on time.
        network: Any kind of network, or a function that makes one from parameters.
        params: The value of each other parameter, by name or symbol.
        vary: A parameter of the rates or of the network function, or "rho0" for the smallest
            random seed that takes off.
        bracket: The range (low, high) to search. Without it, the search spreads out from the
            parameter's value in `params`, or from 1, as far as the rates are valid.
        theory: "ame", "pa", "hpa", "mf", "cascade", or any other registered theory.
        state: The state that loses stability, as in `growth_rate`.
        rho0: The seed, as in `solve`. By default it vanishes. With `vary="rho0"` and many states,
            its proportions by state; by default it is all in the second state.
        backend: "auto", "cython", "prebuilt" or "numpy".
        rtol: The relative tolerance of the value, and of any trajectory that must be followed.
        atol: The absolute tolerance of such a trajectory.
        compress: A relative tolerance on the value, within which high degrees may be merged.
        progress: Whether to count the values tried. By default, on a terminal during long work.

    Raises:
        InputError: If the input is bad, or the rates are not valid throughout the bracket.
        SolverError: If there is no threshold, or a solver fails.
    """
    options = Options(theory=theory, backend=backend, rtol=rtol, atol=atol, compress=compress)
    family = family_of(process, network, params, vary, bracket, "A threshold")
    return ThresholdSearch(family, options, as_state(state), rho0, every=False).run(progress)[0]


@public_analysis
def thresholds(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    vary: Any,
    bracket: Sequence[float] | None = None,
    theory: str = "ame",
    state: Any = "auto",
    rho0: Any = 0,
    backend: str = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    compress: float | None = None,
    progress: bool | None = None,
) -> ResultList[Threshold]:
    """Find every threshold in a bracket, in increasing order. The list is empty if there is none.

    Args:
        process: A `Process` or a `MultiState`, with rates that do not depend on time.
        network: Any kind of network, or a function that makes one from parameters.
        params: The value of each other parameter, by name or symbol.
        vary: A parameter of the rates or of the network function, or "rho0".
        bracket: The range (low, high) to search. Without it, many decades are scanned coarsely.
        theory: "ame", "pa", "hpa", "mf", "cascade", or any other registered theory.
        state: The state that loses stability, as in `growth_rate`.
        rho0: The seed, as in `threshold`.
        backend: "auto", "cython", "prebuilt" or "numpy".
        rtol: The relative tolerance of the values, and of any trajectory that must be followed.
        atol: The absolute tolerance of such a trajectory.
        compress: A relative tolerance on the values, within which high degrees may be merged.
        progress: Whether to count the values tried. By default, on a terminal during long work.

    Raises:
        InputError: If the input is bad, or the rates are not valid throughout the bracket.
        SolverError: If the process has no state that could lose stability, or a solver fails.
    """
    options = Options(theory=theory, backend=backend, rtol=rtol, atol=atol, compress=compress)
    family = family_of(process, network, params, vary, bracket, "A threshold")
    return ResultList(
        ThresholdSearch(family, options, as_state(state), rho0, every=True).run(progress)
    )
