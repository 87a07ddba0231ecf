"""The theories, one to a file. Each has a function `build`, from a `Variant` to a `Closure`."""

from dataclasses import replace
from functools import cache
from importlib import import_module

from bsdsym.errors import InputError
from bsdsym.theory.closure import Closure, Variant
from bsdsym.theory.registry import THEORIES, theory_named
from bsdsym.theory.scheme import TWO_STATES, Scheme
from bsdsym.theory.unroll import unroll


def closure_for(
    theory: str, scheme: Scheme, form: str = "published", *, indexed: bool = False
) -> Closure:
    """The closure of a theory, in a form of `Variant`. For F and R it is unrolled, by default."""
    line, links = theory_named(theory), scheme.links
    if form == "synchronous" and not line.synchronous:
        names = ", ".join(repr(name) for name, other in THEORIES.items() if other.synchronous)
        raise InputError(f"theory={theory!r} has no {form} form. Choose one of {names}.")
    if not line.many_states and not scheme.two_state:
        raise InputError(
            f"theory={theory!r} does not apply to this process: it has other states than S and I. "
            "Use theory='pa', or for numbers theory='ame'."
        )
    unrolled = scheme == TWO_STATES and not indexed
    variant = Variant(unrolled, scheme.distinct_members, links is not None, form)
    if not (links and links.on_graph):
        return _built(theory, line.module, variant)
    if line.on_graph is None:
        raise InputError(
            f"theory={theory!r} has no form for the nodes of one graph. Use theory='pa', or "
            "another structure than 'nodes'."
        )
    name = next(name for name, other in THEORIES.items() if other.on_graph == line.on_graph)
    variant = replace(variant, types=links.n_types > 1, ties=links.ties is not None)
    return _built(name, line.on_graph, variant)


def indexed_closure(theory: str, variant: Variant) -> Closure:
    """The closure of a theory as it is written, with its indices even for F and R."""
    return _written(theory_named(theory).module, variant)


@cache
def _written(module: str, variant: Variant) -> Closure:
    closure: Closure = import_module(module).build(variant)
    return closure


@cache
def _built(theory: str, module: str, variant: Variant) -> Closure:
    """Variants that give the same closure share one object, and so what is derived from it."""
    closure = _written(module, variant)
    if closure.form != variant.form:
        return _built(theory, module, replace(variant, form=closure.form))
    if variant.members > 1 and closure.steps == _written(module, replace(variant, members=1)).steps:
        return _built(theory, module, replace(variant, members=1))
    closure = replace(closure, theory=theory, members=variant.members)
    return unroll(closure, TWO_STATES) if variant.two_states else closure
