"""Process files in TOML."""

import os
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
from bsdsym.toml_files import load_toml

VERSION = 1
MAX_BYTES = 1_000_000

_COMMON = ("name", "defaults")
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
    hint = 'A formula goes in quotes, as in F = "lam*m".'
    data = load_toml(path, "process file", VERSION, MAX_BYTES, hint)
    try:
        return _process(data)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _process(data: dict[str, Any]) -> Dynamics:
    known = (*_COMMON, *(_MULTISTATE if "rates" in data else _BINARY))
    for key in sorted(data.keys() - set(known)):
        raise InputError(
            f"Unknown key {shown(key)}.{suggestion(key, (*known, 'version'))} A process file has "
            "either F and R, or a table [rates]. Values of parameters go in the table [defaults]."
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
