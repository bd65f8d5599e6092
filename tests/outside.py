"""Runs commands as a user would, away from the checkout and from the package under test."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd, stdin=None, check=True, **variables):
    """The finished process. The tools that were installed beside pytest are on its path."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "MAKEFLAGS") and not name.startswith("GIT_")
    }
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=inherited | {"PATH": path} | {name: str(value) for name, value in variables.items()},
        stdin=stdin or subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def snippet(heading):
    """The one block of code under a heading of the page on embedding."""
    page = (ROOT / "docs/embedding.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    (code,) = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
    return code


def follow_docs(heading, cwd, environment=None, **variables):
    """Run the commands under a heading, in a virtual environment if one is given."""
    activation = f'. "{environment}/bin/activate"\n' if environment else ""
    return run("sh", "-ec", activation + snippet(heading), cwd=cwd, **variables)


def header_functions():
    header = (ROOT / "csrc/include/hle.h").read_text(encoding="utf-8")
    return set(re.findall(r"^HLE_API [^(]*\b(\w+)\(", header, re.MULTILINE))
