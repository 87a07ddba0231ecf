"""Build, cache and load Cython extensions.

`setup.py` imports this package, so importing it needs nothing beyond the standard library.
"""

from bsdsym.codegen.compiler.folders import package_folder
from bsdsym.codegen.compiler.loader import is_prebuilt, load_extension, load_source
from bsdsym.codegen.compiler.toolchain import BuildError

__all__ = ["BuildError", "is_prebuilt", "load_extension", "load_source", "package_folder"]
