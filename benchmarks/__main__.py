"""Run the benchmarks and print their figures as Markdown tables."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import HEADER, hardware


def main() -> int:
    """Run the chosen topics. With --check, the exit status is 1 if a target is missed."""
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--check", action="store_true", help="fail if a target is missed")
    args = parser.parse_args()
    if unknown := sorted(set(args.topics) - set(known)):
        parser.error(f"no benchmark of {', '.join(unknown)}; choose from {', '.join(known)}")

    print(hardware())
    missed = 0
    for topic in args.topics or known:
        print(f"\n### {topic}\n\n{HEADER}", flush=True)
        for figure in import_module(f"benchmarks.bench_{topic}").run():
            print(figure.row(), flush=True)
            missed += figure.met is not None and not figure.met
    return 1 if args.check and missed else 0


if __name__ == "__main__":
    sys.exit(main())
