"""The library and the package, built from a clean copy of the tree and installed elsewhere."""

import fcntl
import os
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest
from outside import ROOT, follow_docs, run


@pytest.fixture(scope="session", autouse=True)
def _tools():
    if missing := [tool for tool in ("c++", "git", "nm", "pkg-config") if not shutil.which(tool)]:
        pytest.skip(f"the tests of embedding need {', '.join(missing)}")


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """Fill a named folder on first request. The workers of pytest-xdist share it."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def provide(name, build):
        folder, finished = base / name, base / f"{name}.finished"
        with (base / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not finished.exists():
                folder.mkdir(exist_ok=True)
                build(folder)
                finished.touch()
        return folder

    return provide


@pytest.fixture(scope="session")
def repository(built_once):
    """A git repository of the tree as it stands, without what git ignores."""

    def commit(folder):
        git = ["git", f"--git-dir={folder}", f"--work-tree={ROOT}"]
        settings = {"GIT_CONFIG_GLOBAL": os.devnull}
        run("git", "init", "--bare", cwd=folder, **settings)
        run(*git, "add", "--all", cwd=ROOT, **settings)
        author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
        run(*git, *author, "commit", "--message=Snapshot", cwd=ROOT, **settings)

    return built_once("repository.git", commit)


@pytest.fixture
def source(repository, tmp_path):
    """A fresh clone."""
    run("git", "clone", repository, "hle-fast", cwd=tmp_path)
    return tmp_path / "hle-fast"


@pytest.fixture(scope="session")
def prefix(built_once, repository, tmp_path_factory):
    """Where libhle is installed. It has been moved since, and its sources are gone."""

    def install(folder):
        scratch = tmp_path_factory.mktemp("libhle")
        run("git", "clone", repository, "source", cwd=scratch)
        done = follow_docs("Install the library", scratch / "source", PREFIX=scratch / "staged")
        assert "warning" not in done.stderr.lower()
        (scratch / "source").rename(scratch / "gone")
        (scratch / "staged").replace(folder)

    return built_once("prefix", install)


@pytest.fixture(scope="session")
def hasty_compiler(built_once):
    """Never optimises. That is most of a build's time, and has no bearing on what gets packaged."""

    def write(folder):
        (folder / "cc").write_text('#!/bin/sh\nexec cc "$@" -O0\n')
        (folder / "cc").chmod(0o755)

    return built_once("hasty", write) / "cc"


@pytest.fixture(scope="session")
def dist(built_once, repository, hasty_compiler):
    """The folder of the sdist, and of the wheel on the stable ABI that is built from it."""

    def build(folder):
        run("git", "clone", repository, "source", cwd=folder)
        command = [sys.executable, "-m", "build", "--no-isolation", "--outdir=.", "source"]
        run(*command, cwd=folder, CC=hasty_compiler, HLE_STABLE_ABI=1)

    return built_once("dist", build)


@pytest.fixture(scope="session")
def pip_install(built_once, hasty_compiler):
    """Install into a new virtual environment, without the network.

    The environment borrows this one's packages, but not the hooks of its editable installs, which
    could make up for a file that is missing from the distribution.
    """

    def provide(name, requirement):
        def install(folder):
            run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)
            packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
            borrowed = [path for path in sys.path if path.endswith("-packages")]
            (packages / "borrowed.pth").write_text("\n".join(borrowed))
            offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
            pip = [folder / "bin/python", "-m", "pip"]
            options = ["--ignore-installed", *offline]
            run(*pip, "install", *options, requirement, cwd=folder, CC=hasty_compiler)

        return built_once(name, install)

    return provide


@pytest.fixture(scope="session")
def wheel_environment(pip_install, dist):
    (wheel,) = dist.glob("*.whl")
    return pip_install("from-wheel", wheel)
