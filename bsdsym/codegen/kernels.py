"""Which kernel a closure gets, and loading it."""

from functools import lru_cache
from types import ModuleType

from bsdsym.codegen.compiler import load_extension, load_source, package_folder
from bsdsym.network.ensemble import Wiring
from bsdsym.problem.program import program_of
from bsdsym.process import Dynamics
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures import closure_for
from bsdsym.theory.moments import closed_shapes, specialise
from bsdsym.theory.registry import THEORIES
from bsdsym.theory.scheme import TWO_STATES, Scheme, scheme_of

# A network without parts has the closures of one of these, unless a group can hold four states.
_SHIPPED = (
    TWO_STATES,
    Scheme(2, TWO_STATES.transitions, Wiring(((2,), (2,)))),
    Scheme(2, TWO_STATES.transitions, Wiring(((3,),))),
    Scheme(3, ((0, 1), (1, 2)), Wiring(((4,),))),
)
_FORMS = ("published", "by_class", "synchronous")


def kernel_name(closure: Closure) -> str:
    """The name of a closure's module."""
    form = "" if closure.form == "published" else f"_{closure.form}"
    indexed = f"_indexed{closure.members if closure.members > 1 else ''}"
    if closure.parts:
        return f"{closure.theory}_{'nodes' if closure.on_graph else 'parts'}"
    return f"{closure.theory}{form}{indexed if closure.scheme is None else ''}"


def prebuilt_closures() -> list[Closure]:
    """The closures whose general kernels are kept in `generated/`."""
    closures = (
        closure_for(theory, scheme, form)
        for theory, line in THEORIES.items()
        for scheme in _SHIPPED
        for form in _FORMS[: 2 + (line.synchronous and scheme.distinct_members == 1)]
        if line.many_states or scheme.n_states == 2
    )
    return list(dict.fromkeys(closures))


def kernel_source(process: Dynamics, theory: str = "ame") -> str:
    """The Cython source of the kernel that is specialised to a process."""
    shapes = closed_shapes(program_of(process))
    return source_of(specialise(closure_for(theory, scheme_of(process)), shapes))


def source_of(closure: Closure) -> str:
    """The Cython source of a closure's kernel."""
    from bsdsym.codegen.emit import emit

    return emit(closure)


@lru_cache(maxsize=128)
def load_kernel(closure: Closure) -> ModuleType:
    """The compiled module of a closure.

    Raises:
        BuildError: If it was not built at installation and cannot be compiled.
    """
    name = kernel_name(closure)
    if is_shipped(closure):
        return load_extension(f"bsdsym.generated.{name}")
    return load_source(source_of(closure), name)


def is_shipped(closure: Closure) -> bool:
    """Whether the kernel of a closure comes with the package."""
    if not (package_folder("generated") / f"{kernel_name(closure)}.pyx").is_file():
        return False
    return closure is closure_for(closure.theory, _shipped_for(closure), closure.form)


def _shipped_for(closure: Closure) -> Scheme:
    return closure.scheme or _SHIPPED[min(closure.members, len(_SHIPPED) - 1)]


def regenerate() -> None:
    """Rewrite the general kernels in `generated/`."""
    for closure in prebuilt_closures():
        path = package_folder("generated") / f"{kernel_name(closure)}.pyx"
        path.write_text(source_of(closure), encoding="utf-8")
