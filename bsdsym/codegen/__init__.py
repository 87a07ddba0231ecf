"""From a closure to something that runs: emitted Cython, or NumPy."""

from bsdsym.codegen.kernels import kernel_source, load_kernel, scheme_of, source_of

__all__ = ["kernel_source", "load_kernel", "scheme_of", "source_of"]
