"""The manual is true: its code runs, its links resolve, and it covers the public names."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

import bsdsym as bs
from bsdsym.cli import main

CHECKOUT = Path(__file__).resolve().parents[2]
MANUAL = sorted((CHECKOUT / "docs").glob("*.md"))
PAGES = [CHECKOUT / "README.md", CHECKOUT / "examples" / "README.md", *MANUAL]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
ONLY_SHOWN = {"text", "sh", "bibtex"}  # sh is for installing and testing, which .ci/run does

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: str(p.relative_to(CHECKOUT)))


def blocks(text):
    """The language, the number of lines before it, and the code of each fenced block."""
    for match in FENCE.finditer(text):
        indent, language, code = match.groups()
        code = re.sub(f"^{indent}", "", code, flags=re.MULTILINE)
        yield language, text.count("\n", 0, match.start(3)), code


def run_command(line):
    """Run a command and return its status: in this process, unless it needs a shell."""
    words = list(shlex.shlex(line, posix=True, punctuation_chars=True))
    if words[0] == "bsdsym" and not any(set(word) <= set("<>|&;()$") for word in words):
        return main(shlex.split(line, comments=True)[1:])
    python = shlex.quote(sys.executable)
    names = f'python() {{ {python} "$@"; }}; bsdsym() {{ python -m bsdsym "$@"; }}'
    return subprocess.run(["bash", "-o", "pipefail", "-c", f"{names}; {line}"]).returncode


def run_page(page):
    """Run a page's blocks in order, in one namespace and the current folder."""
    namespace = {"__name__": "__main__"}
    for language, offset, code in blocks(page.read_text(encoding="utf-8")):
        where = f"{page.name}, line {offset}"
        if language == "python":
            exec(compile("\n" * offset + code, os.fspath(page), "exec"), namespace)
        elif language == "console":
            commands = re.findall(r"^\$ (.+)", code.replace("\\\n", " "), flags=re.MULTILINE)
            assert commands, f"{where}: no line starts with '$ '"
            for command in commands:
                assert run_command(command) == 0, f"{where}: {command}"
        elif language == "toml":
            tomllib.loads(code)
        else:
            assert language in ONLY_SHOWN, f"{where}: a block of {language!r} would not be run"


def anchors(page):
    """The fragments that lead to a page's headings."""
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.+)", prose, flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page):
    """The relative links of a page that lead to no file, or to no heading in it."""
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose):
        path, _, fragment = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (fragment and fragment not in anchors(target)):
            yield link


@every_page
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        run_page(page)
    finally:
        pyplot.close("all")


@every_page
def test_the_links_of_a_page_resolve(page):
    assert list(broken_links(page)) == []


@pytest.mark.parametrize(
    "text",
    [
        "```python\nx = 1\n```\n\n```python\nassert x == 2\n```",
        "- In a list:\n\n  ```python\n  assert False\n  ```",
        "```console\n$ bsdsym solve --no-such-flag\n```",
        "```console\n$ false | cat\n```",
        "```console\nbsdsym processes\n```",
        "```py\nx = 1\n```",
    ],
)
def test_a_wrong_page_fails(text, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    with pytest.raises(AssertionError):
        run_page(page)


def test_a_wrong_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `title`\n[a](#a-title) [b](page.md#other) [c](gone.md) [d](https://x.org)")
    assert list(broken_links(page)) == ["page.md#other", "gone.md"]


def test_the_api_reference_has_every_public_name():
    reference = (CHECKOUT / "docs" / "api.md").read_text(encoding="utf-8")
    paths = re.findall(r"^::: (\S+)", reference, flags=re.MULTILINE)
    assert set(bs.__all__) - {path.rpartition(".")[2] for path in paths} == set()


@pytest.mark.parametrize("contents", ["mkdocs.yml", "docs/index.md"])
def test_every_page_is_in_the_contents(contents):
    listed = re.findall(r"[\w-]+\.md", (CHECKOUT / contents).read_text(encoding="utf-8"))
    assert {page.name for page in MANUAL} - {"index.md", *listed} == set()
