"""From a closure to something that runs: emitted Cython, or NumPy."""
