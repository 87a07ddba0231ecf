"""A degree distribution with named arguments, such as `poisson:z`, which can be varied."""

import inspect
import keyword
import os
from dataclasses import dataclass
from typing import Any, Self

from bsdsym.errors import InputError


@dataclass(frozen=True)
class NetworkFamily:
    """A picklable function from the parameters that a `--degrees` value names to `Degrees`."""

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
            raise InputError(f"In --degrees, call the parameter {reserved[0]!r} something else.")
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(name, kind) for name in self.parameters])

    def __call__(self, *args: float, **kwargs: float) -> Any:
        """The distribution with these values in place of the names."""
        from bsdsym.network.spec import degrees_from_spec

        given = self.__signature__.bind(*args, **kwargs).arguments
        name, *words = self.spec.split(":")
        filled = (repr(float(given[word])) if word in given else word for word in words)
        return degrees_from_spec(":".join([name, *filled]))

    def symbolic(self) -> Any:
        """`regular(z)` or `poisson(z)` with the degree left as a symbol, for closed forms."""
        import sympy as sp

        from bsdsym.network import poisson, regular
        from bsdsym.process import z

        name, *words = self.spec.split(":")
        if name.lower() not in ("regular", "poisson") or len(words) != 1:
            raise InputError(f"Only regular:z and poisson:z can stay symbolic, not {self.spec}.")
        mean = z if words[0] == "z" else sp.Symbol(words[0])
        return regular(mean) if name.lower() == "regular" else poisson(mean)
