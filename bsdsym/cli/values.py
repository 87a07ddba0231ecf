"""Numbers, lists and tables as they are typed on the command line."""

import math
from collections.abc import Collection, Iterable
from typing import Any

from bsdsym.errors import InputError


def number(text: str, what: str) -> float:
    """A finite number, written as a decimal or as a fraction such as 1/3."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a number such as 0.5, 1e-3 or 1/3, not {text!r}.")
    return value


def numbers(text: str, what: str) -> list[float]:
    """Numbers separated by commas or spaces."""
    return [number(word, what) for word in text.replace(",", " ").split() or [text]]


def assignments(texts: Iterable[str], flag: str, example: str) -> dict[str, str]:
    """Split each NAME=VALUE. A name may appear once."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"Cannot read {flag} {text!r}. Write it like {flag} {example}.")
        if name in found:
            raise InputError(f"{flag} gives {name!r} twice. Give it once.")
        found[name] = value
    return found


def parameter(text: str, name: str) -> Any:
    """A number, values by node or block, or a mixture written VALUE:FRACTION,VALUE:FRACTION."""
    if _is_placed(text):
        return _placed(text, f"-p {name}")
    if ":" not in text:
        return number(text, f"The parameter {name}")
    from bsdsym.process import Mixture

    fractions: dict[float, float] = {}
    for part in text.split(","):
        if part.count(":") != 1:
            raise InputError(
                f"Cannot read the mixture {name}={text}. Write VALUE:FRACTION pairs, "
                f"as in -p {name}=0.1:0.3,0.4:0.7."
            )
        value, fraction = (number(word, f"Each part of {name}") for word in part.split(":"))
        fractions[value] = fractions.get(value, 0.0) + fraction
    return Mixture(fractions)


def seed(text: str) -> Any:
    """A fraction of all nodes, or fractions by state (S=0.99,I=0.01) or degree (3=0.1,4=0).

    Values by node or block may take the place of that of all nodes, or of that of a state.
    """
    if _is_placed(text):
        return _placed(text, "--rho0")
    if "=" not in text:
        return number(text, "--rho0")
    pieces: list[str] = []
    for piece in text.split(","):
        if "=" not in piece and pieces and _is_placed(pieces[-1].partition("=")[2]):
            pieces[-1] += f",{piece}"
        else:
            pieces.append(piece)
    parts = assignments(pieces, "--rho0", "S=0.99,I=0.01")
    if all(key.isdecimal() for key in parts):
        return {int(key): number(value, f"--rho0 for {key}") for key, value in parts.items()}
    return {
        key: (_placed if _is_placed(value) else number)(value, f"--rho0 for {key}")
        for key, value in parts.items()
    }


def nodes(texts: Iterable[str], states: Collection[str]) -> Any:
    """Labels (ann,bob), or several such lists that each follow a state (R=ann,bob)."""
    from bsdsym.process.placed import Typed

    found: dict[str | None, list[Typed]] = {}
    for text in texts:
        state, equals, rest = (part.strip() for part in text.partition("="))
        named = bool(equals) and state in states
        labels = found.setdefault(state if named else None, [])
        labels += [Typed(word.strip()) for word in (rest if named else text).split(",")]
    if None in found and len(found) > 1:
        raise InputError("Name the state in every --nodes, as in --nodes I=ann --nodes R=bob,cy.")
    return found.get(None, found)


def _is_placed(text: str) -> bool:
    head = text.partition(",")[0].strip()
    return head in ("node", "block") or head.startswith("@")


def _placed(text: str, what: str) -> Any:
    """The word node or block, or @ATTRIBUTE; then NAME:VALUE pairs, and perhaps a default."""
    from bsdsym.process.placed import ByBlock, ByNode, Typed

    head, *entries = (part.strip() for part in text.split(","))
    default = None
    if entries and ":" not in entries[-1]:
        default = number(entries.pop(), f"The default in {what}")
    table: dict[Any, float] = {}
    for entry in entries:
        name, _, value = (part.strip() for part in entry.rpartition(":"))
        if not name or name in table:
            raise InputError(
                f"Cannot read {entry!r} in {what}. After {head}, name each once as NAME:VALUE, and "
                f"end with any default, as in {head},ann:1,bob:0.5,0."
            )
        table[Typed(name)] = number(value, f"The value for {name} in {what}")
    if head.startswith("@"):
        return ByNode(head[1:], table or None, default)
    return (ByNode if head == "node" else ByBlock)(table, default=default)
