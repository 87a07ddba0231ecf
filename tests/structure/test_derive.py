"""Printed equations on channels are those that are solved."""

import numpy as np
import pytest
import sympy as sp

import bsdsym as bs

NETWORK = bs.Layers({"a": bs.Directed({(0, 1): 1, (2, 1): 1}), "b": bs.Groups({1: 1, 3: 1})})
MIXED = bs.Process("lam*m[a]*groups[b](m == k) + m[out]/(1 + k[a])", "1 + (m > 1)")
SIR = bs.MultiState({("S", "I"): "lam*m_I[b]^2 + m_I[a]", ("I", "R"): 1})
WEIGHTED = bs.Weighted({1: 1, 2: 1}, {0.5: 1, 2: 1})


@pytest.mark.parametrize(
    ("process", "network", "theory", "rho0"),
    [
        *((MIXED, NETWORK, theory, 0.3) for theory in ("ame", "pa", "hpa", "mf")),
        (SIR, NETWORK, "hpa", {"I": 0.3, "R": 0.1}),
        (bs.Process("lam*(m[weight] >= 0.6*k[weight])"), WEIGHTED, "cascade", 0.3),
    ],
)
def test_the_written_equations_are_the_compiled_ones(process, network, theory, rho0):
    equations = bs.derive(process, network, theory=theory)
    model = bs.Model(process, network, {"lam": 0.7}, theory=theory)
    assert equations.variables == model.variables
    y = model.initial(rho0) * (1 + 0.02 * np.sin(np.arange(model.size)))
    values = dict(zip(model.variables, y, strict=True))
    values |= {sp.Symbol("lam"): 0.7, sp.Symbol("rho0"): 0.3}
    found = [float(rhs.xreplace(values)) for rhs in equations.rhs]
    assert found == pytest.approx(model.rhs(0, y), abs=1e-12)


def test_the_general_mean_field_of_simplicial_contagion():
    network = bs.Layers({"edges": bs.poisson(2), "triples": bs.Groups(3, bs.poisson(2))})
    process = bs.Process("lam*m[edges] + b*groups[triples](m == k)", "mu")
    text = str(bs.derive(process, network, theory="mf"))
    assert "b*k_triples*S[k]*omega_I_triples**2 + lam*k_edges*S[k]*omega_I_edges - mu*I[k]" in text
    assert "k_triples counts groups of 3 in the layer triples" in " ".join(text.split())


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
def test_general_equations_print_and_are_saved(theory, tmp_path):
    network = bs.Layers({"a": bs.Directed(bs.poisson(3), 3), "b": bs.Groups(3, bs.poisson(1))})
    equations = bs.derive(MIXED, network, theory=theory)
    equations.save(tmp_path / "equations")
    assert bs.load(tmp_path / "equations").latex() == equations.latex()
    assert r"k_{a,\mathrm{out}}" in equations.latex() and "reading" not in str(equations)


def test_parts_have_one_notation_and_a_limit():
    blocks = bs.Blocks({"child": 0.3, "adult": 0.7}, [[4, 1.4], [0.6, 2]])
    assert "omega_I_child = <k*I_child[k]>_{child}" in str(
        bs.derive(bs.processes.sir(), blocks, theory="mf")
    )
    with pytest.raises(bs.InputError, match="leave the notation out"):
        bs.derive(bs.processes.sis(), blocks, theory="pa", notation="pq")
    with pytest.raises(bs.InputError, match="up to 8 blocks"):
        bs.derive(bs.processes.sis(), bs.Correlated({(k, k + 1): 1 for k in range(1, 10)}))


def test_rates_that_read_a_layer_need_a_network():
    with pytest.raises(bs.InputError, match="needs a network"):
        bs.derive(MIXED)
    both = (bs.derive(bs.Process(rate, 1), bs.regular(3)) for rate in ("groups(m == k)", "m"))
    assert len(set(map(str, both))) == 1


def test_sums_over_groups_need_a_network_at_given_values():
    process = bs.Process("groups(m)", 1)
    with pytest.raises(bs.InputError, match=r"groups\(m\), which needs a network"):
        bs.derive(process)
    with pytest.raises(bs.InputError, match="at given values"):
        bs.derive(process, lambda c: bs.Groups(3, bs.poisson(c)))
