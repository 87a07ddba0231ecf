"""Where the package keeps its Cython sources and templates."""

from pathlib import Path

_PACKAGE = Path(__file__).absolute().parents[2]

#: The folders whose .pyx files are built at installation.
PREBUILT_FOLDERS = ("native", "generated")


def package_folder(name: str) -> Path:
    """The folder "native", "templates" or "generated".

    An installation has all three inside the package. A checkout, whether installed as editable
    or not, has the last two beside it.
    """
    installed = _PACKAGE / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def extension_sources() -> dict[str, Path]:
    """The .pyx file of each extension that is built at installation, by module name."""
    return {
        f"bsdsym.{folder}.{path.stem}": path
        for folder in PREBUILT_FOLDERS
        for path in sorted(package_folder(folder).glob("*.pyx"))
    }
