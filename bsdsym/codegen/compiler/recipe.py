"""Everything that decides what a source compiles to: included files, directives and flags."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from bsdsym.codegen.compiler.folders import package_folder

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "binding": False,
    "auto_pickle": False,
    "emit_code_comments": False,
}

# These follow Python's own flags and the user's CFLAGS, and so override them. NaN and infinity
# keep their meaning, and the binary runs on any processor of its architecture.
_UNIX_FLAGS = (
    "-O3",
    "-g0",
    "-fno-fast-math",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-wrapv",  # with Python's wrapping integers, many loops do not vectorise
    "-fstrict-overflow",
)
_GCC_FLAGS = (
    # Fuse and reorder arithmetic, except in the functions that hot.h marks as exact.
    "-ffp-contract=fast",
    "-fno-signed-zeros",
    "-fassociative-math",
    "--param=vect-max-version-for-alias-checks=200",
    # A sum over cells gets four running totals, so that no addition waits for the one before.
    "-funroll-loops",
    "-fvariable-expansion-in-unroller",
    "--param=max-variable-expansions-in-unroller=3",
    "--param=max-unroll-times=4",
)

#: The flags for each family of compilers. No attribute exempts a function from clang's fusing and
#: reordering, which would also split the simulator's exact `fma`. So it computes all as written.
FLAGS = {
    "gcc": (*_UNIX_FLAGS, *_GCC_FLAGS),
    "clang": (*_UNIX_FLAGS, "-ffp-contract=off"),
    "msvc": ("/O2", "/fp:precise"),
}

_REFERENCE = re.compile(
    r"""^[ \t]*(?:
        (?:include|\#[ \t]*include|cdef[ \t]+extern[ \t]+from)[ \t]*["'](?P<file>[\w.-]+)["']
      | from[ \t]+(?P<package>\w+)[ \t]+cimport
      | cimport[ \t]+(?P<module>\w+)
    )""",
    re.MULTILINE | re.VERBOSE,
)


@dataclass(frozen=True)
class Recipe:
    """A Cython source with the text of every file of `native/` that it includes."""

    source: str
    included: dict[str, str]

    @classmethod
    def of(cls, source: str) -> Self:
        """Gather what `source` includes, directly or not."""
        native, included, unread = package_folder("native"), {}, [source]
        while unread:
            for match in _REFERENCE.finditer(unread.pop()):
                name = match["file"] or f"{match['package'] or match['module']}.pxd"
                if name not in included and (native / name).is_file():
                    included[name] = (native / name).read_text(encoding="utf-8")
                    unread.append(included[name])
        return cls(source, included)

    @cached_property
    def stamp(self) -> str:
        """A fingerprint of the recipe. Each binary holds its own, so a stale one is known."""
        parts = (self.source, sorted(self.included.items()), DIRECTIVES, FLAGS)
        return "bsdsym-recipe-" + hashlib.sha256(ascii(parts).encode()).hexdigest()
