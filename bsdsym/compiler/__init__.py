"""Build, cache and load Cython extensions.

`setup.py` imports this package, so importing it needs nothing beyond the standard library.
"""

from bsdsym.compiler.folders import package_folder
from bsdsym.compiler.loader import is_prebuilt, load_extension, load_source
from bsdsym.compiler.toolchain import BuildError

__all__ = ["BuildError", "is_prebuilt", "load_extension", "load_source", "package_folder"]
