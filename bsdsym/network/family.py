"""A degree distribution with named arguments, such as `poisson:z`, which can be varied."""

import inspect
import keyword
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bsdsym.errors import InputError
from bsdsym.network.spec import degrees_from_spec


@dataclass(frozen=True)
class NetworkFamily:
    """A picklable function from the parameters in a word such as `poisson:z` to `Degrees`."""

    spec: str

    @classmethod
    def named_in(cls, spec: str) -> Self | None:
        """The family, or None if `spec` is a file or has only numbers."""
        family = cls(spec)
        return family if family.parameters and not os.path.exists(spec) else None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names among the arguments."""
        words = self.spec.split(":")[1:]
        names = (w for w in words if w.isidentifier() and w.lower() not in ("inf", "nan"))
        return tuple(dict.fromkeys(names))

    @property
    def __signature__(self) -> inspect.Signature:
        if reserved := [name for name in self.parameters if keyword.iskeyword(name)]:
            raise InputError(f"In {self.spec}, call the parameter {reserved[0]!r} something else.")
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(name, kind) for name in self.parameters])

    def __call__(self, *args: float, **kwargs: float) -> Any:
        """The network with these values in place of the names."""
        return self.at(self.__signature__.bind(*args, **kwargs).arguments)

    def at(self, values: Mapping[str, float]) -> Any:
        """The same, from a dict that may hold other values too."""
        name, *words = self.spec.split(":")
        filled = (repr(float(values[word])) if word in values else word for word in words)
        return degrees_from_spec(":".join([name, *filled]))
