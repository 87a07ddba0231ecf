"""Memory limits, read from a mock of the kernel's files."""

from types import SimpleNamespace

import psutil
import pytest

import bsdsym as bs
from bsdsym import InputError, limits

GB = 10**9


@pytest.fixture
def system(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path / "cgroup")

    def write(files):
        for name, text in {"proc/meminfo": "MemAvailable:  3906250 kB\n", **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n" if isinstance(text, int) else text)

    return write


def test_a_refusal_names_the_sizes_and_the_way_out(system):
    system({})
    limits.require_memory(3 * GB, "This", "Unseen.")
    with pytest.raises(InputError, match="This would need about 5 GB.* 4 GB is available. Use pa."):
        limits.require_memory(5 * GB, "This", "Use pa.")
    with pytest.raises(InputError):
        limits.require_memory(10**400, "This", "Use pa.")


@pytest.mark.parametrize("total", [2 * GB, 64 * GB])
def test_windows_and_macos_are_asked_for_their_memory(system, monkeypatch, total):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=total))
    monkeypatch.setattr(limits, "os", SimpleNamespace(name="nt"))
    assert limits.available_memory() == total


def test_the_limit_of_a_parent_group_binds_and_cached_files_are_free(system):
    system(
        {
            "proc/self/cgroup": "0::/job/step\n",
            "cgroup/job/step/memory.max": "max\n",
            "cgroup/job/step/memory.current": GB,
            "cgroup/job/memory.max": 3 * GB,
            "cgroup/job/memory.current": 2 * GB,
            "cgroup/job/memory.stat": f"anon {GB}\ninactive_file {GB}\n",
        }
    )
    assert limits.available_memory() == 2 * GB


def test_the_first_version_of_control_groups_is_read(system):
    system(
        {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/abc\n",
            "cgroup/memory/memory.limit_in_bytes": 2 * GB,
            "cgroup/memory/memory.usage_in_bytes": GB,
        }
    )
    assert limits.available_memory() == GB


@pytest.mark.parametrize("theory", ["mf", "pa", "hpa"])
def test_a_huge_degree_is_refused_before_anything_is_allocated(system, theory):
    system({})
    with pytest.raises(InputError, match="300,000,001 combinations.* would need about"):
        bs.solve(bs.processes.glauber(T=1), bs.regular(3 * 10**8), rho0=0.3, t=1, theory=theory)
