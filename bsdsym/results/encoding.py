"""Values as JSON, with their arrays set aside, and back.

None, booleans, integers, finite floats and text stand for themselves. Anything else is an object
with one key, which names its kind: `{"tuple": [1, 2]}`. Only the kinds below are ever built.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bsdsym.errors import InputError, warn
from bsdsym.network import Degrees, Directed, Graph, Groups, Layers, RandomNetwork, Weighted
from bsdsym.network.distributions import SymbolicDegrees
from bsdsym.network.nodes import Nodes
from bsdsym.network.parts import Blocks, Correlated, Linked
from bsdsym.network.stored_graphs import graph_from_data, graph_to_data
from bsdsym.network.well_mixed import WellMixed, well_mixed
from bsdsym.process import Dynamics, Mixture, Placed, trees
from bsdsym.process.placed import placed_from_data
from bsdsym.results.records import field_values, record_class, stored_name

#: The kinds of NumPy array that are stored as they are: numbers and text, never objects.
ARRAY_KINDS = "biufcU"

_NETWORKS = {
    cls.__name__: cls
    for cls in (
        RandomNetwork,
        Groups,
        Layers,
        Directed,
        Weighted,
        Linked,
        Correlated,
        Blocks,
        Nodes,
    )
}


class Encoder:
    """Turns values into JSON data, and collects their arrays in `arrays`.

    Args:
        result_list: The class of a list of results.
    """

    def __init__(self, result_list: type[list[Any]]) -> None:
        self._sequences = ((result_list, "results"), (list, "list"), (tuple | range, "tuple"))
        self.arrays: list[NDArray[Any]] = []
        self._seen: dict[int, int] = {}
        self._graphs: list[Graph] = []

    def encode(self, value: Any) -> Any:
        """The JSON data for a value."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": str(value)}
        if name := stored_name(value):
            fields = {key: self.encode(item) for key, item in field_values(value).items()}
            return {"record": {"type": name, "fields": fields}}
        return self._model_part(value) or self._container(value)

    def _model_part(self, value: Any) -> dict[str, Any] | None:
        if isinstance(value, Dynamics):
            return {"process": trees.process_to_data(value)}
        if isinstance(value, Degrees):
            return {"degrees": self._each((value.k, value.p, value.label))}
        if isinstance(value, SymbolicDegrees):
            return {"symbolic_degrees": self._each((value.family, value.mean))}
        if isinstance(value, WellMixed):
            return {"well_mixed": self.encode(value.mean)}
        if isinstance(value, RandomNetwork):
            return {"network": self._each((type(value).__name__, value.to_data(), value.label))}
        if isinstance(value, Graph):
            return {"graph": self._graph(value)}
        if isinstance(value, Mixture):
            return {"mixture": trees.mixture_to_data(value)}
        if isinstance(value, Placed):
            return {"placed": self._each(value.to_data())}
        if isinstance(value, sp.MatrixBase):
            return {"matrix": [value.rows, value.cols, self._each(value.flat())]}
        if isinstance(value, sp.Basic):
            return {"expression": trees.to_tree(value)}
        return None

    def _graph(self, graph: Graph) -> list[Any] | int:
        """A graph is written once. From then on its number stands for it."""
        for number, known in enumerate(self._graphs):
            if known is graph:
                return number
        self._graphs.append(graph)
        labels, attributes, *rest = graph_to_data(graph)
        columns = {
            name: self._or_text(column, f"values of the attribute {name!r} of {graph.label}")
            for name, column in attributes.items()
        }
        pairs = {"dict": [[name, column] for name, column in columns.items()]}
        return [self._or_text(labels, f"labels of {graph.label}"), pairs, *self._each(rest)]

    def _or_text(self, values: NDArray[Any], what: str) -> Any:
        """Objects that a graph brought from another library must not prevent saving."""
        try:
            return self.encode(values)
        except InputError:
            warn(f"The {what} are objects that a file cannot hold, and are saved as text.")
            texts = [None if value is None else str(value) for value in values]
            return self.encode(np.array(texts, object))

    def _container(self, value: Any) -> dict[str, Any]:
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, complex):
            return {"complex": self._each((value.real, value.imag))}
        if isinstance(value, Mapping):
            return {"dict": [self._each(pair) for pair in value.items()]}
        for kind, tag in self._sequences:
            if isinstance(value, kind):
                return {tag: self._each(value)}
        raise InputError(
            f"This result holds a {type(value).__name__}, which cannot be saved. "
            "Use numbers, text or tuples of them instead, or write the result with to_csv()."
        )

    def _array(self, array: NDArray[Any]) -> dict[str, Any]:
        if array.dtype.kind not in ARRAY_KINDS:
            return {"objects": [list(array.shape), self._each(array.flat)]}
        if id(array) not in self._seen:
            self._seen[id(array)] = len(self.arrays)
            self.arrays.append(array)
        return {"array": self._seen[id(array)]}

    def _each(self, values: Any) -> list[Any]:
        return [self.encode(value) for value in values]


class Decoder:
    """Rebuilds values from JSON data. Malformed data raise whichever error they first meet.

    Args:
        array: Gives the array with a number.
        result_list: The class of a list of results.
    """

    def __init__(self, array: Callable[[int], NDArray[Any]], result_list: type[list[Any]]) -> None:
        self._graphs: list[Graph] = []
        self._builders: dict[str, Callable[[Any], Any]] = {
            "array": array,
            "complex": lambda parts: complex(*self._each(parts)),
            "degrees": self._degrees,
            "dict": lambda pairs: dict(map(self._each, pairs)),
            "expression": trees.from_tree,
            "float": float,
            "graph": self._graph,
            "list": self._each,
            "matrix": self._matrix,
            "mixture": trees.mixture_from_data,
            "network": self._network,
            "objects": self._objects,
            "placed": lambda parts: placed_from_data(self._each(parts)),
            "process": trees.process_from_data,
            "record": self._record,
            "results": lambda items: result_list(self._each(items)),
            "symbolic_degrees": lambda parts: SymbolicDegrees(*self._each(parts)),
            "tuple": lambda items: tuple(self._each(items)),
            "well_mixed": lambda z: well_mixed(self.decode(z)),
        }

    def decode(self, data: Any) -> Any:
        """The value that JSON data stand for."""
        if data is None or isinstance(data, int | float | str):
            return data
        ((kind, content),) = data.items()
        if kind not in self._builders:
            raise ValueError(f"it holds a value of the unknown kind {kind[:40]!r}")
        return self._builders[kind](content)

    def _record(self, content: dict[str, Any]) -> Any:
        cls = record_class(content["type"])
        if cls is None:
            raise ValueError(f"it holds a result of the unknown type {content['type'][:40]!r}")
        return cls(**{name: self.decode(data) for name, data in content["fields"].items()})

    def _degrees(self, content: list[Any]) -> Degrees:
        k, p, label = self._each(content)
        return Degrees(dict(zip(k.tolist(), p.tolist(), strict=True)), label=label)

    def _graph(self, content: list[Any] | int) -> Graph:
        if isinstance(content, int):
            return self._graphs[content]
        self._graphs.append(graph_from_data(*self._each(content)))
        return self._graphs[-1]

    def _network(self, content: list[Any]) -> RandomNetwork:
        name, data, label = self._each(content)
        return _NETWORKS[name].from_data(data, label)

    def _matrix(self, content: list[Any]) -> sp.ImmutableMatrix:
        rows, columns, items = content
        entries = self._each(items)
        # sympy would evaluate an entry that is text.
        if not all(isinstance(entry, sp.Basic) for entry in entries):
            raise ValueError("a matrix holds something that is not an expression")
        if type(rows) is not int or type(columns) is not int or rows * columns != len(entries):
            raise ValueError("a matrix has the wrong number of entries")
        return sp.ImmutableMatrix(rows, columns, entries) if entries else sp.ImmutableMatrix([])

    def _objects(self, content: list[Any]) -> NDArray[Any]:
        shape, items = content
        return np.fromiter(self._each(items), dtype=object).reshape(shape)

    def _each(self, items: list[Any]) -> list[Any]:
        return [self.decode(item) for item in items]
