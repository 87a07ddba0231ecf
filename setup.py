"""Map the top-level folders into the package, and prebuild the Cython extensions.

Everything else is in pyproject.toml. The extensions are built by `bsdsym.codegen.compiler`,
exactly as kernels are at run time. They are optional: without a compiler, bsdsym installs and uses
NumPy.
"""

import os
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

ROOT = Path(__file__).absolute().parent
sys.path.insert(0, str(ROOT))

from bsdsym.codegen.compiler import cache  # noqa: E402
from bsdsym.codegen.compiler.build import build  # noqa: E402
from bsdsym.codegen.compiler.folders import extension_sources  # noqa: E402
from bsdsym.codegen.compiler.recipe import Recipe  # noqa: E402
from bsdsym.codegen.compiler.toolchain import BuildError, Toolchain  # noqa: E402


def _binary(name: str, recipe: Recipe, toolchain: Toolchain) -> bytes:
    """Build an extension, unless BSDSYM_BUILD_CACHE has it from the same texts and compiler."""
    if not (chosen := os.environ.get("BSDSYM_BUILD_CACHE")):
        return build(name, recipe, toolchain)
    folder, key = cache.open_folder(Path(chosen)), cache.module_name(name, recipe, toolchain)
    path = cache.find(folder, key) or cache.store(folder, key, build(name, recipe, toolchain))
    return path.read_bytes()


class BuildExtensions(build_ext):
    """Build each extension from its .pyx file, on every core."""

    def build_extensions(self) -> None:
        """Build them all."""
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        """Build one."""
        target = Path(self.get_ext_fullpath(extension.name))
        target.unlink(missing_ok=True)
        recipe = Recipe.of(extension_sources()[extension.name].read_text(encoding="utf-8"))
        try:
            binary = _binary(extension.name, recipe, Toolchain.current())
        except BuildError as error:
            raise CompileError(str(error)) from error
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(binary)
        target.chmod(0o755)


DATA_PACKAGES = ["bsdsym.native", "bsdsym.templates", "bsdsym.generated"]

setup(
    packages=sorted({*find_packages(include=["bsdsym", "bsdsym.*"]), *DATA_PACKAGES}),
    package_dir={
        "bsdsym": "bsdsym",
        "bsdsym.templates": "templates",
        "bsdsym.generated": "generated",
    },
    package_data={
        "bsdsym": ["py.typed", "*.pyi"],
        **{package: ["*.*"] for package in DATA_PACKAGES},
    },
    exclude_package_data={"": ["*.so", "*.pyd", "*.pyc"]},
    ext_modules=[
        Extension(name, [source.relative_to(ROOT).as_posix()], optional=True)
        for name, source in extension_sources().items()
    ],
    cmdclass={"build_ext": BuildExtensions},
)
