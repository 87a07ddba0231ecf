"""The measures that have a name: which analysis each runs, and what it keeps of the result."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bsdsym.errors import InputError, SolverError
from bsdsym.process.checks import shown, states_in, suggestion
from bsdsym.process.quantities import transitions_in
from bsdsym.results.series import chosen_series

SIMULATORS = ("simulate", "stationary")
STATIONARY = ("order", "susceptibility", "binder", "lifetime")

_OF_RUNS = {"n", "runs", "seed"}


class Reading(NamedTuple):
    """What is kept of one point.

    Attributes:
        value: A number, or a dict of them.
        details: What else is known, by the name of the attribute of a `Sweep`, such as "stderr".
    """

    value: Any
    details: Mapping[str, Any] = {}


class Named(NamedTuple):
    """A measure.

    Attributes:
        read: Takes the result and, if it has a second argument, the option `quantity`.
        quantity: What the values are called in tables.
        caption: What they are called in plots, where that differs.
        entries: What the entries of a dict of values are, if they are not states.
    """

    read: Callable[..., Reading]
    quantity: str
    caption: str = ""
    entries: str = ""


def _picked(rho: Any, quantity: Any) -> Any:
    """The fractions as they are, or the one sum that is asked for."""
    if not isinstance(quantity, str | None):
        raise InputError(f"quantity names one state or sum, such as 'I+R', not {shown(quantity)}.")
    return rho if quantity is None else chosen_series(rho, [quantity])[quantity]


def _each(function: Callable[[Any], Any], values: Any) -> Any:
    if isinstance(values, Mapping):
        return {name: function(own) for name, own in values.items()}
    return function(values)


def _last(values: Any) -> Any:
    return _each(lambda own: own[-1], values)


def _stderr(samples: Any) -> float:
    return samples.std(ddof=1) / np.sqrt(len(samples)) if len(samples) > 1 else np.nan


def _final(result: Any, quantity: Any = None) -> Reading:
    return Reading(_picked(result.rho, quantity))


def _threshold(result: Any) -> Reading:
    if result.continuous is None:
        return Reading(result.value)
    return Reading(result.value, {"continuous": result.continuous, "spinodal": result._spinodal})


def _solved(result: Any, quantity: Any = None) -> Reading:
    return Reading(_last(_picked(result.rho, quantity)))


def _simulated(result: Any, quantity: Any = None) -> Reading:
    errors = _each(lambda runs: _stderr(runs[:, -1]), _picked(result.runs, quantity))
    return Reading(_solved(result, quantity).value, {"stderr": errors})


def _chosen(names: Sequence[str], values: Any, quantity: Any, find: Callable[..., Any]) -> Any:
    """Values by name along the first axis, as a dict or as the one sum that is asked for."""
    if quantity is None:
        return dict(zip(names, values, strict=True))
    return sum(values[at] for at in find(quantity, names, "quantity"))


def _of_runs(samples: Any) -> Reading:
    """The mean over the runs of one number, or of each in a dict."""
    return Reading(_each(np.mean, samples), {"stderr": _each(_stderr, samples)})


def _edges(result: Any, quantity: Any = None) -> Reading:
    return Reading(_chosen(result.edge_labels, result.edges[-1], quantity, states_in))


def _simulated_edges(result: Any, quantity: Any = None) -> Reading:
    by_run = result._replay.by_degree_and_edge[1][:, -1].T
    return _of_runs(_chosen(result.edge_labels, by_run, quantity, states_in))


def _cumulative(result: Any, quantity: Any = None) -> Reading:
    last = _last(result.cumulative)
    return Reading(_chosen(list(last), list(last.values()), quantity, transitions_in))


def _simulated_cumulative(result: Any, quantity: Any = None) -> Reading:
    return _of_runs(_chosen(list(result.cumulative), result._taken, quantity, transitions_in))


def _by_place(rho: Any, places: Any, quantity: Any) -> dict[Any, float]:
    """The last fractions in one state or sum of states, by degree or by node."""
    if rho is None:
        raise InputError("rho_node needs a graph to simulate on, or structure(graph, 'nodes').")
    if quantity is None and isinstance(rho, Mapping):
        raise InputError(f"Name the state to measure, as in quantity={list(rho)[-1]!r}.")
    return dict(zip(places, _picked(_last(rho), quantity), strict=True))


def _by_degree(result: Any, quantity: Any = None) -> Reading:
    return Reading(_by_place(result.rho_k, result.k, quantity))


def _by_node(result: Any, quantity: Any = None) -> Reading:
    return Reading(_by_place(result.rho_node, result.labels, quantity))


def _simulated_by_degree(result: Any, quantity: Any = None) -> Reading:
    """The nodes of a degree vary in number from graph to graph, so this is the error of a ratio."""
    rho, counts = _by_degree(result, quantity).value, result._replay.by_degree_and_edge[2]
    chosen = states_in(quantity or "I", result.provenance.process.states, "quantity")
    active, nodes = counts[..., chosen].sum(axis=2).T, counts.sum(axis=2).T
    errors = {
        k: _stderr(own - share * every) / (every.mean() or np.nan)
        for (k, share), own, every in zip(rho.items(), active, nodes, strict=True)
    }
    return Reading(rho, {"stderr": errors})


def _simulated_by_node(result: Any, quantity: Any = None) -> Reading:
    rho = _by_node(result, quantity).value
    return Reading(rho, {"stderr": _each(partial(_binomial, result), rho)})


def _binomial(result: Any, share: float) -> float:
    """The standard error of a share of the runs."""
    return float(np.sqrt(max(0.0, share * (1 - share)) / (result.stats["runs"] - 1 or np.nan)))


def _peak(field: str) -> Callable[..., Reading]:
    return lambda result, quantity="I": Reading(getattr(result.peak(quantity), field))


def _absorbed_at(result: Any) -> Reading:
    times = result.absorbed_at
    if left := int(np.isnan(times).sum()):
        raise SolverError(
            f"{left:,} of {len(times):,} runs were not absorbed by t = {result.t[-1]:g}, and the "
            "mean of the others would be too small. Give a larger t."
        )
    return _of_runs(times)


def _survival(result: Any) -> Reading:
    return Reading(result.survival[-1], {"stderr": _binomial(result, result.survival[-1])})


def _magnetisation(result: Any) -> Reading:
    if result.abs_magnetisation is None:
        raise InputError("abs_magnetisation is for a Process. With named states, use 'simulate'.")
    return _of_runs(np.abs(2 * result.runs[:, -1] - 1))


def _stationary(result: Any) -> Reading:
    errors = {name: result.stderr[name] for name in STATIONARY}
    return Reading({name: getattr(result, name) for name in STATIONARY}, {"stderr": errors})


def _average(name: str) -> Callable[..., Reading]:
    return lambda result: Reading(getattr(result, name), {"stderr": result.stderr[name]})


_CAPTIONS = ("order parameter", "susceptibility", "Binder cumulant", "lifetime")
# What both the equations and the simulator give: how to read each, its caption and its entries.
_OF_BOTH = {
    "edges": (_edges, _simulated_edges, "fraction of edges at the last time", "edge"),
    "cumulative": (_cumulative, _simulated_cumulative, "transitions per node", "transition"),
    "rho_k": (_by_degree, _simulated_by_degree, "fraction at the last time", "k"),
    "rho_node": (_by_node, _simulated_by_node, "probability at the last time", "node"),
}

MEASURES = {
    "final_state": Named(_final, "rho"),
    "threshold": Named(_threshold, "threshold"),
    "growth_rate": Named(lambda rate: Reading(float(rate)), "growth_rate"),
    "reproduction_number": Named(lambda number: Reading(number), "reproduction_number"),
    "solve": Named(_solved, "rho"),
    "simulate": Named(_simulated, "rho"),
    "stationary": Named(_stationary, "stationary"),
    "solve.peak": Named(_peak("value"), "peak", "height of the peak"),
    "solve.peak_time": Named(_peak("time"), "peak_time", "time of the peak"),
    **{
        f"{analysis}.{name}": Named(read, name, caption, entries)
        for name, (solved, simulated, caption, entries) in _OF_BOTH.items()
        for analysis, read in (("solve", solved), ("simulate", simulated))
    },
    "simulate.absorbed_at": Named(_absorbed_at, "absorbed_at", "mean time to absorption"),
    "simulate.survival": Named(_survival, "survival", "share of the runs not absorbed"),
    "simulate.abs_magnetisation": Named(_magnetisation, "abs_magnetisation", r"$|2\rho - 1|$"),
    **{
        f"stationary.{name}": Named(_average(name), name, caption)
        for name, caption in zip(STATIONARY, _CAPTIONS, strict=True)
    },
}
"""By the name of the analysis and, after a dot, that of what is read from its result."""


def analysis_of(measure: str) -> str:
    """The analysis that a measure runs."""
    return measure.partition(".")[0]


def full_name(name: Any, given: Collection[str]) -> str:
    """A measure's name with its analysis.

    Of a name that both have, the simulator's is meant if an option that is `given` is for runs.
    """
    short = {key: key.rpartition(".")[2] for key in MEASURES}
    found = [key for key in MEASURES if isinstance(name, str) and name in (key, short[key])]
    if not found:
        names = dict.fromkeys(short.values())
        raise InputError(
            f"Unknown measure {shown(name)}.{suggestion(str(name), names)} Choose one of "
            f"{', '.join(map(repr, names))}, or pass a function of (process, network, params)."
        )
    return found[0] if _OF_RUNS.isdisjoint(given) else found[-1]
