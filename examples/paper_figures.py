"""Reproduce Figs. 1a, 1b, 2a and 2b of J. P. Gleeson, Phys. Rev. Lett. 107, 068701 (2011).

    python examples/paper_figures.py [FOLDER] [--n NODES] [--runs COUNT]

This writes each figure, and all four as paper_figures.png. The README's pictures come from
giving docs/images as the folder.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bsdsym as bs

THEORIES = {"ame": ("-", "C0"), "pa": ("--", "C1"), "mf": (":", "C2")}
SIS = bs.processes.sis(lam=1)
QUENCH = bs.processes.glauber(T=0)

Panel = Callable[[Axes], object]


def trajectory(process: bs.Process, network: Any, title: str, **options: Any) -> Panel:
    """Compare the theories with simulation over time."""
    comparison = bs.compare(process, network, theories=THEORIES, **options)
    print(comparison)
    return lambda ax: comparison.plot(ax).set_title(title)


def steady_sis(title: str, **size: Any) -> Panel:
    """The steady fraction against mu / lambda, with each theory's threshold marked."""
    network, curves = bs.regular(3), {}
    for theory in THEORIES:
        critical = bs.threshold(SIS, network, vary="mu", bracket=(1, 4), theory=theory).value
        print(f"threshold, {theory}: mu/lambda = {critical:.4f}")
        mus = np.linspace(0.1, critical, 30)
        states = [
            bs.final_state(SIS, network, {"mu": mu}, rho0=0.5, theory=theory) for mu in mus[:-1]
        ]
        curves[theory] = mus, [*(state.rho for state in states), 0.0]
    ratios, late = np.arange(0.2, 2.3, 0.2), np.linspace(100, 150, 26)
    simulated = [
        bs.simulate(SIS, network, {"mu": mu}, rho0=0.5, t=late, **size).rho.mean() for mu in ratios
    ]

    def draw(ax: Axes) -> None:
        ax.plot(ratios, simulated, "ko", markersize=4, markerfacecolor="none", label="simulation")
        for theory, (mus, rho) in curves.items():
            line, colour = THEORIES[theory]
            label = f"{theory.upper()}, threshold {mus[-1]:.2f}"
            ax.plot(mus, rho, linestyle=line, color=colour, label=label)
            ax.plot(mus[-1], 0, "^", color=colour)
        ax.set(title=title, xlabel=r"$\mu/\lambda$", ylabel=r"steady fraction $\rho$")
        ax.legend()

    return draw


def panels(**size: Any) -> dict[str, Panel]:
    """Compute the four figures."""
    cubic, heavy = bs.regular(3), bs.power_law(2.5, 3, 20)
    epidemic = {"params": {"mu": 1.4}, "rho0": 0.01, "t": 20, **size}
    quench = {"rho0": 0.4, "t": 10, **size}
    return {
        "1a": trajectory(SIS, cubic, r"1a. SIS, 3-regular, $\mu/\lambda = 1.4$", **epidemic),
        "1b": steady_sis("1b. SIS, 3-regular, steady state", **size | {"runs": 1}),
        "2a": trajectory(QUENCH, heavy, r"2a. Glauber, $T = 0$, $P_k \propto k^{-2.5}$", **quench),
        "2b": trajectory(QUENCH, cubic, "2b. Glauber, $T = 0$, 3-regular", **quench),
    }


def main() -> None:
    """Write the figures."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("figures"))
    parser.add_argument("--n", type=int, default=100_000, help="nodes (default: 100000)")
    parser.add_argument("--runs", type=int, default=10, help="runs a curve (default: 10)")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    together = Figure(figsize=(10, 7.2), layout="constrained")
    drawn = panels(n=args.n, runs=args.runs, seed=1)
    for ax, (name, draw) in zip(together.subplots(2, 2).flat, drawn.items(), strict=True):
        alone = Figure(figsize=(6, 4), layout="constrained")
        draw(alone.add_subplot())
        alone.savefig(args.folder / f"figure_{name}.png", dpi=120)
        draw(ax)
    together.savefig(args.folder / "paper_figures.png", dpi=110)
    print(f"The figures are in {args.folder}.")


if __name__ == "__main__":
    main()
