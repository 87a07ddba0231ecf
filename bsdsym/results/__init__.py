"""What every result shares: immutability, summaries, plots, CSV, JSON and saved files."""

from bsdsym.results.base import Result, ResultList, load
from bsdsym.results.provenance import Provenance
from bsdsym.results.records import Deferred, on_first_use, record

__all__ = [
    "Deferred",
    "Provenance",
    "Result",
    "ResultList",
    "load",
    "on_first_use",
    "record",
]
