"""The size of each theory, and the warning before an integration that will take minutes."""

from contextlib import suppress

from bsdsym.errors import InputError
from bsdsym.problem import Problem
from bsdsym.progress import warn_of_long_work
from bsdsym.system import System, equation_count
from bsdsym.theory.reductions import applies, exact_reduction
from bsdsym.theory.registry import THEORIES

_LONG_SECONDS = 60.0
# The cost model counts only the steps that stability demands, on vectors that fit the cache. Large
# systems take about this much longer, and NumPy this much longer again.
_OVERRUN, _NUMPY_OVERRUN = 3.0, 5.0


def equation_counts(problem: Problem, *, any_rates: bool = False) -> dict[str, int]:
    """The size of each theory that applies. With `any_rates`, of each that takes these states."""
    counts = {}
    for theory in THEORIES:
        with suppress(InputError):
            if any_rates or applies(problem, theory):
                counts[theory] = equation_count(problem, theory)
    return counts


def warn_if_long(system: System, seconds: float) -> None:
    """Give the size and a cheaper theory, if the cost model's `seconds` amount to minutes."""
    if seconds * _OVERRUN * (_NUMPY_OVERRUN if system.backend == "numpy" else 1) < _LONG_SECONDS:
        return
    problem, size = system.problem, system.layout.n_equations
    smaller = {name: n for name, n in equation_counts(problem).items() if n < size}
    exact = exact_reduction(problem, system.theory)
    if exact in smaller:
        remedy = (
            f"theory={exact!r} has {smaller[exact]:,}, and from a random seed it gives the same "
            "fractions exactly."
        )
    elif smaller:
        cheaper = next(iter(smaller))  # the registry lists the more accurate theories first
        remedy = (
            f"theory={cheaper!r} has {smaller[cheaper]:,}, and is less accurate."
            + " Or pass compress=1e-5 to merge the high degrees." * (not problem.structured)
        )
    elif problem.structured:
        remedy = "Use fewer layers, sizes or weights, and leave the integrator at 'auto'."
    else:
        remedy = "Pass compress=1e-5 to merge the high degrees, and leave the integrator at 'auto'."
    warn_of_long_work(f"theory={system.theory!r} has {size:,} equations on this network. {remedy}")
