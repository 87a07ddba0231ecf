"""Warn when an answer depends on where an endless tail of degrees was cut by default."""

import math
from collections.abc import Callable

from bsdsym.errors import BsdsymError, warn
from bsdsym.problem import Problem

NOTICEABLE = 1e-5
"""The relative change of an answer that deserves a warning."""

# The mass beyond the longer cut: several orders below the default's, which adds a few degrees.
_LONGER_TAIL = 1e-18


def with_longer_tail(problem: Problem) -> Problem:
    """The problem with the tail of its degrees cut later."""
    return problem.with_network(problem.wired.with_tail(_LONGER_TAIL))


def check_cutoff(subject: str, problem: Problem, recompute: Callable[[], float | None]) -> None:
    """Repeat a computation with a longer tail, unless the user chose the cut.

    Args:
        subject: The answer in words, such as "The growth rate 0.1".
        problem: The problem that it is the answer to.
        recompute: Works on `with_longer_tail`. It gives None if the answer moves by less than
            `NOTICEABLE`, and otherwise the other answer, or NaN if that is not known.
    """
    network = problem.wired
    try:
        other = recompute() if network.default_cutoff else None
    except BsdsymError:  # the rates need not be defined at degrees that the network lacks
        return
    if other is not None:
        now, later = (own.ensemble.k.max() for own in (problem, with_longer_tail(problem)))
        warn(
            f"{subject} depends on where the tail of {network.label} was cut: by default at degree "
            f"{now}, while a cut at {later} gives "
            f"{'another value' if math.isnan(other) else f'{other:.6g}'}. The rarest hubs decide "
            "it. Choose the cut yourself, as in poisson(z, k_max=...)."
        )
