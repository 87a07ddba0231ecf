"""Choose a backend for a problem, and load what it needs."""

import os
from dataclasses import dataclass
from functools import cache
from types import ModuleType

from bsdsym.backends import BACKENDS
from bsdsym.codegen.compiler import BuildError, load_extension
from bsdsym.codegen.kernels import load_kernel
from bsdsym.errors import InputError, warn
from bsdsym.executors import available_cores
from bsdsym.problem import Problem
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Site
from bsdsym.theory.moments import Shapes, closed_shapes, specialise

# From these numbers of cells on, a specialised kernel repays the seconds it takes to compile:
# by closing sums over m, by not tabulating rates at each time, and by not reading tables.
_CELLS_TO_CLOSE_SUMS = 200_000
_CELLS_TO_FOLLOW_TIME = 5_000
_CELLS_TO_INLINE = 1_000_000

_MOST_THREADS = 4  # beyond this, memory bandwidth is the limit


@dataclass(frozen=True)
class Backend:
    """How a closure is run.

    Attributes:
        name: "cython" uses the form of polynomial rates, "prebuilt" reads every rate from a table,
            and "numpy" is the former without compiled code.
        closure: The closure, with those polynomials written in if it is unrolled.
        shapes: The shapes of the rates that are not read from a table.
        kernel: The compiled closure.
        core: The compiled solvers.
    """

    name: str
    closure: Closure
    shapes: Shapes
    kernel: ModuleType | None = None
    core: ModuleType | None = None


def load_backend(name: str, closure: Closure, problem: Problem) -> Backend:
    """Load the named backend. "auto" goes by the problem, and falls back if a build fails."""
    if name not in BACKENDS:
        raise InputError(
            f"Unknown backend {name!r}. Choose one of {', '.join(map(repr, BACKENDS))}."
        )
    if name != "auto":
        try:
            return _load(name, closure, problem)
        except BuildError as error:
            raise BuildError(f"{error}\nWith backend='auto', no compiler is needed.") from error
    choices = ["cython"] if _specialising_pays(closure, problem) else []
    # Without closed sums, the general kernel would be far slower than NumPy is with them.
    if closure.scheme and (closure.site is Site.CELL or not choices):
        choices.append("prebuilt")
    for choice in choices:
        try:
            return _load(choice, closure, problem)
        except BuildError as error:
            failure = error
    _Fallback.announce(failure)
    return _load("numpy", closure, problem)


def _specialising_pays(closure: Closure, problem: Problem) -> bool:
    if closure.scheme is None:  # an indexed kernel takes polynomials as data, at no cost
        return True
    cells = problem.cells.count
    if cells < _CELLS_TO_FOLLOW_TIME or not any(problem.program.shapes):
        return False
    if problem.process.time_dependent:
        return True
    return cells >= (_CELLS_TO_INLINE if closure.site is Site.CELL else _CELLS_TO_CLOSE_SUMS)


def _load(name: str, closure: Closure, problem: Problem) -> Backend:
    tabulated = name == "prebuilt" or (closure.scheme is None and closure.site is Site.CELL)
    if closure.on_graph:  # its convolutions take polynomials as data in any case
        tabulated = closure.site is Site.CELL
    shapes = (None,) * len(problem.process.rates) if tabulated else closed_shapes(problem.program)
    closure = specialise(closure, shapes)
    if name == "numpy":
        return Backend(name, closure, shapes)
    return Backend(name, closure, shapes, load_kernel(closure), load_core())


@cache
def load_core() -> ModuleType:
    """The compiled solvers, told how many threads they may use."""
    text = os.environ.get("BSDSYM_THREADS", "").strip()
    if text and not (text.isdecimal() and 0 < int(text) <= 1024):
        raise InputError(f"BSDSYM_THREADS must be a positive whole number, not {text!r}.")
    core = load_extension("bsdsym.native.core")
    core.use_threads(int(text) if text else min(available_cores(), _MOST_THREADS))
    return core


class _Fallback:
    """Tells the user, once in a process, that NumPy stands in for compiled code."""

    announced = False

    @classmethod
    def announce(cls, error: BuildError) -> None:
        if not cls.announced:
            cls.announced = True
            warn(f"No kernel could be compiled, so the slower NumPy backend is used. {error}")
