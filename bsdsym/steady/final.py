"""`final_state`: where a seed ends up."""

from collections.abc import Mapping
from typing import Any

from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Problem, bind
from bsdsym.process import Dynamics
from bsdsym.results import Provenance
from bsdsym.steady.limit import limit_of
from bsdsym.steady.results import FinalState
from bsdsym.system import starting_point, state_of, system_for
from bsdsym.system.shares import recorded_seed, shares


def final_state(
    process: Dynamics, network: Any, params: Mapping[Any, Any] | None = None, **options: Any
) -> FinalState:
    """Find the limit that the dynamics reach from a seed."""
    return final_state_of(bind(process, network, params), **options)


def final_state_of(
    problem: Problem,
    *,
    rho0: Any = None,
    initial: Any = None,
    theory: str = "ame",
    update: str = "asynchronous",
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
) -> FinalState:
    """`final_state` of a problem that is already bound."""
    problem.rates.require_constant("final_state")
    system = system_for(problem, theory, backend)
    tolerance = Tolerance.of(system, rtol, atol)
    y, stats = limit_of(system, starting_point(system, rho0, initial), tolerance)
    return FinalState(
        **shares(problem, system.observe(y[None])[0][0]),
        state=state_of(system, y),
        stats=stats,
        provenance=Provenance.of(problem, theory=theory, rho0=recorded_seed(problem, rho0)),
    )
