"""Read-only dicts, lists and arrays that still compare equal to the ordinary ones."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from bsdsym.arrays import frozen

_ATOMS = frozenset({type(None), bool, int, float, complex, str})


def _refuse(self: object, *args: object, **kwargs: object) -> NoReturn:
    raise TypeError("A result cannot be changed. Work on a .copy() of this part of it.")


class FrozenDict(dict[Any, Any]):
    """A dict that cannot be changed."""

    __slots__ = ()
    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return freeze, (dict(self),)


class FrozenList(list[Any]):
    """A list that cannot be changed."""

    __slots__ = ()
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return freeze, (list(self),)


def freeze(value: Any) -> Any:
    """A read-only equivalent of `value`, which itself is left as it is.

    An array is copied unless it is read-only already, so `arrays.frozen` spares a large copy.
    """
    kind = type(value)
    if kind in _ATOMS:
        return value
    if isinstance(value, np.ndarray):
        return frozen(value.copy()) if value.flags.writeable else value
    if isinstance(value, np.generic):
        return value.item()
    if kind is MappingProxyType or (isinstance(value, dict) and kind is not FrozenDict):
        return _freeze_mapping(value)
    if kind is tuple:
        return tuple(map(freeze, value))
    if kind is list:
        return FrozenList(map(freeze, value))
    return value


def _freeze_mapping(mapping: Mapping[Any, Any]) -> FrozenDict:
    return FrozenDict({key: freeze(value) for key, value in mapping.items()})
