"""Help, messages and exit statuses, whatever the subcommand."""

import json
import os
import shlex
import subprocess
import sys

import pytest

import bsdsym as bs
from bsdsym.cli import parser, processes
from bsdsym.errors import warn

COMMANDS = parser.commands()


def test_the_overview_lists_every_command(cli):
    reply = cli("--help")
    assert reply.status == 0
    assert {"solve", "derive", "processes", "cache"} <= set(COMMANDS)
    assert all(f"\n  {name} " in reply.out for name in COMMANDS)
    assert cli("--version").out == f"bsdsym {bs.__version__}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_with_examples_that_parse(cli, name):
    reply = cli(f"{name} --help")
    assert reply.status == 0 and reply.out.startswith(f"usage: bsdsym {name}")
    examples = reply.out.partition("\nexamples:\n")[2].replace("\\\n", " ").splitlines()
    lines = [shlex.split(line, comments=True) for line in examples if "bsdsym " in line]
    assert lines
    for words in lines:
        parser.parse(words[words.index("bsdsym") + 1 :])


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from bsdsym.cli import main; main(['--help']); main(['solve', '--help']);"
        "print(sorted({'sympy', 'scipy', 'matplotlib', 'Cython'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("\n[]\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Start with a command"),
        ("slove", "Did you mean 'solve'"),
        ("options", "no command 'options'"),
        ("solve --rtol small", "--rtol"),
        ("solve --thoery pa", "--thoery"),
    ],
)
def test_bad_usage_is_one_line(cli, line, message):
    reply = cli(line)
    assert (reply.status, reply.out, reply.err.count("\n")) == (2, "", 1)
    assert message in reply.err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (bs.InputError("Bad."), 2, "bsdsym: error: Bad.\n"),
        (bs.SolverError("Stuck."), 1, "bsdsym: error: Stuck.\n"),
        (KeyboardInterrupt(), 130, "bsdsym: interrupted\n"),
    ],
)
def test_errors_become_statuses(cli, monkeypatch, error, status, message):
    def fail(args):
        raise error

    monkeypatch.setattr(processes, "run", fail)
    reply = cli("processes")
    assert (reply.status, reply.err) == (status, message)


def test_a_warning_is_one_plain_line(cli, monkeypatch):
    monkeypatch.setattr(processes, "run", lambda args: [warn("Careful.") for _ in range(3)])
    reply = cli("processes")
    assert (reply.status, reply.err) == (0, "bsdsym: warning: Careful.\n")


def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "bsdsym", "cache"]
    reply = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (reply.returncode, reply.stderr) == (141, b"")


def test_the_catalogue_is_listed(cli):
    assert "sis(lam, mu): " in cli("processes").out
    listed = json.loads(cli("processes --json").out)
    assert listed["sis"]["rates"] == {"F": "lam*m", "R": "mu"}
    assert listed["glauber"]["defaults"] == {"J": 1}


def test_the_cache_is_shown_and_cleared(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("BSDSYM_CACHE", str(tmp_path / "kernels"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert "0 kernels" in cli("cache").out and not (tmp_path / "kernels").exists()
    (tmp_path / "kernels").mkdir(mode=0o700)
    (tmp_path / "kernels" / f"bsdsym_a_{'0' * 24}.{'1' * 24}.so").write_bytes(bytes(2000))
    assert "1 kernel, 2 kB" in cli("cache").out
    assert "removed 1 kernel " in cli("cache --clear").err
    assert json.loads(cli("cache --json").out)["folders"][0]["kernels"] == []
