"""The theories that a user can name. This is the only list of them, and is quick to import."""

from dataclasses import dataclass

from bsdsym.errors import InputError


@dataclass(frozen=True)
class Theory:
    """One line of the registry.

    Attributes:
        module: The module that holds the closure.
        label: The theory's name in legends and summaries.
        summary: A few words for the command line's help.
        reductions: Smaller theories that give the same fractions for some rates, cheapest first.
        synchronous: Whether it has a form for discrete time.
        many_states: Whether it takes other states than S and I.
        on_graph: The module that holds its closure for the nodes of one graph, if it has one.
    """

    module: str
    label: str
    summary: str
    reductions: tuple[str, ...] = ()
    synchronous: bool = True
    many_states: bool = True
    on_graph: str | None = None


_HERE, _ON_GRAPH = "bsdsym.theory.closures.", "bsdsym.theory.closures.graph."

THEORIES = {
    "ame": Theory(
        f"{_HERE}ame",
        "AME",
        "master equations",
        ("cascade", "hpa", "pa"),
        on_graph=f"{_ON_GRAPH}ame",
    ),
    "pa": Theory(f"{_HERE}pa", "PA", "pair approximation", ("hpa",), on_graph=f"{_ON_GRAPH}pa"),
    "hpa": Theory(
        f"{_HERE}hpa",
        "HPA",
        "homogeneous pair approximation",
        synchronous=False,
        on_graph=f"{_ON_GRAPH}pa",
    ),
    "mf": Theory(f"{_HERE}mf", "MF", "mean field", on_graph=f"{_ON_GRAPH}mf"),
    "cascade": Theory(
        f"{_HERE}cascade",
        "cascade",
        "cascade equations",
        many_states=False,
        on_graph=f"{_ON_GRAPH}cascade",
    ),
}


def label_of(name: str) -> str:
    """A theory's name in legends and summaries. A saved result may name one that is not here."""
    return THEORIES[name].label if name in THEORIES else name


def theory_named(name: object) -> Theory:
    """The registry's line for a name."""
    if not isinstance(name, str) or name not in THEORIES:
        names = ", ".join(map(repr, THEORIES))
        raise InputError(f"Unknown theory {name!r}. Choose one of {names}, in lower case.")
    return THEORIES[name]
