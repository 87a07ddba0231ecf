"""Which kernel a problem gets, and loading it."""

from functools import lru_cache
from types import ModuleType

from bsdsym.codegen.compiler import load_extension, load_source, package_folder
from bsdsym.process import Dynamics
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures import FORMS, closure_for
from bsdsym.theory.scheme import BINARY, Scheme
from bsdsym.theory.specialise import specialise


def scheme_of(process: Dynamics) -> Scheme:
    """The states and transitions of a process."""
    return Scheme(len(process.states), tuple(process.transitions))


def prebuilt_closures() -> list[Closure]:
    """The closures whose general kernels are kept in `generated/`."""
    forms = (closure_for(theory, BINARY, form) for form in FORMS for theory in FORMS[form])
    return list(dict.fromkeys(forms))


def kernel_source(process: Dynamics, theory: str = "ame") -> str:
    """The Cython source of the kernel that is specialised to a process."""
    return source_of(specialise(closure_for(theory, scheme_of(process)), process.shapes))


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
    if closure.scheme.binary and not closure.coefficients:
        return load_extension(f"bsdsym.generated.{closure.name}")
    return load_source(source_of(closure), closure.name)


def regenerate() -> None:
    """Rewrite the general kernels in `generated/`."""
    for closure in prebuilt_closures():
        path = package_folder("generated") / f"{closure.name}.pyx"
        path.write_text(source_of(closure), encoding="utf-8")
