"""Waiting times that are not exponential."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, warn
from bsdsym.process.checks import as_number, shown, suggestion, whole_number
from bsdsym.process.discretising import named_distribution

if TYPE_CHECKING:
    from bsdsym.process.phase_type import Chain

MOST_STAGES = 200
_LEVELS = (np.arange(1024) + 0.5) / 1024
_KEYS = ("duration", "arguments", "quantiles", "stages")


class Duration:
    """A waiting time, in place of a rate of a `MultiState` process. It is immutable.

    The clock starts when a node enters the state, or at time 0, and competes with the other ways
    out of it. `simulate` draws the times exactly. The equations follow a chain of hidden stages
    with the same mean, and give its error as `stats["duration_error"]`.

    Args:
        distribution: A frozen `scipy.stats` distribution, or a fixed time.
        stages: The most stages that the equations may use. By default they take the fewest whose
            waiting times are within 1% of the true ones, up to 12, and warn if that is too few.

    Attributes:
        distribution: The distribution, or the fixed time as a float.
        stages: The number given, or None.
        mean: The mean waiting time.

    Raises:
        InputError: If the times can be negative, or are all 0.
    """

    distribution: Any
    stages: int | None
    mean: float

    def __init__(self, distribution: Any, *, stages: int | None = None) -> None:
        if stages is not None and (stages := whole_number(stages, "stages")) > MOST_STAGES:
            raise InputError(f"A Duration can have at most {MOST_STAGES} stages, not {stages}.")
        if hasattr(distribution, "ppf"):
            mean = _checked_mean(distribution)
        else:
            what = "A Duration that is no frozen distribution, such as scipy.stats.gamma(3),"
            distribution = mean = as_number(distribution, what)
        if not mean > 0:
            raise InputError(f"A Duration must last longer than 0, but its mean is {mean:g}.")
        vars(self).update(distribution=distribution, stages=stages, mean=mean)

    @property
    def fixed(self) -> bool:
        """Whether every wait is equally long."""
        return isinstance(self.distribution, float)

    def quantiles(self, levels: Floats) -> Floats:
        """The times below which these shares of the waits end."""
        if self.fixed:
            return np.full(np.shape(levels), self.mean)
        return np.asarray(self.distribution.ppf(levels), float)

    @property
    def chain(self) -> "Chain":
        """The stages that stand for it in the equations."""
        return _chain_of(self)

    @cached_property
    def _data(self) -> dict[str, Any]:
        if self.fixed:
            return {"duration": self.mean}
        return _by_name(self.distribution) or {"quantiles": self.quantiles(_LEVELS).tolist()}

    def to_data(self, *, lossless: bool = False) -> dict[str, Any]:
        """Plain data, as a process file has them. With `lossless`, a loss gets a warning."""
        if lossless and "quantiles" in self._data:
            warn(
                f"{self!r} is no distribution that scipy.stats knows by name, so it is saved as "
                f"a histogram through {len(_LEVELS):,} of its quantiles."
            )
        return self._data | ({"stages": self.stages} if self.stages else {})

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Duration":
        """The duration that `to_data` describes."""
        for key in sorted(data.keys() - set(_KEYS)):
            raise InputError(
                f"Unknown key {shown(key)} of a duration.{suggestion(key, _KEYS)} Write "
                '{duration = 5}, or {duration = "gamma", arguments = [3, 0, 2]}.'
            )
        given = data.get("duration")
        if isinstance(given, str):
            given = named_distribution(given, data.get("arguments", []))
        elif "quantiles" in data:
            given = _through(data["quantiles"])
        return cls(given, stages=data.get("stages"))

    def __repr__(self) -> str:
        name, arguments = self._data.get("duration"), self._data.get("arguments")
        text = repr(name) if self.fixed else f"<distribution with mean {self.mean:.6g}>"
        text = text if arguments is None else f"{name}({', '.join(f'{x:g}' for x in arguments)})"
        return f"Duration({text}{f', stages={self.stages}' if self.stages else ''})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Duration) and self.to_data() == other.to_data()

    def __hash__(self) -> int:
        return hash(repr(self.to_data()))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Duration cannot be changed; make a new one.")


def _checked_mean(distribution: Any) -> float:
    try:
        first, mean = float(distribution.support()[0]), float(distribution.mean())
        median = float(distribution.ppf(0.5))
    except (AttributeError, TypeError, ValueError):
        first = mean = median = math.nan
    if math.isnan(first + median):
        raise InputError(
            "A Duration takes a scipy.stats distribution with each argument given as one valid "
            f"number, such as scipy.stats.gamma(3, scale=2), not {shown(distribution)}."
        )
    if first < 0:
        raise InputError(
            f"A Duration cannot be negative, but this distribution starts at {first:g}. Use one "
            "such as gamma, lognorm or weibull_min, or cut it off at 0 as truncnorm does."
        )
    return math.inf if math.isnan(mean) else mean


def _by_name(distribution: Any) -> dict[str, Any] | None:
    """The name and the arguments, if they make the same distribution again."""
    from scipy import stats

    family: Any = getattr(distribution, "dist", None)
    own = family is not None and type(getattr(stats, str(family.name), None)) is type(family)
    if not own:
        return None
    shapes = [word.strip() for word in family.shapes.split(",")] if family.shapes else []
    names = [*shapes, "loc", *([] if hasattr(family, "pmf") else ["scale"])]
    given = {"loc": 0, "scale": 1} | dict(zip(names, distribution.args, strict=False))
    values = [(given | distribution.kwds)[name] for name in names]
    if not all(np.ndim(x) == 0 and np.isfinite(x) for x in values):
        return None
    return {"duration": family.name, "arguments": list(map(float, values))}


def _through(quantiles: Any) -> Any:
    from scipy import stats

    if not isinstance(quantiles, list) or not quantiles:
        raise InputError(f"The quantiles of a duration must be a list, not {shown(quantiles)}.")
    values, counts = np.unique([as_number(x, "A quantile") for x in quantiles], return_counts=True)
    if len(values) < len(quantiles) / 2 or len(values) == 1:  # ties show that it is discrete
        return stats.rv_discrete(values=(values, counts / counts.sum()))
    edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    return stats.rv_histogram((counts, edges), density=False)


@lru_cache(maxsize=64)
def _chain_of(duration: Duration) -> "Chain":
    from bsdsym.process.phase_type import chain_for

    given, mean = duration.distribution, duration.mean
    if mean == math.inf:
        raise InputError(
            f"{duration!r} has no finite mean, so no stages can stand for it in the equations. "
            "Cut its tail off, or use simulate."
        )
    if duration.fixed:
        return chain_for(lambda times: np.heaviside(times - mean, 1), mean, 0.0, duration.stages)
    variance = float(np.nan_to_num(given.var(), nan=np.inf, posinf=np.inf))
    with np.errstate(all="ignore"):
        return chain_for(given.cdf, mean, variance, duration.stages)
