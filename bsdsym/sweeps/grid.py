"""The points of a sweep."""

import math
from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.problem.chosen import lists_nodes
from bsdsym.problem.parameters import by_name
from bsdsym.process import Mixture, Placed
from bsdsym.process.checks import as_number, shown, whole_number

_BYTES_A_POINT = 400
_DIGITS = 6  # a count is rounded to these places, so that 200.00000000000003 from geomspace passes


@dataclass(frozen=True)
class Grid:
    """Every combination of some values. Points are numbered with the last axis running fastest."""

    axes: dict[str, tuple[Any, ...]]

    @classmethod
    def of(cls, over: Any) -> "Grid":
        """Check the argument `over`."""
        if not isinstance(over, Mapping) or not over:
            raise InputError(
                "over must be a dict with the values of each axis, such as "
                f"{{'lam': np.linspace(0, 1, 21)}}, not {shown(over)}."
            )
        grid = cls({name: _axis(name, values) for name, values in by_name(over).items()})
        size, remedy = math.prod(grid.shape), "Use fewer values in over."
        require_memory(_BYTES_A_POINT * size, f"A sweep of {size:,} points", remedy)
        return grid

    def with_options(self, names: Collection[str]) -> "Grid":
        """The same, with these axes checked as the options `n`, `seed` and `initial`."""
        axes = dict(self.axes)
        for name in {"n", "seed"}.intersection(names):
            counts = (round(x, _DIGITS) if isinstance(x, float) else x for x in axes[name])
            what, least = f"Each value in over[{name!r}]", int(name == "n")
            axes[name] = tuple(whole_number(x, what, least) for x in counts)
        if "initial" in names:
            axes["initial"] = tuple(map(node_set, axes["initial"]))
        return Grid(axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(map(len, self.axes.values()))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def position(self, number: int) -> tuple[int, ...]:
        """A point's index along each axis."""
        return tuple(map(int, np.unravel_index(number, self.shape)))

    def point(self, number: int) -> dict[str, Any]:
        """A point's value on each axis."""
        pairs = zip(self.axes.items(), self.position(number), strict=True)
        return {name: values[index] for (name, values), index in pairs}

    def probes(self) -> list[int]:
        """A few points that lie far apart: the middle, a diagonal and the corners."""
        last, units = np.array(self.shape) - 1, np.eye(len(self.shape), dtype=int)
        places = [last * share // 4 for share in (2, 0, 4, 1, 3)] + list(last * units)
        return list(dict.fromkeys(int(np.ravel_multi_index(tuple(p), self.shape)) for p in places))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Each axis as an array: of numbers, or else of objects."""
        return {
            name: np.array(values)
            if all(isinstance(value, int | float) for value in values)
            else np.fromiter(values, object, len(values))
            for name, values in self.axes.items()
        }


def describe(point: Mapping[str, Any]) -> str:
    """A point in words."""
    return ", ".join(f"{name} = {text_of(value)}" for name, value in point.items())


def text_of(value: Any) -> str:
    """A value of an axis in words. A set of nodes is its labels, as in "ann+bob"."""
    if isinstance(value, tuple):
        return "+".join(map(str, value)) or "none"
    if isinstance(value, Mapping) and any(isinstance(x, tuple) for x in value.values()):
        return "; ".join(f"{state}: {text_of(labels)}" for state, labels in value.items())
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def node_set(value: Any) -> Any:
    """Seed nodes as a tuple of labels, or a dict of such by state. One label is a set of one."""
    if isinstance(value, Mapping):
        return {state: node_set(labels) for state, labels in value.items()}
    labels = value if lists_nodes(value) else [value]
    labels = sorted(labels, key=repr) if isinstance(labels, Set) else labels
    return tuple(x.item() if isinstance(x, np.generic) else x for x in labels)


def _axis(name: str, values: Any) -> tuple[Any, ...]:
    if name == "initial" and type(values).__name__ == "NodeView":
        values = list(values)  # networkx's view of the nodes, which counts as a mapping
    if isinstance(values, str | bytes | Mapping | Set) or not np.iterable(values):
        raise InputError(f"over[{name!r}] must be a list of values, not {shown(values)}.")
    axis = tuple(_value(name, value) for value in values)
    if not axis:
        raise InputError(f"over[{name!r}] is empty. Give it at least one value.")
    return axis


def _value(name: str, value: Any) -> Any:
    """Whole numbers stay whole, for functions such as those that make a regular graph."""
    if isinstance(value, Mixture | Placed):
        return value
    if isinstance(value, Mapping):
        return {key: _value(name, item) for key, item in value.items()}
    if name == "initial" and (isinstance(value, str) or lists_nodes(value)):
        return node_set(value)
    number = as_number(value, f"Each value in over[{name!r}]")
    return int(value) if isinstance(value, int | np.integer) else number
