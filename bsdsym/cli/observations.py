"""The table of observations that `bsdsym fit` reads. Whatever is assumed about it is said."""

import re
from argparse import Namespace
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.cli import output, values
from bsdsym.errors import InputError, RowError
from bsdsym.fitting.calendar import DAY, read_start, since_start
from bsdsym.fitting.observations import looks_cumulative
from bsdsym.fitting.series import Series
from bsdsym.network.io.tables import read_table
from bsdsym.network.io.tables.dates import date_text, is_like_a_date, read_dates
from bsdsym.network.io.tables.layout import column_key
from bsdsym.network.io.tables.numerals import is_number
from bsdsym.process import Dynamics, Process
from bsdsym.process.quantities import transition_names

_TIME = ("t", "time", "times", "day", "days", "step")
_DATE = ("date", "dates", "datum", "fecha", "week_ending", "week", "month")
_RHO = ("rho", "ρ", "rho_I", "I", "fraction", "prevalence")
_SIGMA = ("sigma", "σ", "sem", "stderr", "sd", "std", "error")

_CASES = re.compile(r"case|inciden|infections|onsets|^count", re.I)
_DERIVED = re.compile(r"smooth|average|avg|per.?(\d|million|capita)|(?<![a-z])rate", re.I)
_PERCENT = re.compile(r"%|per ?cent|pct", re.I)
_CUMULATIVE = re.compile(r"(?<![a-z])[ck]um|running|to.?date", re.I)
_NEW = re.compile(r"new|daily|weekly|inciden", re.I)
_FIRST_DAY = re.compile(r"start|begin|commenc", re.I)
_READER_FLAG = re.compile(
    r"(?:(?<=--)|(?<=--no-))(?=decimal|delimiter|header|encoding|member|skip-rows)"
)
_COMPACT_DATE = re.compile(r"(1[6-9]|20)\d\d[01]\d[0-3]\d")
_YEAR_AND_WEEK = re.compile(r"^((?:1[6-9]|20)\d\d)(?:[-/ ](\d\d?)|(\d\d))$")


class Observations:
    """A table, as arguments of `fit`.

    Attributes:
        arguments: `t`, the observations, and what describes them.
    """

    def __init__(self, args: Namespace, process: Dynamics) -> None:
        self._args, self._process = args, process
        self._counting = bool(args.counts) or args.population is not None
        named = [text.rpartition("=")[2] for text in (*args.counts, *args.rho_column)]
        expected = (*_TIME, *_DATE, "rho", args.t_column or "t", *named)
        self._table = read_table(
            args.data if args.file is None else args.file,
            header=args.data_header,
            delimiter=args.data_delimiter,
            decimal=args.data_decimal,
            encoding=args.data_encoding,
            skip_rows=args.data_skip_rows,
            member=args.data_member,
            expect=[column_key(name) for name in expected if not name.isdecimal()],
        )
        self._rows = np.arange(len(self._table))
        self._time = self._time_column()
        self._columns = self._count_columns() if self._counting else self._fraction_columns()
        self._flows = [key for key in self._columns if Series.of(key, process, "A column").is_flow]
        try:
            t = self._times()
        except RowError as error:
            raise self.located(error) from None
        if len(t) > 2 and (self._flows or t.dtype.kind == "M") and (t[1:] < t[:-1]).all():
            output.note("the rows run backwards in time, and are taken from the last")
            self._rows, t = self._rows[::-1], t[::-1]
        self._series = {key: self._numbers(at) for key, at in self._columns.items()}
        self._totals = [key for key in self._flows if self._is_cumulative(key)]
        self.arguments = self._observed() | self._timing(t)

    def located(self, error: RowError) -> InputError:
        """The same fault, with its line and its column in the file."""
        column = self._columns.get(error.series or "", self._time)
        return self._table.error(self._rows[error.row], column, error.reason)

    def time(self, text: str, flag: str) -> Any:
        """The value of a flag that is a time: a date if the table has dates."""
        if not self._has_dates(self._time):
            return values.number(text, flag)
        try:
            return read_dates([text], self._args.date_order, "Write it like 2020-03-31.")[0]
        except RowError as error:
            raise InputError(f"{flag}: {error.reason}") from None

    def _heading(self, column: int) -> str:
        return self._table.names[column] if self._table.names else ""

    def _called(self, column: int) -> str:
        return f"column {self._heading(column) or column + 1!r}"

    def _chosen(self, text: str) -> int:
        return self._table.position(text, *([int(text) - 1] if text.isdecimal() else []))

    def _has_dates(self, column: int) -> bool:
        texts, heading = self._table.texts(column), self._heading(column).lower()
        if 2 * sum(map(is_number, texts)) < len(texts):
            return 2 * sum(map(is_like_a_date, texts)) >= len(texts)
        if "week" in heading and _YEAR_AND_WEEK.match(texts[0]):
            return True
        serial = "dat" in heading and re.fullmatch(r"\d{5}(\.\d+)?|\d{3,4}(19|20)\d\d", texts[0])
        return bool(serial or _COMPACT_DATE.fullmatch(texts[0]))

    def _time_column(self) -> int:
        """By the user's choice, a usual name or its dates, or by position where that is safe."""
        table = self._table
        if self._args.t_column is not None:
            return self._chosen(self._args.t_column)
        dated = [j for j in range(table.width) if self._has_dates(j)]
        for hint in ("dat|week", "end"):  # of several, the one that is called so, or ends a week
            dated = [j for j in dated if re.search(hint, self._heading(j), re.I)] or dated
        found = table.find(*_TIME)
        if len(dated) == 1 and (self._counting or found is None):
            return dated[0]
        if found is not None or (len(dated) < 2 and (found := table.find(*_DATE)) is not None):
            return found
        if table.width == 2:
            return 1 if table.find(*_RHO) == 0 else 0
        if table.names is None and table.width == 3:
            return 0
        raise self._unclear("t", "--t-column")

    def _only_other_column(self, what: str, flag: str) -> int:
        table = self._table
        if table.width == 2:
            return 1 - self._time
        if table.names is None and table.width == 3 and not self._counting:
            return 1
        raise self._unclear(what, flag)

    def _unclear(self, what: str, flag: str) -> InputError:
        return InputError(
            f"Cannot tell which of the {self._table.width} columns of {self._table.name} holds "
            f"{what}. Call it {what} in a header, or choose it with {flag}."
        )

    def _listed(self, texts: list[str], flag: str, bare: Any) -> dict[str, int]:
        """The column of each KEY=COLUMN. `bare` completes a text that has only one of the two."""
        found: dict[str, int] = {}
        for text in texts:
            key, equals, column = (part.strip() for part in text.partition("="))
            key, at = (series_key(key), self._chosen(column)) if equals else bare(key)
            Series.of(key, self._process, flag)
            if key in found or at in (self._time, *found.values()):
                raise InputError(f"{flag} {text}: each series needs a column of its own, once.")
            found[key] = at
        return found

    def _fraction_columns(self) -> dict[str, int]:
        table, states = self._table, self._process.states
        two = isinstance(self._process, Process)

        def bare(column: str) -> tuple[str, int]:
            if not two:
                own = [x for x in states if column_key(column) in (x.lower(), f"rho{x.lower()}")]
                if not own and "I" not in states:
                    raise InputError(
                        f"Name the state too, as in --rho-column {states[1]}={column}."
                    )
                if not own:
                    output.note(
                        f"taking {column!r} as the state I; --rho-column STATE=... is another"
                    )
                return next(iter(own), "I"), self._chosen(column)
            return states[1], self._chosen(column)

        if self._args.rho_column:
            return self._listed(self._args.rho_column, "--rho-column", bare)
        if two:
            at = table.find(*_RHO)
            return {states[1]: self._only_other_column("rho", "--rho-column") if at is None else at}
        found = {state: table.find(f"rho_{state}", state) for state in states}
        if series := {state: at for state, at in found.items() if at not in (None, self._time)}:
            return series  # type: ignore[return-value]
        raise InputError(
            f"{table.name} needs a header that names at least one of "
            f"{', '.join(f'rho_{state}' for state in states)}. Or choose a column of fractions "
            f"with --rho-column {states[1]}=COLUMN, or one of counts with --counts and "
            "--population."
        )

    def _count_columns(self) -> dict[str, int]:
        table, transitions = self._table, transition_names(self._process)
        others = {j: self._heading(j) for j in range(table.width) if j != self._time}
        cases = [j for j, heading in others.items() if _CASES.search(heading)]
        cases = [j for j in cases if not _DERIVED.search(others[j])]
        cases = [j for j in cases if not _CUMULATIVE.search(others[j])] or cases
        cases = [j for j in cases if _NEW.search(others[j])] or cases

        def bare(text: str) -> tuple[str, int]:
            key = Series.of(series_key(text), self._process, "--counts")
            at = table.find(key.name)
            if at is None and key.is_flow and len(cases) == 1 and len(self._args.counts) == 1:
                at = cases[0]
                output.note(f"taking {key.name} from {self._called(at)}")
            flag = f"--counts {text}=COLUMN"
            return key.name, self._only_other_column(key.name, flag) if at is None else at

        if self._args.counts:
            return self._listed(self._args.counts, "--counts", bare)
        keys = {j: series_key("".join(heading.split())) for j, heading in others.items()}
        known = {*self._process.states, *transitions}
        if series := {key: j for j, key in keys.items() if known.issuperset(key.split("+"))}:
            return series
        infections = [name for name in transitions if name.endswith("->I")]
        if len(cases) == len(infections) == 1:
            output.note(
                f"taking {self._called(cases[0])} as {infections[0]}; --counts chooses another"
            )
            return {infections[0]: cases[0]}
        first = transitions[0].replace("->", ":")
        raise InputError(
            f"Say what {table.name} counts, as in --counts {first}=COLUMN for new cases, or "
            f"--counts {self._process.states[1]}=COLUMN for those in a state."
        )

    def _times(self) -> Any:
        table, column = self._table, self._time
        if not self._has_dates(column):
            return table.numbers(column)
        texts = table.texts(column)
        if "week" in self._heading(column).lower():
            texts = [_YEAR_AND_WEEK.sub(r"\1-W\2\3", text) for text in texts]
        return read_dates(texts, self._args.date_order, "Say which with --date-order.")

    def _in_percent(self, column: int) -> bool:
        """Whether a whole column holds percentages, apart from cells that say so themselves."""
        return bool(self._args.percent or _PERCENT.search(self._heading(column)))

    def _is_fraction(self, column: int) -> bool:
        signs = any(text.endswith("%") for text in self._table.texts(column))
        return not self._counting or self._in_percent(column) or signs

    def _numbers(self, column: int, like: int | None = None) -> Floats:
        """A column, in the units of the series `like`."""
        like = column if like is None else like
        percent = self._in_percent(column) or (self._in_percent(like) and column != like)
        whole = not self._is_fraction(like) and column == like
        return self._table.numbers(column, counts=whole, gaps=True, percent=percent or None)[
            self._rows
        ]

    def _is_cumulative(self, key: str) -> bool:
        column, series = self._columns[key], self._series[key]
        if (said := self._args.cumulative) is not None:
            return bool(said)
        heading, rises = self._heading(column), looks_cumulative(series)
        if _CUMULATIVE.search(heading) or (
            rises and "total" in heading.lower() and not _NEW.search(heading)
        ):
            output.note(
                f"taking {self._called(column)} as running totals; if not, add --no-cumulative"
            )
            return True
        if rises and not _NEW.search(heading):
            raise InputError(
                f"{self._table.name}: {self._called(column)} keeps rising. Add --cumulative if it "
                "holds running totals, or --no-cumulative if it holds the new cases of each row."
            )
        return False

    def _observed(self) -> dict[str, Any]:
        args, series = self._args, self._series
        fractions = {self._is_fraction(column) for column in self._columns.values()}
        if len(fractions) > 1:
            raise InputError("Some series are percentages and others counts. Give all in one way.")
        found = {"cumulative": self._totals, "sigma": self._sigmas(True in fractions)}
        if False in fractions:
            if args.population is None:
                raise InputError(
                    "Counts need --population, the number of nodes they were made among."
                )
            return found | {
                "counts": series,
                "population": values.number(args.population, "--population"),
            }
        if self._counting:
            output.note(
                "percentages do not say how many were counted, so they are fitted as fractions"
            )
        plain = isinstance(self._process, Process) and list(series) == [self._process.states[1]]
        return found | {"rho": next(iter(series.values())) if plain else series}

    def _sigmas(self, fractions: bool) -> Any:
        chosen, table = self._args.sigma, self._table
        if chosen is not None and chosen.lower() == "none":
            return None
        if chosen is not None and table.find(chosen) is None:
            return values.number(chosen, "--sigma, if it is not a column's name,")
        if chosen is None and not fractions and self._args.noise != "gaussian":
            return None
        found = {}
        for key, column in self._columns.items():
            at = table.find(*([chosen] if chosen else (*(f"{x}_{key}" for x in _SIGMA), *_SIGMA)))
            if (
                table.names is None
                and table.width == 3
                and 2 not in (self._time, *self._columns.values())
            ):
                at = 2
            if at is not None:
                if chosen is None:
                    output.note(
                        f"taking sigma from {self._called(at)}; to estimate it, add --sigma none"
                    )
                found[key] = self._numbers(at, like=column)
        return found or None

    def _timing(self, t: Any) -> dict[str, Any]:
        """The arguments `t`, `start` and `period`."""
        args, dated = self._args, t.dtype.kind == "M"
        steps = np.diff(t) / (DAY if dated else 1)
        step = float(steps[steps > 0].min()) if (steps > 0).any() else 1.0
        period = self._period(steps, step)
        monthly, given = dated and self._flows != self._totals and _are_months(t), t
        if monthly:
            t = (t.astype("M8[M]") + 1).astype(t.dtype) - DAY
            period = period if args.period else None
        elif dated and self._flows and _FIRST_DAY.search(self._heading(self._time)):
            t = t + _days((period or step) - 1)
        if t[0] != given[0]:
            output.note(f"each count is dated by its last day, so the first by {date_text(t[0])}")
        start = None if args.start is None else self.time(args.start, "--start")
        early = any(self._series[key][0] > 0 for key in self._flows) and not dated and t[0] == 0
        if start is None and (dated or early):
            lead = (period or (max(steps[0], step) if len(steps) else step)) if self._flows else 0
            lead = (t[0] - t[0].astype("M8[M]")) / DAY + 1 if monthly else lead
            start = t.min() - (_days(lead) if dated else lead)
            shown = date_text(start) if dated else f"t = {start:g}"
            output.note(f"placing the seed at {shown}; --start chooses another time")
        if args.period is None and period and np.allclose(steps, period):
            # Then only an early seed needs it, and a prediction may count over other times.
            period = None if since_start(t[:1], read_start(start))[0] <= period else period
        return {"t": t, "start": start, "period": period}

    def _period(self, steps: Floats, step: float) -> float | None:
        """The usual distance of the rows. A longer one is a gap, and not a longer count."""
        if (given := self._args.period) is not None:
            return None if given == "rows" else values.number(given, "--period")
        regular = np.isclose(steps, step)
        if self._flows == self._totals or 2 * regular.sum() <= len(steps) or (steps <= 0).any():
            return None
        if not np.allclose(steps / step, np.round(steps / step)):
            return None
        for row in np.flatnonzero(~regular)[:1]:
            output.note(
                f"rows are missing, first before line {self._table.lines[self._rows[row + 1]]}, "
                "and are taken as not observed. If they had no cases, add them with 0. If the next "
                "row includes them, add --period rows"
            )
        return step


def read_observations(args: Namespace, process: Dynamics) -> Observations:
    """The reader's messages name the flags of network files, which have a prefix here."""
    try:
        return Observations(args, process)
    except InputError as error:
        raise InputError(_READER_FLAG.sub("data-", str(error))) from None


def series_key(text: str) -> str:
    """A shell takes > for itself, so a transition may also be written S:I."""
    return text.replace(":", "->").replace("→", "->")


def _are_months(t: Any) -> bool:
    """Whether dates are the first days of consecutive months, or their last."""
    months = t.astype("M8[M]")
    at_an_end = (t == months).all() or (t + DAY == months + 1).all()
    return bool(len(t) > 2 and at_an_end and (np.diff(months).astype(int) == 1).all())


def _days(length: float) -> np.timedelta64:
    return np.timedelta64(round(length * 86_400), "s")
