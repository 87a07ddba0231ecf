"""Load the TOML of process files and network files, and name what is wrong with it."""

import codecs
import os
import re
import reprlib
import tomllib
import unicodedata
from typing import Any

from bsdsym.errors import InputError
from bsdsym.limits import format_bytes

_QUOTED_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*+"|'[^']*+'|#.*""")
_LINE = re.compile(r"at line (\d+)")


def load_toml(path: object, what: str, version: int, max_bytes: int, hint: str) -> dict[str, Any]:
    """Return the keys of a file, less its `version`. Errors start with the file's name.

    Args:
        path: The file.
        what: Its kind, such as "process file".
        version: The version of the format that is read.
        max_bytes: The size of the largest such file.
        hint: What to say after an error of syntax whose cause is not known.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a {what} in TOML, not {reprlib.repr(path)}.")
    try:
        data = _parsed(_text(path, what, max_bytes), hint)
        _check_version(data.pop("version", version), version)
    except InputError as error:
        raise InputError(f"{os.fsdecode(path)}: {error}") from None
    return data


def _text(path: Any, what: str, max_bytes: int) -> str:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the {what} ({getattr(error, 'strerror', error)}).") from None
    if len(raw) > max_bytes:
        raise InputError(f"A {what} may have at most {format_bytes(max_bytes)}. Is this one?")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parsed(text: str, hint: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("The file is nested too deeply.") from None
    except ValueError as error:
        found = _LINE.search(str(error))
        line = text.split("\n")[int(found[1]) - 1 if found else -1]
        raise InputError(f"This is not valid TOML: {error}. {_cause(line) or hint}") from None


def _cause(line: str) -> str | None:
    """What word processors, web pages and other conventions put in a line that TOML refuses."""
    if "\0" in line:
        return "Save the file as plain text, in UTF-8."
    if line.startswith("```"):
        return "That line is a fence of Markdown. Remove it, and the one at the end."
    bare = _QUOTED_OR_COMMENT.sub("", line)
    for character in re.findall(r"[^ -~\t]", bare)[:1]:
        code = f"U+{ord(character):04X}"
        if character in "“”„‘’«»":
            return f'That line has the curly quote {character}. Type a straight one, ".'
        if character.isspace():
            return f"That line has a non-breaking or other special space ({code}). Retype it."
        name = unicodedata.name(character, "control character").lower()
        if character.isalpha():
            return f"That line has a {name} ({code}). Put the key or text that holds it in quotes."
        return f"That line has a {name} ({code}). Remove it, or retype it in plain text."
    if re.search(r"=\s*[+-]?\d+,\d+\s*([,}]|$)", bare):
        return "The decimal mark is a point, as in 0.5."
    if re.search(r"=\s*[+-]?\.\d", bare):
        return "A number needs a digit before its point, as in 0.5."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", bare):
        return "Write true and false in lower case."
    if re.search(r'"[^"]*\\[^"]*"', line):
        return "Text with a backslash goes in single quotes, as in 'data\\degrees.csv'."
    return None


def _check_version(found: Any, version: int) -> None:
    if type(found) not in (int, float) or not (found >= 1 and found % 1 == 0):
        raise InputError(
            f"version is that of the format: a whole number without quotes, not "
            f"{reprlib.repr(found)}. Write version = {version}."
        )
    if found != version:
        raise InputError(
            f"The file has version {reprlib.repr(found)} of the format, and this bsdsym reads "
            f"version {version}. Upgrade bsdsym."
        )
