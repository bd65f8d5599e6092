"""The default number of threads, with 64 cores and control groups that the test lays out."""

import sys

import pytest
from outside import ROOT, run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")

PROGRAM = r"""
#define HLE_PROC_SELF "."
#include "runtime/cores.c"

int sched_getaffinity(pid_t process, size_t size, cpu_set_t *allowed) {
    memset(allowed, 0, size);
    memset(allowed, 0xff, 64 / 8);
    return 0;
}

int main(void) {
    int first = hle_available_cores();
    remove("mountinfo");
    printf("%d %d", first, (int)hle_available_cores());
}
"""
OVERLAY = "20 1 0:20 / / rw - overlay overlay rw,lowerdir=" + "/layer:" * 2000
V2 = "30 20 0:26 / v2 rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "31 20 0:27 {} v1 rw - cgroup cgroup rw,cpu,cpuacct"
CPUSET = "32 20 0:28 / cpuset rw - cgroup cgroup rw,cpuset"


def v1(folder, time, period=100_000):
    return {f"{folder}/cpu.cfs_quota_us": time, f"{folder}/cpu.cfs_period_us": period}


def v2(folder, time, period=100_000):
    return {f"{folder}/cpu.max": f"{time} {period}"}


CASES = {
    "no files": (64, None, None, {}),
    "v2": (2, "0::/", [OVERLAY, V2], v2("v2", 200_000)),
    "v2 unlimited": (64, "0::/", [V2], v2("v2", "max")),
    "rounded up": (3, "0::/", [V2], v2("v2", 125_000, 50_000)),
    "part of a core": (1, "0::/", [V2], v2("v2", 1000)),
    "more than the cores": (64, "0::/", [V2], v2("v2", 10**15)),
    "tighter parent": (3, "0::/a/b/c", [V2], v2("v2/a", 300_000) | v2("v2/a/b/c", 800_000)),
    "tighter child": (4, "0::/a/b", [V2], v2("v2/a", 900_000) | v2("v2/a/b", 400_000)),
    "a sibling's": (64, "0::/a/b", [V2], v2("v2/a/c", 100_000) | v2("v2/a/b", "max")),
    "v1": (5, "3:cpu,cpuacct:/", [V1.format("/")], v1("v1", 500_000)),
    "v1 unlimited": (64, "3:cpu,cpuacct:/", [V1.format("/")], v1("v1", -1)),
    "v1 nested beside v2": (
        6,
        "4:cpuset:/c\n3:cpuacct,cpu:/a/b\n0::/c",
        [V2, CPUSET, V1.format("/")],
        v1("v1/a", 600_000) | v1("v1/a/b", -1) | v1("v1/c", 1) | v1("cpuset", 1),
    ),
    "own group mounted": (2, "3:cpu:/docker/1", [V1.format("/docker/1")], v1("v1", 200_000)),
    "below the mounted group": (
        3,
        "3:cpu:/docker/1/job",
        [V1.format("/docker/1")],
        v1("v1", 800_000) | v1("v1/job", 300_000),
    ),
    "escaped names": (
        7,
        "0::/a\\x2db/c:d",
        [r"30 20 0:26 /a\134x2db my\040groups rw - cgroup2 none rw"],
        v2("my groups/c:d", 700_000),
    ),
    "nonsense": (64, "0\n\n::", ["", " - cgroup", "1 - cgroup2", V2], v2("v2", 5, 0)),
}


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cores")
    (folder / "main.c").write_text(PROGRAM)
    run("cc", "-std=c11", f"-I{ROOT}/csrc", "main.c", "-o", "cores", cwd=folder)
    return folder / "cores"


@pytest.mark.parametrize(("cores", "groups", "mounts", "files"), CASES.values(), ids=list(CASES))
def test_quota_is_found_and_read_once(program, tmp_path, cores, groups, mounts, files):
    if groups:
        files = files | {"cgroup": groups, "mountinfo": "\n".join(mounts)}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert run(program, cwd=tmp_path).stdout == f"{cores} {cores}"
