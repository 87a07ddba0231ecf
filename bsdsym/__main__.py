"""`python -m bsdsym`."""

import sys

from bsdsym.cli import program

if __name__ == "__main__":
    sys.exit(program())
