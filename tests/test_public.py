"""A program written against an earlier release keeps working.

`public.json` lists what has been released. Add to it when the surface grows, by running this file
as a script; never remove from it.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest

import bsdsym as bs
from bsdsym.cli.parser import commands

RECORD = Path(__file__).with_name("public.json")
MANUAL = "".join(page.read_text("utf-8") for page in (RECORD.parents[1] / "docs").glob("*.md"))
DOCUMENTED = set(re.findall(r"\.(\w+)", MANUAL))


def arguments(function):
    """The names of the positional arguments in order, the others, and those that are required."""
    found = inspect.signature(function).parameters.values()
    named = [p for p in found if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {
        "positional": [p.name for p in named if p.kind is p.POSITIONAL_OR_KEYWORD],
        "names": [p.name for p in named],
        "required": [p.name for p in named if p.default is p.empty],
    }


def is_public(cls, member):
    """Every member of a result is public. Those of other classes are if the manual has them."""
    return not member.startswith("_") and (hasattr(cls, "save") or member in DOCUMENTED)


def surface():
    found = {"bsdsym": {"names": sorted(bs.__all__)}}
    items = {name: getattr(bs, name) for name in bs.__all__}
    items |= {f"processes.{name}": getattr(bs.processes, name) for name in bs.processes.__all__}
    for name, item in items.items():
        if inspect.isfunction(item):
            found[name] = arguments(item)
        elif inspect.isclass(item):
            ours = [base for base in item.__mro__ if base.__module__.startswith("bsdsym")]
            members = {
                key for base in ours for key in (*vars(base), *inspect.get_annotations(base))
            }
            found[name] = {"names": sorted(key for key in members if is_public(item, key))}
            if "__init__" in vars(item) and not dataclasses.is_dataclass(item):
                found[f"{name}()"] = arguments(item)
    for name, command in commands().items():
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        found[f"bsdsym {name}"] = {"names": sorted(parser._option_string_actions)}
    return found


@pytest.fixture(scope="module")
def now():
    return surface()


def test_nothing_released_has_gone_or_moved(now):
    for name, then in json.loads(RECORD.read_text()).items():
        assert set(then["names"]) <= set(now[name]["names"]), name
        if "positional" in then:
            assert now[name]["positional"][: len(then["positional"])] == then["positional"], name
            assert set(now[name]["required"]) <= set(then["required"]), name


def test_everything_public_is_on_record(now):
    assert now.keys() == json.loads(RECORD.read_text()).keys()


def test_type_checkers_see_the_public_names():
    stub = ast.parse(Path(bs.__file__).with_suffix(".pyi").read_text())
    imports = (node for node in stub.body if isinstance(node, ast.ImportFrom))
    assert sorted(alias.name for node in imports for alias in node.names) == sorted(bs.__all__)


if __name__ == "__main__":
    rows = (f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface().items())
    RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n")
