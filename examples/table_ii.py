"""Table II of Gleeson, Phys. Rev. Lett. 107, 068701 (2011): critical points in three theories."""

import bsdsym as bs

THEORIES = ("ame", "pa", "mf")


def sis_row(z: int) -> list[float]:
    """The critical mu/lambda of SIS on a z-regular graph."""
    process, network = bs.processes.sis(lam=1), bs.regular(z)
    return [bs.threshold(process, network, vary="mu", theory=name).value for name in THEORIES]


def majority_vote_row(z: int) -> list[float]:
    """The critical noise Q of the majority-vote model on a Poisson graph of mean degree z."""
    process, network = bs.processes.majority_vote(), bs.poisson(z)
    return [bs.threshold(process, network, vary="Q", theory=name).value for name in THEORIES]


def main() -> None:
    """Print both halves of the table."""
    halves = (
        ("(a) SIS on z-regular graphs: critical mu/lambda", sis_row, (3, 4, 5, 10), 2),
        ("(b) Majority vote on Poisson graphs: critical Q", majority_vote_row, (3, 4, 6, 8), 3),
    )
    for title, row, degrees, digits in halves:
        print(title)
        print(f"{'z':>4}" + "".join(f"{name.upper():>8}" for name in THEORIES))
        for z in degrees:
            print(f"{z:>4}" + "".join(f"{value:>8.{digits}f}" for value in row(z)))


if __name__ == "__main__":
    main()
