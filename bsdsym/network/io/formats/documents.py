"""Load a file of JSON."""

import json
import re
from typing import Any

from bsdsym.network.io.files import TextFile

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


def _number(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
