"""Locate the critical point of Glauber dynamics by finite-size scaling, beside the AME's.

    python examples/binder_crossing.py [FILE] [--sizes NODES ...] [--t TIME]

At a critical point the Binder cumulant tends to a constant, so its curves for large sizes cross
there. The manual's picture comes from giving docs/images/binder_crossing.png as the file.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bsdsym as bs

GLAUBER, NETWORK = bs.processes.glauber(), bs.regular(4)
TEMPERATURES = np.linspace(2.7, 3.1, 9)


def crossing(cumulants: bs.Sweep) -> float:
    """Where the largest size falls below the smallest, between the two nearest temperatures."""
    gap = cumulants.values[-1] - cumulants.values[0]
    last = np.argmax(np.cumsum(gap))  # of those at which it lies above, whatever noise comes later
    return float(np.interp(0, -gap[last : last + 2], TEMPERATURES[last : last + 2]))


def main() -> None:
    """Write the figure."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path, default=Path("binder_crossing.png"))
    parser.add_argument("--sizes", type=int, nargs="+", default=[200, 600, 1800], help="nodes")
    parser.add_argument("--t", type=float, default=40_000, help="the length of each run")
    args = parser.parse_args()

    over = {"n": sorted(args.sizes), "T": TEMPERATURES}
    options = {"rho0": 0.5, "t": args.t, "burn_in": args.t / 20, "runs": 4, "seed": 1}
    cumulants = bs.sweep(GLAUBER, NETWORK, over=over, measure="binder", **options)
    critical = bs.threshold(GLAUBER, NETWORK, vary="T", bracket=(2, 4)).value
    print(f"The cumulants cross at T = {crossing(cumulants):.3f}. The AME has {critical:.4f}.")

    ax = Figure(figsize=(6, 4), layout="constrained").add_subplot()
    ax.axvline(critical, color="grey", linestyle=":", label=f"AME: $T_c$ = {critical:.3f}")
    cumulants.plot(ax).set(xlabel="temperature $T$", title="Glauber dynamics, 4-regular")
    ax.figure.savefig(args.file, dpi=120)


if __name__ == "__main__":
    main()
