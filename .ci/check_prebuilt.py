"""Fail unless every extension was built at installation, and loads. The build may skip them."""

import sys

from bsdsym.codegen.compiler import is_prebuilt, load_extension
from bsdsym.codegen.compiler.folders import PREBUILT_FOLDERS, extension_sources

names = list(extension_sources())
for folder in PREBUILT_FOLDERS:
    if not any(name.startswith(f"bsdsym.{folder}.") for name in names):
        sys.exit(f"The installation has no sources in {folder}/.")
for name in names:
    if not is_prebuilt(name) or load_extension(name).__name__ != name:
        sys.exit(f"{name} was not built at installation. See why with 'pip install -v'.")
print(f"{len(names)} extensions are prebuilt")
