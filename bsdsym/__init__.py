"""Stochastic dynamics on networks: from two symbolic rates to compiled equations.

Names load on first use, so that importing the package is quick and touches nothing.
"""

from importlib import import_module as _import_module

from bsdsym.errors import BsdsymError, BsdsymWarning, InputError, SolverError

__version__ = "0.1.0"

_HOMES = {
    "process": ("Process", "MultiState", "Mixture", "read_process", "k", "m", "z", "t"),
    "process.placed": ("ByNode", "ByBlock"),
    "process.durations": ("Duration",),
    "process.layers": ("layer", "groups"),
    "network": (
        "Degrees",
        "Graph",
        "Groups",
        "Layers",
        "Directed",
        "Weighted",
        "Correlated",
        "Blocks",
        "regular",
        "poisson",
        "power_law",
        "well_mixed",
        "read_graph",
        "read_degrees",
        "read_groups",
        "read_network",
        "structure",
    ),
    "theory.printing.equations": ("derive", "Equations"),
    "analysis.closed_form": ("threshold_formula", "ThresholdFormula", "moment", "average"),
    "system": ("Model", "State"),
    "pipeline": ("solve",),
    "integrate": ("Solution", "BDF", "Radau"),
    "analysis.threshold": (
        "growth_rate",
        "reproduction_number",
        "threshold",
        "thresholds",
        "Threshold",
    ),
    "analysis.final_state": ("final_state", "FinalState"),
    "analysis.steady_states": ("steady_states", "SteadyState"),
    "analysis.continuation": ("continuation", "Diagram"),
    "analysis.phases": ("phase_diagram", "PhaseDiagram"),
    "analysis.influence": ("influence", "Influence"),
    "simulation": ("simulate", "stationary", "compare", "Simulation", "Stationary", "Comparison"),
    "sweeps": ("sweep", "Sweep"),
    "fitting": ("fit", "Fit", "Prediction"),
    "results": ("load",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = ["BsdsymError", "BsdsymWarning", "InputError", "SolverError", "processes", *_HOME_OF]


def __getattr__(name: str) -> object:
    if name == "processes":
        return _import_module("bsdsym.processes")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'bsdsym' has no attribute {name!r}")
    value = getattr(_import_module(f"bsdsym.{_HOME_OF[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
