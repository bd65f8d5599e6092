"""The main job, in a Python that has lost what Windows lacks."""

import json
import re
import sys

import h5py
import pytest
from outside import run

import hle_fast

WITHOUT_POSIX = """
import mmap, os, runpy, signal, sys
import h5py, matplotlib.figure, pandas, pyarrow, scipy.stats, tqdm  # these ask for the platform
import threadpoolctl
threadpoolctl.ThreadpoolController()  # so does this, and its oldest release runs ldconfig on Linux

LACKING = {
    os: "fork wait sched_ getuid geteuid getpriority nice sysconf statvfs pread pwrite posix_ "
    "mkfifo killpg chown fchown fchmod WIF WTERM WEXIT O_NONBLOCK O_NOFOLLOW O_DIRECTORY",
    signal: "SIGKILL SIGPIPE SIGALRM SIGPROF SIGCHLD SIGHUP SIGUSR ITIMER setitimer alarm pthread_",
    mmap: "MADV_ MAP_ PROT_",
}
for module, beginnings in LACKING.items():
    for name in [name for name in vars(module) if name.startswith(tuple(beginnings.split()))]:
        delattr(module, name)
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))

import hle_fast
for name in hle_fast.__all__:
    getattr(hle_fast, name)
runpy.run_module("hle_fast", run_name="__main__")
"""
# Windows takes text to be in a code page unless it is told otherwise.
NAMED_ENCODINGS = ["-X", "warn_default_encoding"]


def test_a_record_is_read_fitted_saved_and_reported(well, tmp_path):
    with h5py.File(tmp_path / "record.h5", "w") as file:  # which is read in a child, given fork
        file["x"] = well
    flags = ["--dt", 0.1, "--no-sample", "--json", "--save", "fit.json", "--report", "fit.html"]
    python = [sys.executable, *NAMED_ENCODINGS, "-c", WITHOUT_POSIX]
    done = run(*python, "fit", "record.h5", *flags, cwd=tmp_path)
    assert json.loads(done.stdout)["theta"] == pytest.approx(0.5, rel=0.05)
    assert "</html>" in (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert not re.search(rf"{re.escape(hle_fast.__path__[0])}/\S+ EncodingWarning", done.stderr)
