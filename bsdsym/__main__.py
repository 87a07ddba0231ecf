"""`python -m bsdsym`."""

import sys

from bsdsym.cli import main

if __name__ == "__main__":
    sys.exit(main())
