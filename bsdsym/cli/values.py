"""Numbers, lists and tables as they are typed on the command line."""

import math
import re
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
    """A number, values by node or block, or a mixture: VALUE:FRACTION pairs, or a distribution."""
    if _is_placed(text):
        return _placed(text, f"-p {name}")
    if ":" not in text:
        return number(text, f"The parameter {name}")
    from bsdsym.process import Mixture

    if text.partition(":")[0].strip().isidentifier():
        return _distribution(text, name)
    fractions: dict[float, Any] = {}
    # A formula may hold commas too, but what follows one of those has no colon.
    for part in re.split(r",(?=[^,]*:)", text):
        if part.count(":") != 1 or _has_bare_comma(part):
            raise InputError(
                f"Cannot read the mixture {name}={text}. Write VALUE:FRACTION pairs, "
                f"as in -p {name}=0.1:0.3,0.4:0.7 or -p {name}=1:r,0:1-r."
            )
        word, formula = part.split(":")
        value, share = number(word, f"Each value of {name}"), _number_or_text(formula)
        if (before := fractions.get(value)) is not None:
            both = isinstance(before, float) and isinstance(share, float)
            share = before + share if both else f"({before}) + ({share})"
        fractions[value] = share
    return Mixture(fractions)


def _has_bare_comma(text: str) -> bool:
    heads = (text[: comma.start()] for comma in re.finditer(",", text))
    return any(head.count("(") <= head.count(")") for head in heads)


def _number_or_text(text: str) -> Any:
    try:
        return number(text, "")
    except InputError:
        return text


def _distribution(text: str, name: str) -> Any:
    """A distribution of scipy.stats with its arguments, as in norm:0.2:0.1, and perhaps ,n=50."""
    from bsdsym.process import Mixture

    spec, count = _with_count(
        text,
        "n",
        f"Cannot read the mixture {name}={text}. Write VALUE:FRACTION pairs, or a distribution "
        f"with the number of types, as in -p {name}=norm:0.2:0.1,n=50.",
    )
    return Mixture.of(_scipy_distribution(spec), **count)


def wait(text: str) -> Any:
    """A `Duration`: a time, or a distribution as in gamma:3:0:2, and perhaps ,stages=20."""
    from bsdsym.process import Duration

    refusal = f"Cannot read the duration {text}. Write 5, gamma:3:0:2 or gamma:3:0:2,stages=20."
    spec, count = _with_count(text, "stages", refusal)
    named = spec.partition(":")[0].strip().isidentifier()
    return Duration(_scipy_distribution(spec) if named else number(spec, "A duration"), **count)


def _with_count(text: str, name: str, refusal: str) -> tuple[str, dict[str, Any]]:
    """What comes before a comma, and the keyword argument that may follow it."""
    spec, comma, rest = text.partition(",")
    key, _, count = rest.partition("=")
    if comma and key.strip() != name:
        raise InputError(refusal)
    return spec, {name: number(count, f"{name} in {text}")} if comma else {}


def _scipy_distribution(spec: str) -> Any:
    from bsdsym.process.discretising import named_distribution

    family, *words = spec.split(":")
    arguments = [number(word, f"Each argument of {family}") for word in words]
    return named_distribution(family.strip(), arguments)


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
