"""What there is to know about a network before anything is solved on it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bsdsym.arrays import Ints
from bsdsym.network.convert import as_degrees, as_network
from bsdsym.network.degrees import Degrees
from bsdsym.network.graph import Graph
from bsdsym.network.nodes import Nodes
from bsdsym.network.parts import Blocks, Correlated
from bsdsym.network.random_network import Pool, RandomNetwork

Network = Degrees | RandomNetwork | Graph

_MOST_BLOCKS = 20  # the text lists this many


def facts(network: Network) -> dict[str, Any]:
    """Return the summary as plain data. What a distribution does not say is None."""
    if isinstance(network, Nodes):
        binned = _structure(network) if network.graph.tables else {}
        return facts(network.graph) | binned | {"label": network.label} | mixing(network)
    degrees = as_degrees(network)
    counts = _counts(degrees)
    sums = [
        None
        if counts is None
        else sum(int(c) * int(k) ** n for k, c in zip(degrees.k, counts, strict=True))
        for n in (1, 2)
    ]
    data = {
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
    if isinstance(random := as_network(network), RandomNetwork):
        data |= mixing(random) or _structure(random)
    if isinstance(network, Graph):
        data["attributes"] = list(network.attributes)
        counted = ("n_edges", "n_groups", "edges_by_layer", "groups_by_size")
        data |= {name: getattr(network, name) for name in counted if network.tables}
    return data


def mixing(network: RandomNetwork) -> dict[str, Any]:
    """What a network keeps of who is wired to whom, as plain data."""
    if isinstance(network, Nodes):
        return {"structure": "nodes"}
    if not isinstance(network, Blocks | Correlated):
        return {}
    r = network.assortativity
    data: dict[str, Any] = {"assortativity": None if np.isnan(r) else r}
    if isinstance(network, Correlated):
        pairs = [[*pair, share] for pair, share in network.edge_shares.items()]
        return {"structure": "correlations", "edge_shares": pairs} | data
    rows = zip(network.shares.items(), network.parts.degrees, strict=True)
    blocks = [
        {"name": name, "share": share, "mean": own.mean, "k": own.k.tolist(), "p": own.p.tolist()}
        for (name, share), own in rows
    ]
    return {"structure": "blocks", "blocks": blocks, "contacts": network.contacts.tolist()} | data


def _mixing_rows(data: Mapping[str, Any]) -> dict[str, Any]:
    blocks, r = data.get("blocks", ()), data.get("assortativity")
    rows = {
        "theories follow": "every node and edge" if data.get("structure") == "nodes" else None,
        "pairs of degrees": len(data.get("edge_shares", ())) or None,
        "blocks": len(blocks) or None,
    }
    for i, block in enumerate(blocks if len(blocks) <= _MOST_BLOCKS else ()):
        rows[f"block {block['name']!s}"] = (
            f"share {block['share']:.4g}, mean degree {block['mean']:.6g}, contacts "
            + " ".join(f"{mean:.4g}" for mean in data["contacts"][i])
        )
    return rows | {"assortativity": None if r is None else f"{r:.6g}"}


def _structure(network: RandomNetwork) -> dict[str, Any]:
    """The layers, and the range and the mean of the weights among the memberships."""
    means = zip(network.row_means.tolist(), network.row_pools, strict=True)
    pools = [(mean, pool) for mean, (pool, outgoing) in means if not outgoing]
    layers = dict.fromkeys(pool.layer for pool in network.pools)
    return {
        "layers": [_layer(name, [p for p in pools if p[1].layer == name]) for name in layers],
        "clustering": network.clustering,
        "weight_error": network.weight_error,
    }


def _layer(name: str, pools: list[tuple[float, Pool]]) -> dict[str, Any]:
    memberships: dict[int, float] = {}
    for mean, pool in pools:
        for size, share in pool.sizes:
            memberships[size] = memberships.get(size, 0.0) + mean * share
    weighted = [(mean, pool.weights) for mean, pool in pools if pool.weights and mean]
    weights = None
    if weighted:
        values = np.concatenate([own.values for _, own in weighted])
        shares = np.concatenate([mean * own.shares for mean, own in weighted])
        weights = {
            "min": float(values.min()),
            "max": float(values.max()),
            "mean": float(np.average(values, weights=shares)),
            "distinct": len(np.unique(values)),
        }
    return {
        "name": name,
        "directed": pools[0][1].directed,
        "mean": sum((size - 1) * mean for size, mean in memberships.items()),
        "memberships": memberships,
        "weights": weights,
    }


def _structure_rows(data: Mapping[str, Any]) -> dict[str, Any]:
    rows, grouped = dict[str, Any](), False
    for layer in data.get("layers", ()):
        sizes, weights = list(layer["memberships"]), layer["weights"]
        grouped |= max(sizes) > 2
        kind = "edges" if sizes == [2] else f"groups of {', '.join(map(str, sizes))}"
        if sizes == [2] and layer["name"] in data.get("edges_by_layer", ()):
            kind = f"edges ({data['edges_by_layer'][layer['name']]})"
        text = f"{'directed ' * layer['directed']}{kind}, mean degree {layer['mean']:.6g}"
        if weights:
            text += ", weights {min:g} to {max:g} ({distinct} distinct, mean {mean:.6g})".format(
                **weights
            )
        rows[f"layer {layer['name']}" if layer["name"] else "structure"] = text
    if set(by_size := data.get("groups_by_size", {})) - {2}:
        rows["groups"] = data["n_groups"]
        rows["groups by size"] = ", ".join(f"{size}: {n}" for size, n in by_size.items())
    if grouped:
        rows["clustering"] = f"{data['clustering']:.6g}"
    if error := data.get("weight_error"):
        rows["error of the bins"] = f"{error:.1%} of the weights (root mean square)"
    return rows | {"node attributes": ", ".join(data.get("attributes", ())) or None}


def describe(network: Network, more: Mapping[str, Any]) -> str:
    """Return the summary as text, with `more` rows at its end."""
    data, graph = facts(network), network.graph if isinstance(network, Nodes) else network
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
        **_structure_rows(data),
        **_mixing_rows(data),
        "dropped": graph.dropped if isinstance(graph, Graph) else None,
        **more,
    }
    return "\n".join(f"{name:<17} {value}" for name, value in rows.items() if value is not None)


def histogram_csv(network: Network) -> str:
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
