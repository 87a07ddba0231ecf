"""The measures that have a name: which analysis each runs, and what it keeps of the result."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from bsdsym.errors import InputError, SolverError
from bsdsym.process.checks import shown, states_in, suggestion
from bsdsym.results.series import chosen_series, transitions_summed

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
        entries: What the entries of a dict of values are, if all measure the same.
    """

    read: Callable[..., Reading]
    quantity: str
    caption: str = ""
    entries: str = ""


def _picked(rho: Any, quantity: Any) -> Any:
    """The fractions as they are, or the one sum that is asked for."""
    return rho if quantity is None else chosen_series(rho, [quantity])[quantity]


def _each(function: Callable[[Any], Any], values: Any) -> Any:
    if isinstance(values, Mapping):
        return {name: function(own) for name, own in values.items()}
    return function(values)


def _last(values: Any) -> Any:
    return _each(lambda own: own[-1], values)


def _stderr(samples: Any) -> float:
    return samples.std(ddof=1) / np.sqrt(len(samples)) if len(samples) > 1 else np.nan


def _mean(samples: Any) -> Reading:
    return Reading(samples.mean(), {"stderr": _stderr(samples)})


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


def _edges(result: Any, quantity: Any = None) -> Reading:
    kinds, last = result.edge_labels, result.edges[-1]
    if quantity is None:
        return Reading(dict(zip(kinds, last, strict=True)))
    return Reading(last[states_in(quantity, kinds, "quantity")].sum())


def _cumulative(result: Any, quantity: Any = None) -> Reading:
    counts = result.cumulative
    return Reading(_last(counts if quantity is None else transitions_summed(quantity, counts)))


def _by_place(field: str, places: str) -> Callable[..., Reading]:
    def read(result: Any, quantity: Any = None) -> Reading:
        if (rho := getattr(result, field)) is None:
            raise InputError(f"{field} needs a graph to simulate on, or structure(graph, 'nodes').")
        if quantity is None and isinstance(rho, Mapping):
            raise InputError(f"Name the state for {field}, as in quantity={list(rho)[-1]!r}.")
        last = _picked(_last(rho), quantity)
        return Reading(dict(zip(getattr(result, places), last, strict=True)))

    return read


def _peak(field: str) -> Callable[..., Reading]:
    return lambda result, quantity="I": Reading(getattr(result.peak(quantity), field))


def _absorbed_at(result: Any) -> Reading:
    times = result.absorbed_at
    if left := int(np.isnan(times).sum()):
        raise SolverError(
            f"{left:,} of {len(times):,} runs were not absorbed by t = {result.t[-1]:g}, and the "
            "mean of the others would be too small. Give a larger t."
        )
    return _mean(times)


def _survival(result: Any) -> Reading:
    share, runs = result.survival[-1], result.stats["runs"]
    return Reading(share, {"stderr": _stderr(np.arange(runs) < round(share * runs))})


def _magnetisation(result: Any) -> Reading:
    if result.abs_magnetisation is None:
        raise InputError("abs_magnetisation is for a Process. With named states, use 'simulate'.")
    return _mean(np.abs(2 * result.runs[:, -1] - 1))


def _stationary(result: Any) -> Reading:
    errors = {name: result.stderr[name] for name in STATIONARY}
    return Reading({name: getattr(result, name) for name in STATIONARY}, {"stderr": errors})


def _average(name: str) -> Callable[..., Reading]:
    return lambda result: Reading(getattr(result, name), {"stderr": result.stderr[name]})


_CAPTIONS = ("order parameter", "susceptibility", "Binder cumulant", "lifetime")
_OVER_TIME = {
    "edges": Named(_edges, "edges", "fraction of edges at the last time", "edge"),
    "cumulative": Named(_cumulative, "cumulative", "transitions per node", "transition"),
    "rho_k": Named(_by_place("rho_k", "k"), "rho_k", "fraction at the last time", "k"),
    "rho_node": Named(
        _by_place("rho_node", "labels"), "rho_node", "probability at the last time", "node"
    ),
}

MEASURES = {
    "final_state": Named(_final, "rho", entries="state"),
    "threshold": Named(_threshold, "threshold"),
    "growth_rate": Named(lambda rate: Reading(float(rate)), "growth_rate"),
    "reproduction_number": Named(lambda number: Reading(number), "reproduction_number"),
    "solve": Named(_solved, "rho", entries="state"),
    "simulate": Named(_simulated, "rho", entries="state"),
    "stationary": Named(_stationary, "stationary"),
    "solve.peak": Named(_peak("value"), "peak", "height of the peak"),
    "solve.peak_time": Named(_peak("time"), "peak_time", "time of the peak"),
    **{f"{x}.{name}": own for name, own in _OVER_TIME.items() for x in ("solve", "simulate")},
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
