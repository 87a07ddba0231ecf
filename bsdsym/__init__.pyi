"""The public names, for type checkers and the API reference. `__init__.py` loads them lazily."""

from bsdsym import processes
from bsdsym.analysis.closed_form import ThresholdFormula, average, moment, threshold_formula
from bsdsym.analysis.continuation import Diagram, continuation
from bsdsym.analysis.final_state import FinalState, final_state
from bsdsym.analysis.influence import Influence, influence
from bsdsym.analysis.phases import PhaseDiagram, phase_diagram
from bsdsym.analysis.steady_states import SteadyState, steady_states
from bsdsym.analysis.threshold import (
    Threshold,
    growth_rate,
    reproduction_number,
    threshold,
    thresholds,
)
from bsdsym.errors import BsdsymError, BsdsymWarning, InputError, SolverError
from bsdsym.fitting import Fit, Prediction, fit
from bsdsym.integrate import BDF, Radau, Solution
from bsdsym.network import (
    Blocks,
    Correlated,
    Degrees,
    Directed,
    Graph,
    Groups,
    Layers,
    Weighted,
    poisson,
    power_law,
    read_degrees,
    read_graph,
    read_groups,
    read_network,
    regular,
    structure,
    well_mixed,
)
from bsdsym.pipeline import solve
from bsdsym.process import (
    ByBlock,
    ByNode,
    Duration,
    Mixture,
    MultiState,
    Process,
    k,
    m,
    read_process,
    t,
    z,
)
from bsdsym.process.layers import groups, layer
from bsdsym.results import load
from bsdsym.simulation import Comparison, Simulation, Stationary, compare, simulate, stationary
from bsdsym.sweeps import Sweep, sweep
from bsdsym.system import Model, State
from bsdsym.theory.printing.equations import Equations, derive

__version__: str
__all__ = [
    "BDF",
    "Blocks",
    "BsdsymError",
    "BsdsymWarning",
    "ByBlock",
    "ByNode",
    "Comparison",
    "Correlated",
    "Degrees",
    "Diagram",
    "Directed",
    "Duration",
    "Equations",
    "FinalState",
    "Fit",
    "Graph",
    "Groups",
    "Influence",
    "InputError",
    "Layers",
    "Mixture",
    "Model",
    "MultiState",
    "PhaseDiagram",
    "Prediction",
    "Process",
    "Radau",
    "Simulation",
    "Solution",
    "SolverError",
    "State",
    "Stationary",
    "SteadyState",
    "Sweep",
    "Threshold",
    "ThresholdFormula",
    "Weighted",
    "average",
    "compare",
    "continuation",
    "derive",
    "final_state",
    "fit",
    "groups",
    "growth_rate",
    "influence",
    "k",
    "layer",
    "load",
    "m",
    "moment",
    "phase_diagram",
    "poisson",
    "power_law",
    "processes",
    "read_degrees",
    "read_graph",
    "read_groups",
    "read_network",
    "read_process",
    "regular",
    "reproduction_number",
    "simulate",
    "solve",
    "stationary",
    "steady_states",
    "structure",
    "sweep",
    "t",
    "threshold",
    "threshold_formula",
    "thresholds",
    "well_mixed",
    "z",
]
