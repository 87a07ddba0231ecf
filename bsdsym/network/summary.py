"""What there is to know about a network before anything is solved on it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bsdsym.arrays import Ints
from bsdsym.network.convert import as_degrees
from bsdsym.network.degrees import Degrees
from bsdsym.network.graph import Graph


def facts(network: Degrees | Graph) -> dict[str, Any]:
    """Return the summary as plain data. What a distribution does not say is None."""
    degrees = as_degrees(network)
    counts = _counts(degrees)
    sums = [
        None
        if counts is None
        else sum(int(c) * int(k) ** n for k, c in zip(degrees.k, counts, strict=True))
        for n in (1, 2)
    ]
    return {
        "label": degrees.label,
        "n_nodes": degrees.n_nodes,
        "n_edges": None if sums[0] is None or sums[0] % 2 else sums[0] // 2,
        "isolated": None if counts is None else int(counts[degrees.k == 0].sum()),
        "k_min": int(degrees.k[0]),
        "k_max": degrees.k_max,
        "mean": degrees.mean,
        "moments": {str(n): degrees.moment(n) for n in (1, 2, 3)},
        "sum_k2": sums[1],
        "dropped": asdict(network.dropped) if isinstance(network, Graph) else None,
        "k": degrees.k.tolist(),
        "p": degrees.p.tolist(),
    }


def describe(network: Degrees | Graph, more: Mapping[str, Any]) -> str:
    """Return the summary as text, with `more` rows at its end."""
    data = facts(network)
    rows = {
        "network": data["label"],
        "nodes": data["n_nodes"],
        "edges": data["n_edges"],
        "isolated nodes": data["isolated"],
        "distinct degrees": len(data["k"]),
        "k_min": data["k_min"],
        "k_max": data["k_max"],
        "mean degree": f"{data['mean']:.8g}",
        "mean of k^2": f"{data['moments']['2']:.8g}",
        "mean of k^3": f"{data['moments']['3']:.8g}",
        "sum of k^2": data["sum_k2"],
        "dropped": network.dropped if isinstance(network, Graph) else None,
        **more,
    }
    return "\n".join(f"{name:<18}{value}" for name, value in rows.items() if value is not None)


def histogram_csv(network: Degrees | Graph) -> str:
    """Return the degrees with their counts, or their probabilities, as `read_degrees` reads."""
    degrees = as_degrees(network)
    counts = _counts(degrees)
    name, amounts = ("p", degrees.p) if counts is None else ("count", counts)
    rows = zip(degrees.k.tolist(), amounts.tolist(), strict=True)
    return "".join([f"k,{name}\n", *(f"{k},{amount!r}\n" for k, amount in rows)])


def _counts(degrees: Degrees) -> Ints | None:
    if degrees.n_nodes is None:
        return None
    return np.rint(degrees.p * degrees.n_nodes).astype(np.int64)
