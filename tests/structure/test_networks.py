"""`Groups`, `Layers`, `Directed` and `Weighted`: their distributions, and what they refuse."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.stats import binom, poisson

import bsdsym as bs
from bsdsym.network.weights import Weights


def test_clustering_is_that_of_the_model_of_newman_and_miller():
    network = bs.Layers({"edges": bs.poisson(2), "triangles": bs.Groups(3, bs.poisson(1.5))})
    assert network.mean == pytest.approx(5) and network.layers == ("edges", "triangles")
    assert network.clustering == pytest.approx(2 * 1.5 / (2 * 1.5 + 5**2))
    assert bs.Groups(5).clustering == 1 and bs.Groups(2, 3).clustering == 0


def test_a_membership_picks_a_size_in_proportion_to_size_times_share():
    network = bs.Groups({2: 0.75, 4: 0.25}, 3)
    chances = binom.pmf(range(4), 3, 0.4)
    assert network.degrees.k.tolist() == [3, 5, 7, 9]
    assert network.degrees.p == pytest.approx(chances)
    assert network.ensemble.degrees.tolist() == [[3, 2, 1, 0], [0, 1, 2, 3]]
    assert network.ensemble.p == pytest.approx(chances)


def test_poisson_edges_split_by_weight_into_independent_poisson_edges():
    ensemble = bs.Weighted(bs.poisson(4), {1: 3, 5: 1}).ensemble
    expected = poisson.pmf(ensemble.degrees[0], 3) * poisson.pmf(ensemble.degrees[1], 1)
    assert ensemble.p == pytest.approx(expected, rel=1e-8)
    assert 1e-12 < 1 - expected.sum() < 1e-9


def test_weighted_directed_edges_have_matching_stubs_of_each_weight():
    ensemble = bs.Weighted(bs.Directed(bs.poisson(2), 2), {1: 3, 5: 1}).ensemble
    means = ensemble.degrees @ ensemble.p
    assert (
        means == pytest.approx([1.5, 1.5, 0.5, 0.5]) and abs(means[::2] - means[1::2]).max() < 1e-14
    )


def test_joint_layers_equal_independent_ones_where_they_factorise():
    joint = bs.Layers.joint({"a": 2, "b": 3}, {(1, 0): 1, (1, 2): 2, (3, 0): 1, (3, 2): 2})
    apart = bs.Layers({"a": {1: 1, 3: 1}, "b": bs.Groups(3, {0: 1, 2: 2})})
    assert np.array_equal(joint.ensemble.degrees, apart.ensemble.degrees)
    assert joint.ensemble.p == pytest.approx(apart.ensemble.p)


def test_bins_keep_the_mean_and_are_nearly_the_best():
    values = np.sort(np.random.default_rng(1).lognormal(size=14))
    weights = Weights.of(values[::-1], np.ones(14), 3)
    means, shares = weights.binned
    best = min(
        sum(part.var() * len(part) for part in np.split(values, cuts)) / 14
        for cuts in itertools.combinations(range(1, 14), 2)
    )
    assert means @ shares == pytest.approx(values.mean()) and len(means) == 3
    assert best <= weights.squared_error * (1 + 1e-12) <= 1.2 * best


def test_many_weights_are_binned_with_a_note_of_the_error():
    table, process = dict.fromkeys(range(1, 13), 1), bs.Process("m[weight]/8", 1)
    with pytest.warns(bs.BsdsymWarning, match=r"off by 11.1%.*bins="):
        default = bs.solve(process, bs.Weighted(2, table), rho0=0.3, t=2)
    exact, six = (bs.solve(process, bs.Weighted(2, table, bins=n), rho0=0.3, t=2) for n in (12, 6))
    assert default.stats["weight_error"] == pytest.approx(
        (2 / 3 / np.mean(np.arange(1, 13) ** 2)) ** 0.5
    )
    assert "weight_error" not in exact.stats
    assert abs(six.rho - exact.rho).max() < abs(default.rho - exact.rho).max() < 2e-3


def test_networks_are_values():
    first, second = (bs.Layers({"a": bs.Weighted(bs.poisson(2), {1: 1, w: 1})}) for w in (2, 3))
    copy = pickle.loads(pickle.dumps(first))
    assert copy == first != second and hash(copy) == hash(first) and type(copy) is bs.Layers
    with pytest.raises(AttributeError, match="immutable"):
        first.label = "other"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.Directed(bs.poisson(3), bs.poisson(4)), "in-degree is 3 .*out-degree is 4"),
        (lambda: bs.Directed({(1, 2): 1}), "cannot be matched"),
        (lambda: bs.Directed({1: 1}), r"tuple \(k_in, k_out\)"),
        (lambda: bs.Directed(bs.poisson(3)), "two distributions"),
        (lambda: bs.Weighted(3, {-1: 1}), "weight -1 is negative"),
        (lambda: bs.Weighted(3, {None: 1}), "weight must be a finite number, not None"),
        (lambda: bs.Weighted(3, {float("nan"): 1}), "finite number"),
        (lambda: bs.Weighted(3, {1: -1}), "share of the edges with weight 1 is negative"),
        (lambda: bs.Weighted(3, [1, 2]), "weight: share of the edges"),
        (lambda: bs.Weighted(3, {1: 1}, bins=0), "bins must be 1 or more"),
        (lambda: bs.Weighted(bs.Weighted(3, {1: 1}), {2: 1}), "has weights already"),
        (lambda: bs.Groups(0), "at least 1 member"),
        (lambda: bs.Groups(2.5), "whole number"),
        (lambda: bs.Groups({3: 0}), "No size has a positive share"),
        (lambda: bs.Groups(3, 1.5), "per_node must be a whole number"),
        (lambda: bs.Layers({}), "dict {name: layer}"),
        (lambda: bs.Layers({"out": 3}), "cannot be called 'out'"),
        (lambda: bs.Layers({1: 3, "1": 2}), "Two layers are called '1'"),
        (lambda: bs.Layers({"a": "x"}), "In the layer 'a'.*not a network"),
        (lambda: bs.Layers({"a": bs.Layers({"b": 2})}), "has layers itself"),
        (lambda: bs.Layers.joint({"a": 2, "b": 3}, {(1,): 1}), r"tuple \(a, b\)"),
    ],
)
def test_bad_descriptions(make, message):
    with pytest.raises(bs.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (bs.Layers(dict.fromkeys("abcd", 70)), "equations on this network.*theory='pa'"),
        (bs.Layers(dict.fromkeys("abc", bs.power_law(2, 1, 2000))), "combinations of degrees"),
        (bs.Groups(5000), "groups have up to 5,000 members"),
    ],
)
def test_a_system_too_large_is_refused_with_the_way_out(network, message):
    with pytest.raises(bs.InputError, match=message + ".*simulate"):
        bs.solve(bs.processes.sis(lam=1, mu=1), network, rho0=0.1, t=1)


def test_huge_groups_are_summed_or_refused_at_once():
    assert bs.Groups({1: 10**6, 10**6: 1}, 2).degrees.p == pytest.approx([0.25, 0.5, 0.25])
    with pytest.raises(bs.InputError, match="above the limit of 1,000,000"):
        bs.Groups(10**9)
    with pytest.raises(bs.InputError, match="fewer or smaller groups"):
        _ = bs.Groups({2: 1, 3: 1}, 10**9).mean
