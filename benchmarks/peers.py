"""The solvers that bsdsym is measured against."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import binom

import bsdsym as bs
from bsdsym.arrays import Floats

Rate = Callable[[Floats, Floats], Floats]


class ByHand:
    """What a careful researcher writes: flat NumPy right-hand sides, and scipy's RK45.

    Everything that does not depend on the state is computed once. All eight sums of the AME are
    one matrix product, and neighbours are slices rather than gathers.
    """

    def __init__(self, on: Rate, off: Rate, network: bs.Degrees) -> None:
        self.degrees, self.p, self.z = network.k, network.p, network.mean
        self.start = np.append(0, np.cumsum(network.k + 1))[:-1]
        self.owner = np.repeat(np.arange(len(network.k)), network.k + 1)
        self.k = network.k[self.owner].astype(float)
        self.m = np.arange(len(self.k), dtype=float) - self.start[self.owner]
        self.rest, self.weight = self.k - self.m, network.p[self.owner]
        self.on, self.off = (rate(self.k, self.m) + 0 * self.m for rate in (on, off))
        counts = self.weight * np.array([self.rest, self.m])
        self.sums = np.array([[*counts, *(counts * rate)] for rate in (self.on, self.off)])
        self.log_choose = binom.logpmf(self.m, self.k, 0.5) + self.k * np.log(2)

    def solve(self, theory: str, rho0: float, t: Floats, rtol: float) -> Floats:
        """The active fraction at the times `t`."""
        n = len(self.degrees)
        if theory == "ame":
            spread = binom.pmf(self.m, self.k, rho0)
            y0 = np.concatenate([(1 - rho0) * spread, rho0 * spread])
        else:
            y0 = np.full({"pa": 3 * n, "hpa": n + 1, "mf": n}[theory], rho0)
        with np.errstate(all="ignore"):
            y = solve_ivp(
                getattr(self, theory), (0, t[-1]), y0, t_eval=t, rtol=rtol, atol=rtol / 1e3
            ).y
        if np.shape(y)[-1] < len(t):
            return np.full(len(t), np.nan)
        return self.weight @ y[len(self.m) :] if theory == "ame" else self.p @ y[:n]

    def ame(self, t: float, y: Floats) -> Floats:
        """The approximate master equations."""
        x = y.reshape(2, -1)
        on, off = self.sums[0] @ x[0], self.sums[1] @ x[1]
        change = np.empty_like(x)
        np.multiply(self.on, x[0], out=change[1])
        change[1] -= self.off * x[1]
        np.negative(change[1], out=change[0])
        for state in (0, 1):
            current = self.rest[:-1] * x[state, :-1]
            current *= on[2 + state] / on[state]
            back = self.m[1:] * x[state, 1:]
            back *= off[2 + state] / off[state]
            current -= back
            change[state, 1:] += current
            change[state, :-1] -= current
        return change.ravel()

    def pa(self, t: float, y: Floats) -> Floats:
        """The pair approximation."""
        rho, p, q = y.reshape(3, -1)
        s, i = self._cells(1 - rho, p[self.owner]), self._cells(rho, q[self.owner])
        on, off, flow = self.sums[0] @ s, self.sums[1] @ i, self.on * s - self.off * i
        net, by_m = self._by_class(flow), self._by_class(self.m * flow) / self.degrees
        dp = (p * net - by_m) / (1 - rho) + on[2] / on[0] * (1 - p) - off[2] / off[0] * p
        dq = (by_m - q * net) / rho + on[3] / on[1] * (1 - q) - off[3] / off[1] * q
        return np.concatenate([net, dp, dq])

    def hpa(self, t: float, y: Floats) -> Floats:
        """The homogeneous pair approximation."""
        rho, p = y[:-1], y[-1]
        omega = self.p @ (self.degrees * rho) / self.z
        q = 1 - p * (1 - omega) / omega
        flow = self.on * self._cells(1 - rho, p) - self.off * self._cells(rho, q)
        dp = self.weight @ ((self.k * (1 + p) - 2 * self.m) * flow) / (self.z * (1 - omega))
        return np.append(self._by_class(flow), dp)

    def mf(self, t: float, rho: Floats) -> Floats:
        """Mean field."""
        spread = self._spread(self.p @ (self.degrees * rho) / self.z)
        return (1 - rho) * self._by_class(self.on * spread) - rho * self._by_class(
            self.off * spread
        )

    def _spread(self, chance: Floats) -> Floats:
        return np.exp(self.log_choose + self.m * np.log(chance) + self.rest * np.log1p(-chance))

    def _cells(self, share: Floats, chance: Floats) -> Floats:
        return share[self.owner] * self._spread(chance)

    def _by_class(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.start)


def sparse_bdf(model: bs.Model, rho0: float, t: Floats, rtol: float) -> Floats:
    """Run scipy's own BDF, with its general sparse LU, on our compiled right-hand side.

    The whole Jacobian is dense, so it gets the exact sparse part, which is its best chance.
    """
    options = {"method": "BDF", "jac": lambda t, y: model.jacobian(t, y).local().tocsc()}
    y0, tolerances = model.initial(rho0), {"rtol": rtol, "atol": rtol / 1e3}
    return model.rho(solve_ivp(model.rhs, (0, t[-1]), y0, t_eval=t, **options, **tolerances).y)


def eon_ame(
    network: bs.Degrees, rho0: float, rates: tuple[float, float], t: Floats, model: str
) -> Floats:
    """EoN's effective-degree model, "SIS" or "SIR": the infected fraction on an even grid."""
    import EoN

    spread = np.zeros((network.k_max + 1, network.k_max + 1))
    for k, p in zip(network.k, network.p, strict=True):
        m = np.arange(k + 1)
        spread[k - m, m] = p * binom.pmf(m, k, rho0)
    infected = (rho0 * spread,) if model == "SIS" else (rho0, 0.0)
    solver = getattr(EoN, f"{model}_effective_degree")
    return solver((1 - rho0) * spread, *infected, *rates, tmax=t[-1], tcount=len(t))[2]
