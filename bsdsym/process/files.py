"""Process files in TOML."""

import codecs
import os
import tomllib
from typing import Any

from bsdsym.errors import InputError
from bsdsym.process.binary import Process
from bsdsym.process.checks import shown, suggestion
from bsdsym.process.discretising import DEFAULT_TYPES, named_distribution
from bsdsym.process.durations import Duration
from bsdsym.process.dynamics import Dynamics
from bsdsym.process.mixture import Mixture
from bsdsym.process.multistate import MultiState
from bsdsym.process.trees import mixture_from_data

VERSION = 1
MAX_BYTES = 1_000_000

_COMMON = ("version", "name", "defaults")
_BINARY = ("F", "R", "symmetric")
_MULTISTATE = ("states", "rates")


def read_process(path: str | os.PathLike[str]) -> Dynamics:
    """Read a process from a TOML file. Nothing in the file is run.

    Args:
        path: A file with the keys `F` and `R`, or with a table `rates` for more states.

    Returns:
        A `Process` or a `MultiState`.

    Raises:
        InputError: If the file cannot be read, or does not describe a process.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_process takes the path of a TOML file, not {shown(path)}.")
    try:
        return _process(_load(path))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _load(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot read the process file ({cause}).") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"A process file may have at most {MAX_BYTES} bytes. Is this one?")
    try:
        return tomllib.loads(_decoded(raw).replace("\r\n", "\n").replace("\r", "\n"))
    except RecursionError:
        raise InputError("The file is nested too deeply to be a process file.") from None
    except ValueError as error:
        raise InputError(
            f'This is not valid TOML: {error}. A formula goes in quotes, as in F = "lam*m".'
        ) from None


def _decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _process(data: dict[str, Any]) -> Dynamics:
    if data.get("version", VERSION) != VERSION:
        raise InputError(
            f"The file has version {shown(data['version'])} of the format, and this bsdsym reads "
            f"version {VERSION}. Upgrade bsdsym."
        )
    known = (*_COMMON, *(_MULTISTATE if "rates" in data else _BINARY))
    for key in sorted(data.keys() - set(known)):
        raise InputError(
            f"Unknown key {shown(key)}.{suggestion(key, known)} A process file has either F and R, "
            "or a table [rates]. Values of parameters go in the table [defaults]."
        )
    defaults = {name: _default(value) for name, value in _table(data, "defaults").items()}
    options: dict[str, Any] = {"name": data.get("name"), "defaults": defaults}
    if "rates" in data:
        return MultiState(_transitions(_table(data, "rates")), states=data.get("states"), **options)
    if "F" not in data:
        raise InputError('There is no rate. Give F, as in F = "lam*m", above any [table].')
    symmetric = data.get("symmetric", False)
    if not isinstance(symmetric, bool) or (symmetric and "R" in data):
        raise InputError("symmetric is true or false. If it is true it sets R, so leave R out.")
    if symmetric:
        return Process.symmetric(data["F"], **options)
    return Process(data["F"], data.get("R", 0), **options)


def _table(data: dict[str, Any], key: str) -> dict[str, Any]:
    table = data.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table, [{key}], not {shown(table)}.")
    return table


def _default(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "distribution" not in value:
        return mixture_from_data(value)
    for key in sorted(value.keys() - {"distribution", "arguments", "n"}):
        raise InputError(f"A distribution takes the keys arguments and n, not {shown(key)}.")
    distribution = named_distribution(value["distribution"], value.get("arguments", []))
    return Mixture.of(distribution, value.get("n", DEFAULT_TYPES))


def _transitions(table: dict[str, Any]) -> dict[tuple[str, str], Any]:
    rates = {}
    for key, rate in table.items():
        source, arrow, target = (part.strip() for part in key.replace("→", "->").partition("->"))
        if not arrow:
            raise InputError(
                f'A key of [rates] is a transition such as "S -> I", not {shown(key)}.'
            )
        if (source, target) in rates:
            raise InputError(f"The transition {shown(key)} is given twice.")
        rates[source, target] = Duration.from_data(rate) if isinstance(rate, dict) else rate
    return rates
