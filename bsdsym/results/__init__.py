"""What every result shares: immutability, summaries, plots, CSV, JSON and saved files."""

from bsdsym.results.base import Result, ResultList, load
from bsdsym.results.provenance import Provenance
from bsdsym.results.records import record, result

__all__ = ["Provenance", "Result", "ResultList", "load", "record", "result"]
