"""A process bound to a network and to parameters: classes, cells, rate tables and seeds."""

from bsdsym.problem.binding import Problem, bind
from bsdsym.problem.cells import Cells
from bsdsym.problem.classes import Classes
from bsdsym.problem.options import Options, public_analysis, warn_if_unused
from bsdsym.problem.rates import Rates
from bsdsym.problem.times import is_synchronous, output_times

__all__ = [
    "Cells",
    "Classes",
    "Options",
    "Problem",
    "Rates",
    "bind",
    "is_synchronous",
    "output_times",
    "public_analysis",
    "warn_if_unused",
]
