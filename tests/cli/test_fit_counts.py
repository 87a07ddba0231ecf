"""`bsdsym fit` on case counts, as people save them."""

import csv
import json
from datetime import date, timedelta
from itertools import accumulate
from pathlib import Path

import pytest

import bsdsym as bs

CASES = [9, 21, 26, 33, 62, 70, 101, 130, 133, 149, 118, 111, 72, 66, 39, 31]
DAYS = [date(2020, 3, 2) + timedelta(i) for i in range(len(CASES))]
WEEKS = [322, 814, 243, 26]
MODEL = "--process sir --degrees well-mixed:1 --rho0 I=0.01 --guess beta=0.8 --guess gamma=0.4"
FLAGS = f"{MODEL} --population 1600"


def expected(counts=CASES, t=range(1, 17), **options):
    options |= {"rho0": {"I": 0.01}, "guess": {"beta": 0.8, "gamma": 0.4}, "population": 1600}
    found = bs.fit(bs.processes.sir(), bs.well_mixed(1), t=t, counts={"S->I": counts}, **options)
    return pytest.approx(found.params, rel=1e-5)


@pytest.fixture(scope="module")
def daily():
    return expected()


def save(header, *columns, between=","):
    rows = [between.join(map(str, row)) for row in zip(*columns, strict=True)]
    Path("cases.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")


def fitted(cli, flags=""):
    run = cli(f"fit cases.csv {FLAGS} {flags} --json")
    assert run.status == 0, run.err
    return json.loads(run.out)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d%m%Y", "%d-%b-%y"),
        *("%a, %B %d, %Y", "%d. März %Y", "%d de marzo de %Y", "%Y年%m月%d日"),
    ],
)
def test_spellings_of_dates(cli, daily, form):
    save(
        "Date reported;Cases" if form == "%d%m%Y" else "Reported on;Cases",
        [f"{day:{form}}" for day in DAYS],
        CASES,
        between=";",
    )
    found = fitted(cli)
    assert found["params"] == daily
    assert (found["start"], found["dates"][-1]) == ("2020-03-01", "2020-03-17")


def test_an_ambiguous_date_is_a_question(cli):
    save("date,cases", [f"{day:%d/%m/%Y}" for day in DAYS[:9]], CASES[:9])
    error = cli(f"fit cases.csv {FLAGS}").err
    assert all(x in error for x in ("line 2", "02 March 2020", "03 February 2020", "--date-order"))
    assert fitted(cli, "--date-order dmy --no-cumulative")["dates"][0] == "2020-03-02"


@pytest.mark.parametrize(
    ("header", "columns", "flags"),
    [
        ("date,cumulative cases", (DAYS, accumulate(CASES)), ""),
        ("date,total_cases", (DAYS, accumulate(CASES)), ""),
        ("date,confirmed", (DAYS, accumulate(CASES)), "--counts S:I --cumulative"),
        ("date,cum_cases,new_cases", (DAYS, accumulate(CASES), CASES), ""),
        ("date,total_cases,new_cases,new_cases_smoothed", (DAYS, range(16), CASES, range(16)), ""),
        ("date,ward,cases", (DAYS, ["3 of 4"] * 16, CASES), ""),
        ("date,S->I", (DAYS[::-1], CASES[::-1]), ""),
        ("date,cases", (range(43892, 43908), CASES), ""),
        ("day,tests,ill", (range(16), CASES[::-1], CASES), "--counts S:I=ill"),
    ],
)
def test_columns(cli, daily, header, columns, flags):
    save(header, *columns)
    assert fitted(cli, flags)["params"] == daily


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("week ending", ["2020-03-08", "2020-03-15", "2020-03-22", "2020-03-29"]),
        ("week_start", ["2020-03-02", "2020-03-09", "2020-03-16", "2020-03-23"]),
        ("period", ["2020-W10", "2020-W11", "2020-W12", "2020-W13"]),
        ("week", [f"{DAYS[0] + timedelta(i)}/{DAYS[6] + timedelta(i)}" for i in range(0, 28, 7)]),
        ("year_week", ["2020-10", "2020-11", "2020-12", "2020-13"]),
    ],
)
def test_weekly_totals(cli, header, labels):
    save(f"{header},cases", labels, WEEKS)
    found = fitted(cli)
    assert found["params"] == expected(WEEKS, [7, 14, 21, 28])
    assert found["start"] == "2020-03-01"


@pytest.mark.parametrize("form", ["2020-0{}", "2020-0{}-01"])
def test_monthly_totals(cli, form):
    save("month,cases", map(form.format, range(1, 5)), WEEKS)
    slow = FLAGS.replace("beta=0.8", "beta=0.2").replace("gamma=0.4", "gamma=0.1")
    found = json.loads(cli(f"fit cases.csv {slow} --json").out)
    assert (found["start"], found["t"]) == ("2019-12-31", [31, 60, 91, 121])


def test_gaps(cli):
    gap = expected([*CASES[:5], float("nan"), *CASES[6:]])
    save("date,cases", DAYS, [*CASES[:5], "NA", *CASES[6:]])
    assert fitted(cli)["params"] == gap
    save("date,cases", DAYS[:5] + DAYS[6:], CASES[:5] + CASES[6:])
    assert fitted(cli)["params"] == gap and "before line 7" in cli(f"fit cases.csv {FLAGS}").err
    merged = [*CASES[:5], CASES[5] + CASES[6], *CASES[7:]]
    save("date,cases", DAYS[:5] + DAYS[6:], merged)
    assert fitted(cli, "--period rows")["params"] == expected(merged, [*range(1, 6), *range(7, 17)])
    save("date,cases", DAYS[4:], CASES[4:])
    assert fitted(cli, "--start 2020-03-01")["params"] == expected([float("nan")] * 4 + CASES[4:])


@pytest.mark.parametrize(
    ("header", "form", "flags"),
    [
        ("t;immune", lambda x: x, "--rho-column R=immune"),
        ("t;immune (%)", lambda x: 100 * x, "--rho-column R=2"),
        ("t;R", lambda x: f"{100 * x} %".replace(".", ","), ""),
        ("t;R", lambda x: 100 * x, "--percent"),
    ],
)
def test_fractions_and_percentages_of_a_named_state(cli, header, form, flags):
    truth, t = {"beta": 0.9, "gamma": 0.3}, [2, 5, 9, 14]
    run = bs.solve(bs.processes.sir(), bs.well_mixed(1), truth, rho0={"I": 0.01}, t=t)
    save(header, t, map(form, run.rho["R"]), between=";")
    found = json.loads(cli(f"fit cases.csv {MODEL} {flags} --json").out)
    assert found["params"] == pytest.approx(truth, rel=1e-5)


def test_derived_quantities_and_a_forecast(cli):
    save("date,cases", DAYS, CASES)
    more = "--derived days=1/gamma --derived R0 --predict ahead.csv --until 2020-03-31 --plot f.png"
    run = cli(f"fit cases.csv {FLAGS} --reporting 0.9 {more}")
    rows = {row["parameter"]: row for row in csv.DictReader(run.out.splitlines())}
    assert float(rows["days"]["low"]) == pytest.approx(1 / float(rows["gamma"]["high"]), rel=1e-4)
    assert float(rows["R0"]["value"]) == pytest.approx(
        float(rows["beta"]["value"]) * float(rows["days"]["value"])
    )
    *_, last = csv.DictReader(Path("ahead.csv").read_text().splitlines())
    assert last["date"] == "2020-03-31" and float(last["low_S->I"]) == 0
    assert "AIC" in run.err and Path("f.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("2020-03-04,-3", "", "line 4, column 'cases': at 2020-03-04, -3 is a negative count"),
        ("2020-03-04,2.5", "", "line 4, column 'cases': at 2020-03-04, 2.5 is not a whole"),
        ("2020-03-04,1601", "--counts I", "line 4, column 'cases': at 2020-03-04, 1601 is more"),
        ("2020-03-02,26", "", "line 4, column 'date': 2020-03-02 is out of order"),
        ("2020-02-30,26", "", "line 4, column 'date': '2020-02-30' is not a date"),
        ("4 March,26", "", "line 4, column 'date': '4 March' is not a whole date"),
        ("2020-03-04,2", "--cumulative", "line 4, column 'cases': at 2020-03-04, the total falls"),
        ("2020-03-04,2,6", "", "(--data-delimiter)"),
        ("2020-03-04,26", "--counts S:R", "The transitions are"),
        ("2020-03-04,26", "--derived x=1/delta", "'delta' is none of beta, gamma"),
        ("2020-03-04,26", "--predict cases.csv", "overwrite"),
    ],
)
def test_errors_name_the_line(cli, row, flags, message):
    Path("cases.csv").write_text(f"date,cases\n2020-03-02,9\n2020-03-03,21\n{row}\n2020-03-05,33\n")
    run = cli(f"fit cases.csv {FLAGS} {flags}")
    assert (run.status, run.out) == (2, "") and message in run.err


def test_intervals_from_the_profile(cli):
    save("date,cases", DAYS, CASES)
    plain, profiled = (fitted(cli, flag)["intervals"]["gamma"] for flag in ("", "--profile"))
    assert plain != profiled == pytest.approx(plain, rel=0.05)


def test_a_column_that_may_be_cumulative_is_a_question(cli):
    save("date,cases", DAYS, accumulate(CASES))
    assert "Add --cumulative" in cli(f"fit cases.csv {FLAGS}").err
