"""The observations of a fit, checked and laid out as one vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.problem import output_times
from bsdsym.process import Dynamics, Process
from bsdsym.process.checks import shown, suggestion

_NOISE_MARGIN = 0.5  # how far outside [0, 1] noise may take a fraction


@dataclass(frozen=True)
class Data:
    """Observed fractions.

    Attributes:
        t: The time of each observation, as given.
        times: The distinct times, increasing.
        at: The position of each of `t` in `times`.
        states: The index of each observed state.
        rho: By observed state and `t`; NaN where nothing was observed.
        sigma: The standard deviations likewise, if they are known.
    """

    t: Floats
    times: Floats
    at: Ints
    states: tuple[int, ...]
    rho: Floats
    sigma: Floats | None

    @property
    def values(self) -> Floats:
        """The observations as a vector."""
        return self.rho[~np.isnan(self.rho)]

    @property
    def weights(self) -> Floats:
        """The factor of each residual."""
        return (
            np.ones(len(self.values)) if self.sigma is None else 1 / self.sigma[~np.isnan(self.rho)]
        )

    def pick(self, fractions: Floats) -> Floats:
        """From an array by state and distinct time, the entry that matches each observation."""
        return np.asarray(fractions[list(self.states)][:, self.at][~np.isnan(self.rho)])

    def spread(self, vector: Floats) -> Floats:
        """A number for each observation, laid out like `rho`."""
        rows = np.full(self.rho.shape, np.nan)
        rows[~np.isnan(self.rho)] = vector
        return rows

    def as_given(self, process: Dynamics, rows: Floats) -> Any:
        """Rows by observed state as users see them: one array, or a dict by state."""
        if isinstance(process, Process):
            return rows[0]
        return {process.states[state]: row for state, row in zip(self.states, rows, strict=True)}


def read_data(process: Dynamics, t: Any, rho: Any, sigma: Any, discrete: bool) -> Data:
    """Check the arguments that hold the observations."""
    if _holds_dates(t):
        raise InputError(
            "t holds dates or durations, which do not say what unit the rates have. Give numbers "
            "counted from the seed, such as (dates - dates[0]) / np.timedelta64(1, 'D') for days."
        )
    t = _vector(t, "t")
    if t.ndim != 1:
        raise InputError("t must list the time of each observation, not be an end time.")
    times, at = np.unique(t, return_inverse=True)
    if output_times(times, discrete)[-1] == 0:
        raise InputError("Every observation is at t = 0. A fit needs some at later times.")
    series = _series(process, rho)
    rows = np.array([_fractions(values, name, t) for name, values in series.values()])
    spread = None if sigma is None else _spreads(process, sigma, tuple(series), rows)
    return Data(t, times, at, tuple(series), rows, spread)


def _holds_dates(t: Any) -> bool:
    """NumPy would turn these into days or nanoseconds, as they happen to be stored."""
    parts = t if isinstance(t, list | tuple) else [t]
    return any(getattr(getattr(part, "dtype", None), "kind", None) in ("m", "M") for part in parts)


def _series(process: Dynamics, rho: Any) -> dict[int, tuple[str, Any]]:
    """For each observed state: what to call its series in messages, and the series."""
    states = process.states
    if isinstance(process, Process):
        return {1: ("rho", rho)}
    if not isinstance(rho, Mapping) or not rho:
        raise InputError(
            f"rho must be a dict of the observed states' fractions, such as {{{states[1]!r}: "
            f"[...]}}. The states are: {', '.join(states)}."
        )
    for state in rho:
        if state not in states:
            raise InputError(
                f"rho names the state {shown(state)}, which the process does not have."
                f"{suggestion(str(state), states)} The states are: {', '.join(states)}."
            )
    return {states.index(state): (f"rho[{state!r}]", values) for state, values in rho.items()}


def _fractions(given: Any, name: str, t: Floats) -> Floats:
    values = _vector(given, name)
    if values.shape != t.shape:
        raise InputError(f"{name} has {values.size} values, but t has {t.size}. Give one a time.")
    for i in np.flatnonzero(abs(values - 0.5) > 0.5 + _NOISE_MARGIN)[:1]:
        raise InputError(
            f"{name} is a fraction of the nodes, but it is {values[i]:g} at t = {t[i]:g}. "
            "Divide counts by the number of nodes, and percentages by 100."
        )
    return values


def _spreads(process: Dynamics, sigma: Any, states: tuple[int, ...], rho: Floats) -> Floats:
    rows = np.empty(rho.shape)
    for row, state in zip(rows, states, strict=True):
        name = process.states[state]
        if isinstance(sigma, Mapping) and name not in sigma:
            raise InputError(f"sigma has nothing for {name!r}. Give it for every observed state.")
        values = _vector(sigma[name] if isinstance(sigma, Mapping) else sigma, "sigma")
        if values.shape not in ((), row.shape):
            raise InputError(
                f"sigma has {values.size} values, but t has {row.size}. "
                "Give one number, or one a time."
            )
        row[:] = values
    bad = ~np.isnan(rho) & ~(np.isfinite(rows) & (rows > 0))
    if bad.any():
        raise InputError(
            f"sigma must be positive and finite, but it holds {rows[bad][0]:g}. Leave out "
            "observations that are exact, such as the seed at t = 0, or give them a small sigma."
        )
    return rows


def _vector(given: Any, name: str) -> Floats:
    """A copy as floats, with NaN for what is masked."""
    try:
        if not np.iscomplexobj(given):
            values: Floats = np.array(np.ma.filled(np.ma.asarray(given, dtype=float), np.nan))
            if values.ndim <= 1:
                return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a flat list of real numbers, not {shown(given)}.")
