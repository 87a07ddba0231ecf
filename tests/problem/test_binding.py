import itertools
import math
import pickle
import sys

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import bsdsym as bs
from bsdsym.problem import bind, output_times

SIS, SIR = bs.processes.sis(), bs.processes.sir(beta=1, gamma=1)
NET = bs.Degrees({1: 0.25, 2: 0.75})
ZEALOTS = {"lam": 1, "mu": bs.Mixture({0: 0.1, 1: 0.9})}


def test_defaults_symbols_and_graphs():
    params = {sp.Symbol("lam", positive=True): sp.Rational(1, 2)}
    problem = bind(bs.processes.sis(lam=9, mu=np.float32(0.28)), nx.path_graph(4), params)
    assert problem.params == {"lam": 0.5, "mu": 0.28}
    assert (problem.graph.n_nodes, problem.z, len(params)) == (4, 1.5, 1)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"lam": 1}, "Missing.*'mu'"),
        (None, "'lam', 'mu'"),
        ({"lambda": 1, "mu": 1}, "Unknown parameter 'lambda'. Did you mean 'lam'"),
        ({"lam": 1, "mu": 1, "z": 3}, "mean degree"),
        ({"lam": 1, "mu": 1, sp.Symbol("mu"): 2}, "'mu' is given twice"),
        ([1, 2], "dict"),
        *(({"lam": 1, "mu": x}, "'mu'") for x in (math.nan, math.inf, "1", None, 1j, [1], bs.k)),
        ({"lam": 1, "mu": {1: 1}}, "no value for degree 2"),
        ({"lam": 1, "mu": {0.1: 0.5, 0.4: 0.5}}, "Mixture"),
        ({"lam": 1, "mu": lambda k: 1 / (k - 2)}, "'mu' at degree 2"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(bs.InputError, match=message):
        bind(SIS, NET, params)


def test_a_network_function_takes_parameters():
    problem = bind(bs.Process("a*z"), lambda z, extra=1: bs.regular(z + extra), {"a": 1, "z": 2})
    assert problem.network_parameters == ("z", "extra")
    assert problem.rates.tables()[0, 0] == 3  # the resulting mean degree, not the argument
    assert problem.with_params({"z": 5}).rates.tables()[0, 0] == 6
    assert problem.with_params({"a": 2}).degrees is problem.degrees


def test_other_degrees_keep_z_and_redo_functions_of_degree():
    problem = bind(bs.Process("a*z"), NET, {"a": lambda k: 10 * k})
    assert problem.params["a"] == {1: 10, 2: 20}
    assert problem.with_degrees(bs.regular(4)).rates.tables()[0, 0] == 40 * 1.75


def test_mixtures_multiply_out():
    problem = bind(SIS, NET, ZEALOTS | {"lam": bs.Mixture({2: 0.5, 3: 0.5, 4: 0})})
    classes = problem.classes
    assert [tuple(kind.values()) for kind in classes.types] == [(2, 0), (2, 1), (3, 0), (3, 1)]
    assert classes.k.tolist() == [1] * 4 + [2] * 4
    np.testing.assert_allclose(classes.weight, np.outer([0.25, 0.75], [0.05, 0.45] * 2).ravel())
    assert problem.rates.tables()[:, -3:].tolist() == [[0, 3, 6], [1, 1, 1]]


def test_joint_mixtures_go_together():
    lam, mu = bs.Mixture.joint({(1, 2): 0.3, (1, 4): 0.7})
    classes = bind(SIS, bs.regular(3), {"lam": lam, "mu": pickle.loads(pickle.dumps(mu))}).classes
    assert classes.types == ({"lam": 1, "mu": 2}, {"lam": 1, "mu": 4})
    assert classes.weight.tolist() == [0.3, 0.7]


@pytest.mark.parametrize(
    ("rho0", "expected"),
    [
        (1e-12, [1e-12] * 4),
        (lambda k: k / 4, [0.25, 0.25, 0.5, 0.5]),
        ({1: 0, 2: 1, 7: 0.5}, [0, 0, 1, 1]),
        (lambda mu: mu == 0, [1, 0, 1, 0]),
        (lambda mu, k: mu / k, [0, 1, 0, 0.5]),
        ({"mu": {0: 1, 1: 0.2}}, [1, 0.2, 1, 0.2]),
    ],
)
def test_seeds(rho0, expected):
    assert bind(SIS, NET, ZEALOTS).seed(rho0).tolist() == [[1 - x for x in expected], expected]


def test_without_types_the_argument_of_a_seed_is_the_degree():
    assert bind(bs.processes.bass(c=1, d=1), NET).seed(lambda d: d / 4)[1].tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("rho0", "message"),
    [
        (1.5, r"\[0, 1\]"),
        (-1e-9, r"\[0, 1\]"),
        (math.nan, "finite"),
        (None, "finite"),
        (lambda k: k, "2 at degree 2"),
        ({1: 0.5}, "degree 2"),
        (lambda mue: 1, "Did you mean 'mu'"),
        ({"mu": {0: 1}}, "mu = 1"),
        ({"lam": {1: 1}}, "Mixture"),
        (bs.Mixture({0: 1}), "by type"),
    ],
)
def test_bad_seeds(rho0, message):
    with pytest.raises(bs.InputError, match=f"rho0.*{message}"):
        bind(SIS, NET, ZEALOTS).seed(rho0)


def test_seeds_by_state():
    problem = bind(SIR, NET)
    assert problem.seed({"I": lambda k: k / 4}).tolist() == [[0.75, 0.5], [0.25, 0.5], [0, 0]]
    assert problem.seed({"I": 0.7, "R": 0.1 + 0.2})[0].tolist() == [0, 0]
    for bad in (0.1, {"i": 0.1}, {"S": 0.5, "I": 0.1}, {"I": 0.7, "R": 0.7}):
        with pytest.raises(bs.InputError, match="rho0"):
            problem.seed(bad)


def chain(n_states):
    return bs.MultiState({(f"X{i}", f"X{i + 1}"): 1 for i in range(n_states - 1)})


@pytest.mark.parametrize("n", [2, 3, 4])
def test_cells_against_a_plain_enumeration(n):
    cells = bind(chain(n), {0: 1, 1: 1, 4: 1}).cells
    listed = [
        (owner, k - sum(rest), *rest[::-1])
        for owner, k in enumerate([0, 1, 4])
        for rest in itertools.product(range(k + 1), repeat=n - 1)
        if sum(rest) <= k
    ]
    assert list(zip(cells.owner, *cells.counts, strict=True)) == listed
    assert cells.start.tolist() == [0, 1, 1 + n, len(listed)]
    for b, c in itertools.permutations(range(n), 2):
        moved = np.array(listed) + np.eye(n + 1, dtype=int)[b + 1] - np.eye(n + 1, dtype=int)[c + 1]
        expected = [listed.index(x) if x in listed else -1 for x in map(tuple, moved)]
        assert cells.shifted(b, c).tolist() == expected


@pytest.mark.parametrize("n", [4, 12])
def test_too_many_cells_are_counted_and_refused(n):
    problem = bind(chain(n), bs.regular(100_000))
    assert problem.cells.count == math.comb(100_000 + n - 1, n - 1)
    with pytest.raises(bs.InputError, match="memory.*theory"):
        problem.rates.tables()
    assert problem.rates.largest() == 1


def test_new_parameters_need_no_sympy():
    process, files = bs.processes.watts(), set()

    def work(theta):
        rates = bind(process, NET, {"theta": theta}).rates
        return rates.tables(), rates.coefficients(1), rates.largest(), rates.absorbing(0)

    work(0.3)
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        work(0.5)
    finally:
        sys.setprofile(None)
    assert files
    assert not [name for name in files if "sympy" in name]


def test_output_times():
    np.testing.assert_allclose(output_times(10), np.arange(101) / 10)
    assert output_times(0).tolist() == [0]
    assert output_times(3, discrete=True).tolist() == [0, 1, 2, 3]
    assert output_times(range(2, 5)).tolist() == [2, 3, 4]
    for bad in (-1, math.inf, "10", None, [], [1, 1], [2, 1], [[1, 2]], np.array([0, math.nan])):
        with pytest.raises(bs.InputError):
            output_times(bad)
    with pytest.raises(bs.InputError, match="whole"):
        output_times(2.5, discrete=True)
