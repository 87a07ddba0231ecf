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

#: A source that has this comment in its first lines keeps the order of its arithmetic.
STRICT_MATH = "# bsdsym: strict-math"

# These follow Python's own flags and the user's CFLAGS, and so override them. NaN and infinity
# keep their meaning, and the binary runs on any processor of its architecture.
_UNIX_FLAGS = (
    "-O3",
    "-g0",
    "-fno-fast-math",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=fast",
    "-fno-wrapv",  # with Python's wrapping integers, many loops do not vectorise
    "-fstrict-overflow",
)
_REORDERING_FLAGS = ("-fno-signed-zeros", "-fassociative-math")
_GCC_FLAGS = (
    "--param=vect-max-version-for-alias-checks=200",
    # A sum over cells gets four running totals, so that no addition waits for the one before.
    "-funroll-loops",
    "-fvariable-expansion-in-unroller",
    "--param=max-variable-expansions-in-unroller=3",
    "--param=max-unroll-times=4",
)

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

    def flags(self, family: str) -> list[str]:
        """The flags for a compiler of the family "gcc", "clang" or "msvc"."""
        if family == "msvc":
            return ["/O2", "/fp:precise"]
        strict = any(STRICT_MATH in line for line in self.source.split("\n", 20)[:20])
        reordering = () if strict else _REORDERING_FLAGS
        return [*_UNIX_FLAGS, *reordering, *(_GCC_FLAGS if family == "gcc" else ())]

    @cached_property
    def stamp(self) -> str:
        """A fingerprint of the recipe. Each binary holds its own, so a stale one is known."""
        flags = [self.flags(family) for family in ("gcc", "clang", "msvc")]
        parts = (self.source, sorted(self.included.items()), DIRECTIVES, flags)
        return "bsdsym-recipe-" + hashlib.sha256(ascii(parts).encode()).hexdigest()
