"""`bsdsym threshold`."""

import csv
import json

import pytest

SIS = "threshold --process sis -p mu=1 --degrees regular:3 --vary lam"


def test_json(cli):
    ran = cli("threshold --process majority_vote --degrees poisson:4 --vary Q --theory pa --json")
    found = json.loads(ran.out)
    assert found["value"] == pytest.approx(0.18530222) and found["kind"] == "ordering"
    assert found["continuous"] is True and ran.err == ""


def test_all_crossings_as_the_network_varies(cli):
    ran = cli(
        "threshold --process watts -p theta=0.18 --degrees poisson:z --vary z --bracket 0.5,8 --all"
    )
    values = [float(row["value"]) for row in csv.DictReader(ran.out.splitlines())]
    assert values == pytest.approx([1.020704, 5.764677]) and "limit of stability" in ran.err


def test_an_empty_list_keeps_its_header(cli):
    ran = cli(f"{SIS} --bracket 1 2 --all")
    assert (ran.status, ran.out.splitlines()) == (0, cli(SIS).out.splitlines()[:1])


def test_formula(cli):
    ran = cli("threshold --process sis --degrees regular:z --vary lam --theory pa --formula")
    assert "lam = mu/(z - 1)" in ran.out
    ran = cli("threshold --process sir --vary beta --theory ame --formula --reproduction-number")
    assert "beta = gamma*z/(<k^2> - 2*z)" in ran.out
    assert "R0 = beta*(<k^2> - z)/(z*(beta + gamma))" in ran.out
    ran = cli("threshold --process sir --degrees well-mixed --vary beta --formula")
    assert "beta = gamma\n" in ran.out
    ran = cli("threshold --process sis --vary lam --formula --reproduction-number --latex")
    assert ran.out.splitlines() == [
        r"\lambda = \frac{\mu z}{\langle k^{2} \rangle}",
        r"R_{0} = \frac{\lambda \langle k^{2} \rangle}{\mu z}",
    ]


def test_a_formula_for_any_degrees(cli, tmp_path):
    (edges := tmp_path / "edges.txt").write_text("1 2\n2 3\n3 1\n1 3\n")
    ran = cli(
        f"threshold --process sis --graph {edges} --directed --vary lam --formula --any-degrees"
    )
    assert "lam = mu*z/<k_in k_out>" in ran.out


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"{SIS} --bracket 1,2", 1, "no threshold"),
        (f"{SIS} --bracket 1", 2, "pair"),
        (f"{SIS} --any-degrees", 2, "Add --formula"),
        (f"{SIS} --latex", 2, "--latex is for closed forms"),
        (f"{SIS} --formula --all", 2, "--all is for numerical"),
        ("threshold --process sis --degrees regular:3", 2, "--vary"),
    ],
)
def test_failures(cli, line, status, message):
    ran = cli(line)
    assert (ran.status, ran.out) == (status, "") and message in ran.err


def test_the_reproduction_number(cli):
    line = "threshold --process sir -p beta=1 -p gamma=1 --degrees regular:4 --reproduction-number"
    (row,) = csv.DictReader(cli(line).out.splitlines())
    assert float(row["reproduction_number"]) == pytest.approx(1.5) and row["theory"] == "ame"
    found = json.loads(cli(f"{line} --theory mf --state S=0.5,R=0.5 --json").out)
    assert found == {"reproduction_number": pytest.approx(2), "theory": "mf"}
    ran = cli(f"{line} --vary beta")
    assert ran.status == 2 and "--vary" in ran.err
