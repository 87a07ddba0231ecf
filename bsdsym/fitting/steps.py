"""Parameters inside steps, where a symbolic derivative does not tell the whole story."""

from itertools import pairwise

import numpy as np

from bsdsym.errors import InputError
from bsdsym.problem import Problem
from bsdsym.process.evaluation.nodes import Node

_INTERVALS = 8
_HALVINGS = 30
_LEAST_JUMP = 1e-6


def moves_a_break(problem: Problem, name: str) -> bool:
    """Whether a parameter sets a time at which the rates jump. Then rho is continuous in it."""
    return any("t" in step.names for step in _steps_with(problem, name))


def require_slope(problem: Problem, name: str) -> None:
    """Refuse a parameter that acts through steps in k and m alone."""
    in_steps = name in problem.share_parameters or _steps_with(problem, name)
    if not in_steps or moves_a_break(problem, name) or problem.moves_smoothly(name):
        return
    raise InputError(
        f"{name!r} appears only inside a step, so rho(t) stays constant and then jumps as it "
        "changes, and no gradient leads to its best value. Scan it with sweep, fitting the others "
        "at each point, or smooth the step, as with tanh."
    )


def jump_near(problem: Problem, name: str, low: float, high: float, t: float) -> float | None:
    """A value of a parameter between two others at which the rates jump, if one is found.

    A jump is a change that the derivative fails to explain, however short the interval.
    """
    if moves_a_break(problem, name) or not _steps_with(problem, name):
        return None

    def unexplained(ends: tuple[float, float]) -> float:
        a, b = ends
        try:
            before, middle, after = (
                problem.with_params({name: x}).rates for x in (a, (a + b) / 2, b)
            )
            change = after.tables(t) - before.tables(t) - (b - a) * middle.derivative(name, t)
        except InputError:
            return 0.0
        return float(abs(change).max())

    least = _LEAST_JUMP * problem.rates.largest(t)
    edges = np.linspace(low, high, _INTERVALS + 1).tolist()
    for a, b in pairwise(edges):
        for _ in range(_HALVINGS):
            size, (a, b) = max((unexplained(h), h) for h in ((a, (a + b) / 2), ((a + b) / 2, b)))
            if size <= least:
                break
        else:
            return float(b)
    return None


def _steps_with(problem: Problem, name: str) -> list[Node]:
    nodes = (node for rate in problem.program.rates for node in rate.walk())
    return [node for node in nodes if node.op in ("step", "floor") and name in node.names]
