"""The random network that --degrees or --network names, which may have parameters."""

from typing import Any

from bsdsym.errors import InputError
from bsdsym.network import poisson, regular, well_mixed
from bsdsym.network.family import NetworkFamily
from bsdsym.network.spec import degrees_from_spec, family_named


def random_network(spec: str, toml: bool, options: dict[str, Any]) -> Any:
    """A network, or a function of parameters. `options` are for a file of degrees."""
    toml = toml or spec.lower().endswith(".toml")
    family = None if toml else NetworkFamily.named_in(spec)
    if not (toml or family):
        return degrees_from_spec(spec, **options)
    if options:
        raise InputError(f"{', '.join(options)}: only for a file of degrees, not for {spec!r}.")
    from bsdsym.network.network_files import read_network

    return family or read_network(spec)


def with_symbols(network: Any) -> Any:
    """`regular:z` or `poisson:z` with the degree left as a symbol, for closed forms."""
    if not isinstance(network, NetworkFamily):
        return network
    import sympy as sp

    from bsdsym.process import z

    name, *words = network.spec.split(":")
    make = family_named(name)
    if make not in (regular, poisson, well_mixed) or len(words) != 1:
        raise InputError(
            f"Only regular:z, poisson:z and well-mixed:z can stay symbolic, not {network.spec}."
        )
    return make(z if words[0] == "z" else sp.Symbol(words[0]))
