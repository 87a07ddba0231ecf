"""The theories, one to a file."""

from collections.abc import Callable
from functools import lru_cache

from bsdsym.errors import InputError
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures import ame, cascade, hpa, mf, pa
from bsdsym.theory.scheme import Scheme

BUILDERS: dict[str, Callable[[Scheme], Closure]] = {
    "ame": ame.build,
    "pa": pa.build,
    "hpa": hpa.build,
    "mf": mf.build,
    "cascade": cascade.build,
}
"""Each theory that a user can name."""

FORMS: dict[str, dict[str, Callable[[Scheme], Closure]]] = {
    "plain": BUILDERS,
    "by_class": BUILDERS | {"cascade": cascade.build_by_class},
    "synchronous": {
        "ame": ame.build,
        "pa": pa.build_synchronous,
        "mf": mf.build,
        "cascade": cascade.build_by_class,
    },
}
"""The theories as published, in forms that follow every class, and in those for discrete time."""


def closure_for(theory: str, scheme: Scheme, form: str = "plain") -> Closure:
    """The closure of a theory, in one of the `FORMS`."""
    if not isinstance(theory, str) or theory not in BUILDERS:
        names = ", ".join(map(repr, BUILDERS))
        raise InputError(f"Unknown theory {theory!r}. Choose one of {names}, in lower case.")
    if theory not in FORMS[form]:
        names = ", ".join(map(repr, FORMS[form]))
        raise InputError(f"theory={theory!r} has no {form} form. Choose one of {names}.")
    return _built(FORMS[form][theory], scheme)


@lru_cache(maxsize=128)
def _built(builder: Callable[[Scheme], Closure], scheme: Scheme) -> Closure:
    return builder(scheme)
