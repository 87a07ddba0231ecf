"""The script that turns the job in the current folder into a file called `binary`.

It runs in a process of its own, because Cython and setuptools keep global state, print, and exit.
"""

import gc
import json
import os
import sys
from pathlib import Path
from typing import Any


def translate(job: dict[str, Any]) -> None:
    """Write `module.c`, with the recipe's stamp in it."""
    from Cython.Compiler.Main import CompilationOptions, compile_single, default_options

    options = CompilationOptions(
        default_options,
        compiler_directives=job["directives"],
        include_path=["."],
        output_file="module.c",
    )
    if compile_single(job["source"], options, job["name"]).num_errors:
        sys.exit(1)
    with open("module.c", "a", encoding="utf-8") as code:
        code.write(f'\nPy_EXPORTED_SYMBOL char bsdsym_stamp[] = "{job["stamp"]}";\n')


def compile_and_link(job: dict[str, Any]) -> None:
    """Turn `module.c` into `binary`."""
    from setuptools import Distribution, Extension
    from setuptools.errors import BaseError, CCompilerError

    extension = Extension(
        job["name"],
        ["module.c"],
        include_dirs=["."],
        libraries=["m"] if os.name == "posix" else [],
        extra_compile_args=job["flags"],
    )
    command: Any = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
    command.build_lib, command.build_temp = "lib", "objects"
    command.ensure_finalized()
    try:
        command.run()
    except (BaseError, CCompilerError) as error:
        sys.exit(str(error))
    os.replace(command.get_ext_fullpath(job["name"]), "binary")


def main() -> None:
    """Do the job."""
    gc.disable()  # a short life spent building trees: collecting them only costs time
    job = json.loads(Path("job.json").read_text(encoding="utf-8"))
    sys.path += [entry for entry in job["path"] if entry not in sys.path]
    translate(job)
    compile_and_link(job)


if __name__ == "__main__":
    main()
