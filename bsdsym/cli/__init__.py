"""The command line: a thin shell over the Python interface.

A subcommand is a module of this package with `HELP`, `add_arguments(parser)`, `run(args)` and,
optionally, `EXAMPLES`: command lines to show in its help. `parser.py` lists them.
"""

from bsdsym.cli.shell import main, program

__all__ = ["main", "program"]
