"""`bsdsym fit`."""

import json
import zipfile
from pathlib import Path

import pytest

SIS = "--process sis --degrees regular:3 --theory mf"
GUESS = "--guess lam=0.5 --guess mu=0.5 --rho0 0.02"


@pytest.fixture
def rows(cli):
    lines = cli(f"solve {SIS} -p lam=1 -p mu=0.8 --rho0 0.02 --t 1,2,3,4,6,9").out.splitlines()
    return [line.split(",") for line in lines[1:]]


@pytest.mark.parametrize(
    ("header", "row", "encoding", "flags"),
    [
        ("t,rho\n", "{t},{rho}\n", "utf-8", ""),
        ("", "{t} {rho}\n", "utf-8", ""),
        ("# survey\r\nRho;Time;note\r\n", "{comma};{t};x\r\n", "utf-8-sig", ""),
        ("week\till\n", "{t}\t{rho}\n", "utf-16", ""),
        ("a,b,c,d\n", "7,{rho},{t},0.1\n", "utf-8", "--t-column 3 --rho-column b --sigma d"),
    ],
)
def test_tables_as_people_save_them(cli, rows, header, row, encoding, flags):
    lines = (row.format(t=t, rho=rho, comma=rho.replace(".", ",")) for t, rho in rows)
    Path("seen.csv").write_bytes((header + "".join(lines)).encode(encoding))
    run = cli(f"fit seen.csv {SIS} {GUESS} {flags} --json")
    assert json.loads(run.out)["params"] == pytest.approx({"lam": 1, "mu": 0.8}, rel=1e-5)


def test_sigma_the_seed_bounds_and_a_plot(cli, rows):
    Path("seen.csv").write_text("t,rho,sigma\n" + "".join(f"{t},{x},0.01\n" for t, x in rows))
    command = (
        f"fit --data seen.csv {SIS} -p mu=0.8 --guess lam=2 --guess rho0=0.1 --bounds lam=0.5:"
    )
    run = cli(f"{command} --plot fit.png")
    header, lam, seed = (line.split(",") for line in run.out.splitlines())
    assert header == ["parameter", "value", "stderr"] and Path("fit.png").stat().st_size > 1000
    assert seed[0] == "rho0" and float(seed[1]) == pytest.approx(0.02, rel=1e-5)
    assert "column 'sigma'" in run.err and float(lam[2]) > 1e-3
    assert json.loads(cli(f"{command} --sigma none --json").out)["stderr"]["lam"] < 1e-6


def test_named_states(cli):
    sir = "--rate S:I=b*m_I --rate I:R=0.5 --degrees regular:3 --theory mf --backend prebuilt"
    cli(f"solve {sir} -p b=0.7 --rho0 I=0.05 --t 1,2,4,8 --out seen.csv")
    found = json.loads(cli(f"fit seen.csv {sir} --guess b=1 --guess rho0_I=0.1 --json").out)
    assert found["params"]["rho0"] == pytest.approx({"I": 0.05}, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "flags", "status", "message"),
    [
        ("t,rho\n1,0.1\n2,oops\n3,0.4\n", GUESS, 2, "line 3"),
        ("a,b,c\n1,0.1,1\n2,0.2,1\n", GUESS, 2, "--t-column"),
        ("t,rho\n1,0.1\n", "--rho0 0.1", 2, "--guess"),
        ("t,rho\n1,0.1\n", f"{GUESS} --bounds lam=3", 2, "lam=0:2"),
        ("t,rho\n1,0.1\n", f"{GUESS} --out seen.csv", 2, "overwrite"),
        ("t,rho\n1,0.1\n2,0.4\n3,0.6\n", f"{GUESS} --max-evaluations 1", 1, "did not converge"),
    ],
)
def test_errors(cli, text, flags, status, message):
    Path("seen.csv").write_text(text)
    run = cli(f"fit seen.csv {SIS} {flags}")
    assert (run.status, run.out) == (status, "") and message in run.err


@pytest.mark.parametrize("gap", ["", "NA", "nan", "#N/A"])
def test_a_missing_observation_is_left_out(cli, rows, gap):
    lines = "".join(f"{t};{x.replace('.', ',')};0,01\n" for t, x in rows)
    Path("seen.csv").write_text(f"t;rho;sigma\n{lines}10;{gap};{gap}\n")
    found = json.loads(cli(f"fit seen.csv {SIS} {GUESS} --json").out)
    assert found["params"] == pytest.approx({"lam": 1, "mu": 0.8}, rel=1e-5)
    assert found["stats"]["observations"] == len(rows)
    Path("seen.csv").write_text(f"t;rho;sigma\n{lines}{gap};0,5;0,01\n")
    assert "line 8, column 't'" in cli(f"fit seen.csv {SIS} {GUESS}").err


def test_observations_in_one_file_of_an_archive(cli, tmp_path):
    with zipfile.ZipFile(tmp_path / "study.zip", "w") as archive:
        archive.writestr("notes.csv", "who\nann\n")
        rows = (f"{t},{0.5 * 2.0**-t}\n" for t in range(5))
        archive.writestr("seen.csv", "t,rho\n" + "".join(rows))
    line = "fit study.zip --F 0 --R mu --degrees regular:3 --theory mf --rho0 0.5 --guess mu=1"
    assert "(--data-member)" in cli(line).err
    assert "mu,0.69314" in cli(f"{line} --data-member seen.csv").out
