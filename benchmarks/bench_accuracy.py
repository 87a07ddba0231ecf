"""How far each structure is from simulation on published graphs, which are not ours to ship."""

import warnings
from collections.abc import Iterator

import numpy as np

import bsdsym as bs
from benchmarks.clique_theory import CliqueTheory
from benchmarks.harness import NETWORKS, Figure

GRAPHS = {
    "CA-GrQc": "CA-GrQc.txt",
    "Power grid": "PowerGrid.gml",
    "Euroroad": "euroroad.net",
    "US flights": "openflights_usa.graphml.gz",
    "C. elegans": "bio-celegans.mtx",
}
STRUCTURES = ("degrees", "correlations", "nodes")
TIMES = np.linspace(0, 15, 61)
NODES_IN_ALL_RUNS = 4_000_000


def run() -> Iterator[Figure]:
    """The largest error in rho(t): of the AME for each structure, and of two pair theories."""
    for name, file in GRAPHS.items():
        if not (NETWORKS / file).exists():
            continue
        with warnings.catch_warnings(action="ignore"):
            graph = bs.read_graph(NETWORKS / file)
        for title, (process, rho0) in _processes(graph.degrees).items():
            runs = NODES_IN_ALL_RUNS // graph.n_nodes
            simulated = bs.simulate(process, graph, rho0=rho0, t=TIMES, runs=runs, seed=1).rho
            curves = [
                bs.solve(process, bs.structure(graph, keep), rho0=rho0, t=TIMES).rho
                for keep in STRUCTURES
            ]
            nodes = bs.structure(graph, "nodes")
            curves += [bs.solve(process, nodes, rho0=rho0, t=TIMES, theory="pa").rho]
            curves += [CliqueTheory(process, graph).solve(rho0, TIMES)]
            *ame, pairs, cliques = (f"{abs(rho - simulated).max():.3f}" for rho in curves)
            yield Figure(f"{name}, {title}", " → ".join(ame), f"PA: {pairs}; cliques: {cliques}")


def _processes(degrees: bs.Degrees) -> dict[str, tuple[bs.Process, float]]:
    lam = 2 * degrees.mean / (degrees.moment(2) - degrees.mean)
    return {
        "SIS": (bs.Process(f"{lam}*m", "1"), 0.05),
        "SI": (bs.Process(f"{lam}*m"), 0.01),
        "complex contagion": (bs.Process("2.4*m^2/(m^2 + 4)", "1"), 0.2),
        "majority vote": (bs.processes.majority_vote(Q=0.1), 0.4),
        "Watts": (bs.Process("m >= 0.3*k and m > 0"), 0.05),
    }
