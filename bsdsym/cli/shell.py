"""Run one subcommand, and turn whatever happens into a message and an exit status."""

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from bsdsym.cli import output
from bsdsym.cli.parser import parse
from bsdsym.errors import BsdsymError, BsdsymWarning, InputError

FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def program() -> int:
    """`main`, for a process that ends with it."""
    status = main()
    gc.freeze()  # or Python spends a tenth of a short run collecting its modules as it exits
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv` (by default, the program's own) and return its exit status."""
    try:
        with _plain_messages():
            _run(sys.argv[1:] if argv is None else list(argv))
            sys.stdout.flush()
    except SystemExit as stop:  # argparse has printed the help or the version
        return int(stop.code or 0)
    except BsdsymError as error:
        output.note(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError:
        output.note("error: Out of memory. Try --compress, or a smaller --theory such as pa.")
        return FAILED
    except KeyboardInterrupt:
        output.note("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except OSError as error:
        output.note(f"error: {error}")
        _discard_output()
        return FAILED
    return 0


def _run(argv: list[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    command, args = parse(argv)
    output.check(args)
    command.run(args)


@contextmanager
def _plain_messages() -> Iterator[None]:
    """Show each warning once, and each compilation, as a plain line on standard error."""
    shown = set()

    def show(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            output.note(f"warning: {message}")

    log, handler = logging.getLogger("bsdsym"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("bsdsym: %(message)s"))
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=BsdsymWarning, append=True)
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _discard_output() -> None:
    """If standard output is broken, keep Python from failing on it again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
