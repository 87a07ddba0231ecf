"""Timings of bsdsym beside its peers. Run them with `python -m benchmarks [topic ...]`."""
