"""Fail unless the installed `bsdsym` command reproduces a trajectory of the given reference."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import bsdsym

COMMAND = str(Path(sys.executable).with_name("bsdsym"))


def solve(*flags: str, **environment: str) -> dict:
    """The JSON that `bsdsym solve` prints."""
    reply = subprocess.check_output(
        [COMMAND, "solve", "--json", *flags], env=os.environ | environment
    )
    return json.loads(reply)


assert Path(bsdsym.__file__).is_relative_to(sys.prefix), "bsdsym is not the installed copy"
assert not any(map(find_spec, ("templates", "generated", "tests", "benchmarks")))
assert solve()["rho"][0] > 0

case = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))["trajectories"][0]
flags = [f"--{name}={case[name]}" for name in ("F", "R", "degrees", "rho0")]
flags += [f"--param={name}={value}" for name, value in case["params"].items()]
flags += ["--t", *map(str, case["t"])]

# The prebuilt kernel must need no compiler. A specialised one needs the installed templates.
for backend, environment in (("prebuilt", {"CC": "false"}), ("cython", {})):
    solution = solve(*flags, "--backend", backend, **environment)
    assert solution["stats"]["backend"] == backend, solution["stats"]
    np.testing.assert_allclose(solution["rho"], case["rho"]["ame"], rtol=0, atol=1e-6)
print("the main job runs on the prebuilt and on a specialised kernel")
