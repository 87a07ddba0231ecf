"""Load a file of JSON."""

import json
import re
from typing import Any

from bsdsym.network.io.files import TextFile, shown

START = re.compile(r'\s*(?:(?:```\w*|//.*)\s*)*+(\{\s*["}/]|\[\s*[\[{])')
_FENCES = re.compile(r"\A\s*```\w*|```\s*\Z")


def load_json(file: TextFile) -> Any:
    """Return the document. Some programs write the id 3 as 3.0, so that is read as 3."""
    try:
        return json.loads(_FENCES.sub("", "".join(file.chunks())), parse_float=_number)
    except json.JSONDecodeError as error:
        raise file.error(
            f"the JSON is damaged or cut short: {error.msg}. It may have no comments, and no comma "
            "before a closing bracket.",
            error.lineno,
        ) from None
    except (RecursionError, ValueError):
        raise file.error("the JSON is nested too deeply, or has too long a number.") from None


def objects_in(file: TextFile, document: dict[str, Any], name: str, *keys: str) -> list[Any]:
    """A list of objects, each of which names something by each of the `keys`."""
    entries = document.get(name, [])
    for entry in entries if isinstance(entries, list) else [None]:
        if not isinstance(entry, dict) or not all(type(entry.get(k)) in (str, int) for k in keys):
            names = f" with {' and '.join(map(json.dumps, keys))} as text or a whole number"
            raise file.error(
                f'"{name}" must be a list of objects{names * bool(keys)}, but it has '
                f"{shown(json.dumps(entry or entries))}."
            )
    return list(entries)


def _number(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
