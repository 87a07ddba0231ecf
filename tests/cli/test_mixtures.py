"""Mixtures with formulas, and from distributions, on the command line and in process files."""

import json
from pathlib import Path

import pytest
from scipy import stats

import bsdsym as bs
from bsdsym.cli.values import parameter


def test_the_forms_of_a_mixture():
    hubs = bs.Mixture({1: "min(1, r*k)", 0: "1 - min(1, r*k)"})
    assert parameter("1:min(1,r*k),0:1-min(1,r*k)", "v") == hubs
    assert parameter("1:a,0:1/2,1:1/2-a", "v") == bs.Mixture({1: 0.5, 0: 0.5})
    assert parameter("norm:0.2:0.1,n=7", "v") == bs.Mixture.of(stats.norm(0.2, 0.1), n=7)
    assert parameter("poisson:2", "v") == bs.Mixture.of(stats.poisson(2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1:r,0", "VALUE:FRACTION"),
        ("1:r:0", "VALUE:FRACTION"),
        ("r:1,0:1-r", "VALUE:FRACTION"),
        ("nrom:0:1", "Did you mean 'norm'"),
        ("describe:1", "no distribution"),
        ("beta:2", "takes a, b, and then optionally loc and scale"),
        ("norm:0:1,n=2.5", "whole number"),
    ],
)
def test_bad_mixtures(text, message):
    with pytest.raises(bs.InputError, match=message):
        parameter(text, "v")


def test_a_share_is_varied(cli):
    line = "threshold --F (1-v)*m --R 1 -p v=1:r,0:1-r --degrees regular:4 --vary r --theory mf"
    assert json.loads(cli(f"{line} --json").out)["value"] == pytest.approx(0.75)


def test_mixtures_in_a_process_file(cli):
    Path("process.toml").write_text(
        'F = "lam*(1 - v)*m"\nR = 1\n[defaults]\nr = 0.5\n'
        'v = { values = [1, 0], fractions = ["r", "1 - r"] }\n'
        'lam = { distribution = "gamma", arguments = [2, 0, 0.5], n = 5 }\n'
    )
    process = bs.read_process("process.toml")
    assert process.defaults["lam"] == bs.Mixture.of(stats.gamma(2, scale=0.5), n=5)
    assert bs.growth_rate(process, bs.regular(4), theory="mf") == pytest.approx(1)
    assert "mf 10" in cli("network --process process.toml --degrees regular:4").out
