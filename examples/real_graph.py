"""Theory beside simulation, for an SIS epidemic on a graph of your own.

The figure in the README is for ca-GrQc, the collaboration network of Leskovec, Kleinberg and
Faloutsos, ACM TKDD 1 (2007), which the Stanford Network Analysis Project distributes.
"""

import argparse

from matplotlib import pyplot

import bsdsym as bs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("graph", help="an edge list, or any other file that read_graph takes")
parser.add_argument("--runs", type=int, default=200)
parser.add_argument("--out", default="real_graph.png")
args = parser.parse_args()

graph = bs.read_graph(args.graph)
threshold = bs.threshold(bs.processes.sis(mu=1), graph, vary="lam", theory="hpa").value
comparison = bs.compare(
    bs.processes.sis(lam=2 * threshold, mu=1),
    graph,
    rho0=0.05,
    t=15,
    structures=["degrees", "correlations", "nodes"],
    theories=["ame"],
    runs=args.runs,
    seed=1,
)
print(comparison)

figure, ax = pyplot.subplots(figsize=(6.4, 3.8), layout="constrained")
comparison.plot(ax).set_title(f"SIS on {graph.label}, {graph.n_nodes:,} nodes")
figure.savefig(args.out, dpi=120)
