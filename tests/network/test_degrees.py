import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import bsdsym as bs
from bsdsym.network import as_degrees, as_graph
from bsdsym.network.spec import degrees_from_spec


def test_weights_are_sorted_normalised_and_pruned():
    degrees = bs.Degrees({4.0: 1, 0: 2, np.int32(1): 5, 9: 0})
    assert degrees.k.tolist() == [0, 1, 4]
    assert degrees.p.tolist() == [0.25, 0.625, 0.125]
    assert (degrees.mean, degrees.moment(2), degrees.k_max) == (1.125, 2.625, 4)
    assert degrees == bs.Degrees.from_sequence(iter([1, 0, 1, 4, 1, 1, 0, 1]))
    assert bs.Degrees({1: 1e308, 2: 1e308}).p.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "degrees", [bs.poisson(3.7), bs.power_law(2.1, 1, 5000), bs.Degrees.from_sequence([1, 1, 2])]
)
def test_degrees_are_values(degrees):
    copy = pickle.loads(pickle.dumps(degrees))
    rebuilt = bs.Degrees(dict(zip(degrees.k, degrees.p, strict=True)))
    assert {degrees, copy, rebuilt} == {degrees}
    assert (copy.default_cutoff, copy.n_nodes) == (degrees.default_cutoff, degrees.n_nodes)
    with pytest.raises(AttributeError):
        degrees.mean = 1
    with pytest.raises(ValueError, match="read-only"):
        copy.p[0] = 1


@pytest.mark.parametrize("z", [0.01, 1, 4.5, 30, 2000])
def test_poisson_matches_scipy_and_drops_just_the_stated_tail(z):
    degrees, exact = bs.poisson(z), stats.poisson(z)
    np.testing.assert_allclose(degrees.p, exact.pmf(degrees.k), rtol=1e-10, atol=1e-290)
    assert exact.sf(degrees.k_max) < 1e-14 <= exact.sf(degrees.k_max - 1)
    shorter = degrees.with_tail(1e-8)
    assert exact.sf(shorter.k_max) < 1e-8 <= exact.sf(shorter.k_max - 1)


def test_a_chosen_cut_off_is_kept():
    degrees = bs.poisson(2, k_max=2)
    np.testing.assert_allclose(degrees.p, [0.2, 0.4, 0.4])
    assert not degrees.default_cutoff
    assert degrees.with_tail(0.5) is degrees
    assert bs.poisson(0) == bs.regular(0)


def test_power_law():
    np.testing.assert_allclose(bs.power_law(2, 1, 3).p, np.array([36, 9, 4]) / 49)
    assert bs.power_law(5000, 2, 9) == bs.regular(2)


def test_scipy_distributions():
    endless = as_degrees(stats.nbinom(3, 0.4))
    assert endless.mean == pytest.approx(4.5, abs=1e-11)
    assert endless.with_tail(1e-6).k_max == stats.nbinom(3, 0.4).isf(1e-6)
    assert as_degrees(stats.binom(200, 0.25)).mean == pytest.approx(50)
    assert as_degrees(stats.poisson(500, loc=3)).mean == pytest.approx(503)
    assert as_degrees(stats.rv_discrete(values=([1, 5], [0.5, 0.5]))) == bs.Degrees({1: 1, 5: 1})
    assert as_graph(stats.poisson(2)) is None


def test_symbolic_degrees():
    assert (bs.regular(bs.z).family, bs.poisson(bs.z + 1).mean) == ("regular", bs.z + 1)
    assert bs.regular(sp.Integer(3)) == bs.regular(3)
    with pytest.raises(bs.InputError, match="threshold_formula"):
        as_degrees(bs.poisson(bs.z))


def test_specs(write):
    assert degrees_from_spec("regular:3") == bs.regular(3)
    assert degrees_from_spec("Poisson:2.5:9") == bs.poisson(2.5, 9)
    assert degrees_from_spec("powerlaw:2.5:3:1e2") == bs.power_law(2.5, 3, 100)
    assert degrees_from_spec(str(write("k,p\n3,1\n"))) == bs.regular(3)


@pytest.mark.parametrize(
    ("make", "argument", "message"),
    [
        (bs.Degrees, {}, "empty"),
        (bs.Degrees, {2.5: 1}, "whole number"),
        (bs.Degrees, {-1: 1}, "whole number"),
        (bs.Degrees, {3: -1}, "degree 3 is negative"),
        (bs.Degrees, {3: float("nan")}, "finite"),
        (bs.Degrees, {"3": 1}, "finite number"),
        (bs.Degrees, [1, 2], "from_sequence"),
        (bs.Degrees.from_sequence, [1, 2.5], "Entry 1"),
        (bs.Degrees.from_sequence, [1, None], "Entry 1"),
        (bs.Degrees.from_sequence, [(0, 1), (1, 1)], "flat list"),
        (bs.Degrees.from_sequence, [], "empty"),
        (bs.regular, 10**400, "finite"),
        (bs.regular, 10**12, "limit"),
        (bs.poisson, -1, "negative"),
        (bs.poisson, 1e300, "limit"),
        (lambda k_max: bs.power_law(2, 1, k_max), 10**9, "limit"),
        (lambda k_min: bs.power_law(2, k_min, 5), 0, "k_min"),
        (bs.poisson(2).moment, -1, "degree 0"),
        (as_degrees, stats.norm(3), "not one discrete"),
        (as_degrees, stats.poisson, "not one discrete"),
        (as_degrees, stats.skellam(1, 2), "smallest degree"),
        (as_degrees, stats.zipf(2.5), "Choose the largest"),
        (as_degrees, "edges.csv", "read_graph"),
        (as_degrees, [3, 3], "from_sequence"),
        (degrees_from_spec, "poisson", "poisson:Z"),
        (degrees_from_spec, "missing.csv", "neither a file"),
    ],
)
def test_bad_distributions(make, argument, message):
    with pytest.raises(bs.InputError, match=message):
        make(argument)


def test_numeric_networks_need_no_heavy_import(write):
    code = (
        "import sys, bsdsym as bs; bs.poisson(3); bs.read_graph(sys.argv[1]);"
        "print(*{'sympy', 'scipy', 'networkx'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, write("1 2\n")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"
