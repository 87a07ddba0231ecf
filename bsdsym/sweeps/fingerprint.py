"""Digests of what a sweep computes, which are equal in every Python process that asks the same."""

import dataclasses
import dis
import hashlib
import json
import numbers
import sys
from collections.abc import Container, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import sympy as sp

from bsdsym.errors import InputError
from bsdsym.network import Degrees, Graph, RandomNetwork, as_degrees, as_graph
from bsdsym.network.nodes import Nodes
from bsdsym.network.well_mixed import WellMixed
from bsdsym.process import ByNode, Dynamics, Placed
from bsdsym.process.trees import to_tree
from bsdsym.sweeps.job import Job, is_installed
from bsdsym.sweeps.notices import collected

CONTEXT = "context"
"""The digest of the lists, dicts and sets that the user's functions can see, and of the variables
that they assign to. Those may be settings, but as well a log, a cache or a counter, so a change in
them is no proof of another problem."""


def fingerprint(job: Job) -> dict[str, str]:
    """A digest of each part of a sweep, and one of the context."""
    measure, reader = job.measure, _Describer(job.measure.network)
    defaults = {"theory": "ame", "backend": "auto"} if isinstance(measure.what, str) else {}
    options = {n: x for n, x in measure.options.items() if n not in defaults or x != defaults[n]}
    parts = {
        "process": measure.process,
        "network": measure.network,
        "params": measure.params,
        "over": list(job.grid.axes.items()),
        "measure": measure.what,
        "options": options,
    }
    digests = {name: _digest(reader.read(value)) for name, value in parts.items()}
    return digests | {CONTEXT: _digest(sorted(reader.context))}


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:20]


def _name(value: Any) -> str:
    return str(getattr(value, "__qualname__", None) or getattr(value, "__name__", ""))


class _Describer:
    """Turns values into JSON data that do not depend on the Python process."""

    def __init__(self, network: Any = None) -> None:
        self._network = network
        self.context: list[Any] = []
        self._open: set[int] = set()

    def read(self, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return value
        if isinstance(value, numbers.Integral) and abs(int(value)) >= 10**13:
            return hex(int(value))
        if isinstance(value, numbers.Real):
            return f"{float(value):.14g}"  # the last digits differ between machines
        if id(value) in self._open:
            return "itself"
        self._open.add(id(value))
        try:
            return self._model(value) or self._container(value) or self._code(value)
        finally:
            self._open.remove(id(value))

    def _model(self, value: Any) -> Any:
        if isinstance(value, Dynamics):
            waits = [[j, duration.to_data()] for j, duration in value.durations.items()]
            return [value.states, value.transitions, list(map(to_tree, value.canonical)), *waits]
        if isinstance(value, WellMixed):
            return [value.label]
        if isinstance(value, Placed):
            return self._placed(value)
        if isinstance(value, Degrees):
            return [value.k.tolist(), [f"{p:.9g}" for p in value.p.tolist()]]
        if isinstance(value, Nodes):
            return ["nodes", self.read(value.to_data()), self.read(value.graph.attributes)]
        if isinstance(value, RandomNetwork):
            return ["random network", self.read(value.to_data())]
        if isinstance(value, Graph):
            # Stores hold the digests of simple undirected graphs without their attributes.
            attributes = [self.read(value.attributes)] if value.tables else []
            return [*map(self.read, value.to_data()), list(map(str, value.labels)), *attributes]
        if isinstance(value, sp.Basic | complex | bytes | range) or hasattr(value, "__fspath__"):
            return [str(value)]
        if type(value).__module__.startswith(("networkx", "igraph", "scipy.sp", "scipy.stats")):
            try:
                with collected():
                    return self.read(as_graph(value) or as_degrees(value))
            except (TypeError, ValueError):
                return None
        return None

    def _placed(self, value: Placed) -> Any:
        """An attribute counts with what it holds, which the digest of a graph may leave out."""
        kind, attribute, names, numbers, default = value.to_data()
        if isinstance(value, ByNode) and attribute is not None:
            network = self._network
            with suppress(InputError), collected():
                if graph := network.graph if isinstance(network, Nodes) else as_graph(network):
                    return [kind, self.read(value.on(graph))]
        return [kind, attribute, self.read(names), self.read(numbers), self.read(default)]

    def _container(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return ["dict", sorted(map(self.read, list(value.items())), key=json.dumps)]
        if isinstance(value, set | frozenset):
            return ["set", sorted(map(self.read, value), key=json.dumps)]
        if isinstance(value, list | tuple):
            return ["list", list(map(self.read, value))]
        if hasattr(value, "__array__") and not isinstance(value, type):
            array = np.asarray(value)
            if array.dtype.kind in "biufc" and array.size > 10_000:
                return [array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
            return [self.read(array.tolist())] if array.ndim == 0 else self.read(array.tolist())
        return None

    def _code(self, value: Any) -> Any:
        """Library code goes by its name, and the user's by what it does and what it can see."""
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, self.read(value.co_consts)]
        if isinstance(value, partial):
            return self.read((value.func, value.args, value.keywords))
        if isinstance(value, MethodType):
            return self.read((value.__func__, value.__self__))
        if isinstance(value, FunctionType):
            return self._function(value)
        if hasattr(value, "__wrapped__"):
            return self.read(value.__wrapped__)
        if isinstance(value, ModuleType | type) or _name(value):
            return _name(value)
        kind = type(value)
        if dataclasses.is_dataclass(value):
            state = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        elif is_installed(sys.modules.get(kind.__module__)) and not _name(kind).endswith("space"):
            return _name(kind)  # a lock, a logger or the like; a Namespace holds settings
        else:
            state = getattr(value, "__dict__", {})
        return [_name(kind), self.read(vars(kind).get("__call__")), self._seen(state)]

    def _function(self, function: FunctionType) -> Any:
        code, seen = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                seen[name] = cell.cell_contents
            except ValueError:
                continue
        if is_installed(sys.modules.get(function.__module__)):
            return [_name(function), self._seen(seen)]
        known, names = function.__globals__, _names(code, "LOAD_GLOBAL")
        seen = {name: known[name] for name in names if name in known} | seen
        for name, module in list(seen.items()):
            if isinstance(module, ModuleType) and not is_installed(module):
                used = _names(code, "LOAD_ATTR", "LOAD_METHOD") & vars(module).keys()
                seen |= {f"{name}.{part}": vars(module)[part] for part in used}
        defaults = self.read((function.__defaults__, function.__kwdefaults__))
        assigned = _names(code, "STORE_GLOBAL", "STORE_DEREF")
        return [self.read(code), defaults, self._seen(seen, assigned)]

    def _seen(self, variables: Mapping[str, Any], assigned: Container[str] = ()) -> Any:
        changing = {
            name: value
            for name, value in sorted(variables.items())
            if name in assigned or isinstance(value, list | dict | set)
        }
        if changing:
            self.context.append(_digest(self.read(changing)))
        return self.read({name: x for name, x in variables.items() if name not in changing})


def _names(code: CodeType, *operations: str) -> set[str]:
    """The names on which some code, or code within it, does one of these operations."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    inner = (_names(part, *operations) for part in code.co_consts if isinstance(part, CodeType))
    return own.union(*inner)
