"""Warn when an answer depends on where an endless tail of degrees was cut by default."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from bsdsym.analysis.spectrum import Mode
from bsdsym.analysis.threshold.landscape import Crossing, Landscape
from bsdsym.analysis.threshold.search import search
from bsdsym.analysis.threshold.states import Lineariser
from bsdsym.errors import BsdsymError, warn
from bsdsym.problem import Problem

LONGER_TAIL = 1e-18
_NOTICEABLE = 1e-5


def check_threshold(longer: Landscape[Any], crossing: Crossing, problem: Problem) -> None:
    """Compare a threshold of `problem` with the landscape of a longer tail."""
    x, name = crossing.value, longer.family.vary
    margin = max(_NOTICEABLE * abs(x), 3 * crossing.error)
    try:
        if longer.confirms(crossing, margin):
            return
    except BsdsymError:  # the rates need not be defined at degrees that the network lacks
        return
    other = "another value"
    longer.family = replace(longer.family, typical=x)
    with suppress(BsdsymError):
        for found in search(longer, None, False).crossings[:1] if longer.state else ():
            other = f"{found.value:.6g}"
    _warn(f"The threshold {name} = {x:.6g}", other, problem)


def check_growth_rate(linearise: Lineariser, mode: Mode, problem: Problem) -> None:
    """Compare a growth rate with that for a longer tail."""
    try:
        other = linearise(problem.with_degrees(problem.degrees.with_tail(LONGER_TAIL)))
    except BsdsymError:
        return
    noise = 10 * (mode.error + other.mode.error) + 1e-8 * other.system.fastest
    if abs(other.mode.rate - mode.rate) > _NOTICEABLE * abs(mode.rate) + noise:
        _warn(f"The growth rate {mode.rate:.6g}", f"{other.mode.rate:.6g}", problem)


def _warn(subject: str, other: str, problem: Problem) -> None:
    degrees = problem.degrees
    warn(
        f"{subject} depends on where the tail of {degrees.label} was cut: by default at degree "
        f"{degrees.k_max}, while a cut at {degrees.with_tail(LONGER_TAIL).k_max} gives {other}. "
        "The rarest hubs decide it. Choose the cut yourself, as in poisson(z, k_max=...)."
    )
