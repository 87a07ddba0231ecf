"""Expressions and processes as plain data, which JSON can hold and which is never run.

A tree is an integer, or a list of a name from an allow-list and its arguments.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from bsdsym.errors import InputError
from bsdsym.process import guards
from bsdsym.process.binary import Process
from bsdsym.process.checks import as_number, shown
from bsdsym.process.durations import Duration
from bsdsym.process.dynamics import Dynamics
from bsdsym.process.group_sums import GroupSum
from bsdsym.process.mixture import Mixture, Value
from bsdsym.process.multistate import MultiState
from bsdsym.process.placed import Placed, placed_from_data

VERSION = 1
_MAX_SIZE = 1_000_000
_MAX_DEPTH = 2 * guards.MAX_DEPTH

_CONSTANTS = {
    "pi": sp.pi,
    "E": sp.E,
    "I": sp.I,
    "true": sp.true,
    "false": sp.false,
    "oo": sp.oo,
    "-oo": -sp.oo,
    "EulerGamma": sp.EulerGamma,
    "GoldenRatio": sp.GoldenRatio,
}
_CONSTANT_NAMES = {value: name for name, value in _CONSTANTS.items()}
_OPERATIONS: dict[str, Any] = {
    operation.__name__: operation
    for operation in (
        *guards.OPERATIONS,
        *(sp.Sum, sp.Tuple, sp.Indexed, sp.IndexedBase, sp.Idx),
        *(sp.LambertW, sp.atanh, sp.acoth, sp.asinh, sp.acosh, sp.coth),
    )
}
_Class = TypeVar("_Class", bound=type)


def storable(operation: _Class) -> _Class:
    """Add one of the package's own sympy classes to the allow-list of trees (a decorator)."""
    _OPERATIONS[operation.__name__] = operation
    return operation


def to_tree(expr: sp.Basic) -> Any:
    """An expression as nested lists."""
    if expr.is_Rational:
        return int(expr.p) if expr.q == 1 else ["Rational", int(expr.p), int(expr.q)]
    if expr.is_Float:
        return ["Float", float(expr)]
    if isinstance(expr, GroupSum):
        return ["GroupSum", to_tree(expr.body), *expr.selectors]
    if isinstance(expr, sp.Symbol):
        given = getattr(expr, "_assumptions_orig", expr.assumptions0)
        facts = {key: value for key, value in given.items() if key != "commutative"}
        if isinstance(expr, sp.Dummy):
            return ["Dummy", expr.name, facts, int(expr.dummy_index)]
        return ["Symbol", expr.name, facts] if facts else ["Symbol", expr.name]
    if expr in _CONSTANT_NAMES:
        return [_CONSTANT_NAMES[expr]]
    name, args = type(expr).__name__, [to_tree(arg) for arg in expr.args]
    if isinstance(expr, AppliedUndef):
        return ["Function", name, *args]
    if _OPERATIONS.get(name) is not type(expr):
        raise InputError(f"An expression that holds {name} cannot be stored.")
    return [name, *args]


def from_tree(data: Any) -> Any:
    """The expression that `to_tree` stored."""
    try:
        _check_extent(data)
        with guards.limited_work():
            return _read(data)
    except InputError as error:
        raise InputError(f"Cannot read a stored expression: {error}") from None
    except (TypeError, ValueError, AttributeError, LookupError, ArithmeticError):
        raise InputError("Cannot read a stored expression: it is damaged.") from None


def _check_extent(data: Any) -> None:
    level, size = [data], 0
    for _ in range(_MAX_DEPTH):
        lists = [node for node in level if isinstance(node, list | tuple)]
        size += sum(map(len, lists))
        if size > _MAX_SIZE:
            raise InputError(f"it has more than {_MAX_SIZE} terms.")
        level = [arg for node in lists for arg in node]
    if level:
        raise guards.too_deep()


def _read(data: Any) -> Any:
    match data:
        case int():
            return _number(sp.Integer(data))
        case ["Rational", int(p), int(q)]:
            return _number(_number(sp.Integer(p)) / _number(sp.Integer(q)))
        case ["Float", float() | int() as value]:
            return sp.Float(as_number(value, "a float"))
        case ["Symbol", str(name)]:
            return sp.Symbol(name)
        case ["Symbol", str(name), dict(facts)]:
            return sp.Symbol(name, **_assumptions(facts))
        case ["Dummy", str(name), dict(facts), int(index)]:
            return sp.Dummy(name, dummy_index=index, **_assumptions(facts))
        case ["GroupSum", body, *words] if all(isinstance(word, str) and word for word in words):
            return GroupSum(_read(body), words)
        case ["Function", str(name), *args]:
            return sp.Function(name)(*map(_read, args))
        case [str(name)] if name in _CONSTANTS:
            return _CONSTANTS[name]
        case [str(name), *args] if name in _OPERATIONS:
            return guards.build(_OPERATIONS[name], [_read(arg) for arg in args], real=False)
    raise InputError(f"{shown(data)} is not a known operation.")


def _number(value: sp.Expr) -> sp.Expr:
    guards.check_number(value)
    return value


def _assumptions(facts: dict[Any, Any]) -> dict[str, bool]:
    if not all(isinstance(value, bool) for value in facts.values()):
        raise InputError(f"{shown(facts)} are not assumptions on a symbol.")
    return facts


def process_to_data(process: Dynamics) -> dict[str, Any]:
    """A process as JSON-able data. A default that is a Python function is left out."""
    defaults = {name: value for name, value in process.defaults.items() if not callable(value)}
    return {
        "version": VERSION,
        "kind": "Process" if isinstance(process, Process) else "MultiState",
        "name": process.name,
        "states": list(process.states),
        "transitions": [list(pair) for pair in process.transitions],
        "rates": [
            process.durations[j].to_data(lossless=True) if j in process.durations else to_tree(rate)
            for j, rate in enumerate(process.rates)
        ],
        "defaults": {name: _value_to_data(value) for name, value in defaults.items()},
    }


def process_from_data(data: Any) -> Dynamics:
    """The process that `process_to_data` stored."""
    try:
        if data["version"] != VERSION:
            raise InputError(
                f"The process was stored in version {shown(data['version'])} of the format, and "
                f"this bsdsym reads version {VERSION}. Upgrade bsdsym."
            )
        states, readers = data["states"], {dict: Duration.from_data}
        rates = [readers.get(type(tree), from_tree)(tree) for tree in data["rates"]]
        defaults = {name: _value_from_data(value) for name, value in data["defaults"].items()}
        if data["kind"] == "Process":
            return Process(*rates, name=data["name"], defaults=defaults)
        pairs = [(states[a], states[b]) for a, b in data["transitions"]]
        table = dict(zip(pairs, rates, strict=True))
        return MultiState(table, states=states, name=data["name"], defaults=defaults)
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, LookupError):
        raise InputError("Cannot read a stored process: it is damaged.") from None


def mixture_to_data(mixture: Mixture) -> dict[str, Any]:
    """A mixture as JSON-able data. A fraction that is a formula is a tree."""
    shares = [share if isinstance(share, float) else to_tree(share) for share in mixture.fractions]
    rows = [list(row) for row in mixture.rows]
    return {"values": list(mixture.values), "fractions": shares, "rows": rows}


def mixture_from_data(data: Any) -> Mixture:
    """The mixture that `mixture_to_data` stored. A formula may be text too."""
    try:
        values, rows = tuple(data["values"]), data.get("rows")
        shares = [from_tree(x) if isinstance(x, list) else x for x in data["fractions"]]
        if not rows:
            return Mixture(dict(zip(values, shares, strict=True)))
        joint = Mixture.joint(dict(zip(map(tuple, rows), shares, strict=True)))
        return {mixture.values: mixture for mixture in joint}[values]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError("A stored Mixture needs as many 'fractions' as 'values'.") from None


def _value_to_data(value: Value) -> Any:
    if isinstance(value, Mixture):
        return {"mixture": mixture_to_data(value)}
    if isinstance(value, Placed):
        *head, names, numbers, default = value.to_data()
        return {
            "placed": [*head, _label(names), None if numbers is None else numbers.tolist(), default]
        }
    if isinstance(value, Mapping):
        return {"by_degree": [list(pair) for pair in value.items()]}
    return value


def _label(label: Any) -> Any:
    if isinstance(label, tuple):
        return list(map(_label, label))
    if not isinstance(label, str | int | float | None):
        raise InputError(
            f"A default names {shown(label)}, which cannot be saved. Use numbers, text or tuples "
            "of them as labels."
        )
    return label


def _value_from_data(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    if "placed" in data:
        return placed_from_data(data["placed"])
    return mixture_from_data(data["mixture"]) if "mixture" in data else dict(data["by_degree"])
