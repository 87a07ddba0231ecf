"""Immutable dataclasses, each registered under the name it has in saved files."""

import dataclasses
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, dataclass_transform

from bsdsym.results.immutable import freeze

_Class = TypeVar("_Class", bound=type)

# Loading a file imports these packages and no others, whatever names the file holds.
_HOMES = {
    "integrate": ("solution", "solve_recipe", "course", "course_recipe"),
    "system": ("state",),
    "analysis.threshold": ("threshold",),
    "analysis.closed_form": ("threshold_formula",),
    "analysis.results": ("final_state", "steady_state"),
    "analysis.final_state": ("final_recipe",),
    "analysis.influence": ("influence",),
    "analysis.continuation": ("diagram", "branch", "special_point"),
    "analysis.phases": ("phase_diagram", "phase_curve", "phase_point"),
    "theory.printing.equations": ("equations",),
    "simulation": (
        *("simulation", "comparison", "node_states", "stationary", "events"),
        *("simulation_recipe", "seed_shares"),
    ),
    "sweeps": ("sweep", "sweep_failure"),
    "fitting": ("fit", "fit_unknown", "fit_spread", "fit_model", "prediction"),
}

_classes: dict[str, type] = {}
_names: dict[type, str] = {}


@dataclass_transform(
    eq_default=False,
    frozen_default=True,
    kw_only_default=True,
    field_specifiers=(dataclasses.field,),
)
def record(name: str) -> Callable[[_Class], _Class]:
    """Make a class a frozen keyword-only dataclass that can be pickled and saved.

    Its arrays, dicts and lists become read-only before any `__post_init__` of its own runs.
    A field added later needs a default, since older files will not have it.

    Args:
        name: The class's name in saved files. It can never change.
    """

    def decorate(cls: Any) -> Any:
        cls.__post_init__ = _freezing(getattr(cls, "__post_init__", None))
        cls.__getstate__, cls.__setstate__ = _getstate, _setstate
        needs_repr = cls.__repr__ is object.__repr__
        dataclasses.dataclass(cls, frozen=True, kw_only=True, eq=False, repr=needs_repr)
        _classes[name], _names[cls] = cls, name
        return cls

    return decorate


class Deferred:
    """A record that stands in for a costly value, in a field declared `on_first_use()`."""

    def compute(self) -> Any:
        """The value."""
        raise NotImplementedError


class _OnFirstUse:
    """A descriptor that computes a `Deferred` when its field is first read, and keeps the value.

    Saving, pickling and JSON take the `Deferred`, so they cost nothing and do not depend on whether
    the field has been read.
    """

    def __init__(self, default: Any) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self._default  # `dataclass` asks for it this way
        value, key = vars(instance)[self._name], f"_computed_{self._name}"
        if not isinstance(value, Deferred):
            return value
        if key not in vars(instance):
            vars(instance)[key] = value.compute()
        return vars(instance)[key]


def on_first_use(default: Any = dataclasses.MISSING) -> Any:
    """Declare a field of a record that may be given a `Deferred` in place of its value."""
    return _OnFirstUse(default)


def stored_name(value: object) -> str | None:
    """The name under which a record is saved, or None if `value` is not a record."""
    return _names.get(type(value))


def record_class(name: str) -> type | None:
    """The class saved under `name`, importing its package if need be."""
    for home in sorted(_HOMES, key=lambda home: name not in _HOMES[home]):
        if name in _classes:
            break
        import_module(f"bsdsym.{home}")
    return _classes.get(name)


def field_values(value: Any) -> dict[str, Any]:
    """The arguments that would construct this record again."""
    return {f.name: vars(value)[f.name] for f in dataclasses.fields(value) if f.init}


def _freezing(then: Callable[[Any], None] | None) -> Callable[[Any], None]:
    def post_init(self: Any) -> None:
        _setstate(self, self.__dict__)
        if then is not None:
            then(self)

    return post_init


def _getstate(self: Any) -> dict[str, Any]:
    names = {f.name for f in dataclasses.fields(self)}
    return {name: value for name, value in vars(self).items() if name in names}


def _setstate(self: Any, state: dict[str, Any]) -> None:
    self.__dict__.update({name: freeze(value) for name, value in state.items()})
