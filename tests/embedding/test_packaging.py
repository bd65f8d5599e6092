"""Each way to install the package gives one that works away from the checkout."""

import json
import tarfile
import zipfile
from pathlib import Path

import pytest
from outside import ROOT, run

import hle_fast as hle

PXD_FILES = {"hle_fast/_libhle.pxd", "hle_fast/capi.pxd"}
TRIAL = """
import json
from importlib.metadata import version
import hle_fast as hle
import hle_fast.capi

for name in hle.__all__:
    getattr(hle, name)
model = hle.Model(drift=[0, 1, 0, -1], diffusion=[0.9, 0, 0.2], noise=hle.OU(theta=0.5))
fit = hle.fit(hle.simulate(model, 100_000, 0.1, rng=0), 0.1, scheme="euler")
print(json.dumps([hle.__file__, hle.get_include(), version("hle-fast"), fit.theta]))
"""


def assert_works(environment, cwd):
    answer = run(environment / "bin/python", "-c", TRIAL, cwd=cwd).stdout
    module, include, version, theta = json.loads(answer)
    assert Path(module).is_relative_to(environment)
    assert Path(include).is_relative_to(environment)
    assert Path(include, "hle.h").read_bytes() == (ROOT / "csrc/include/hle.h").read_bytes()
    assert version == hle.__version__
    assert theta == pytest.approx(0.5, rel=0.05)
    assert version in run(environment / "bin/hle-fast", "--version", cwd=cwd).stdout


def tracked(repository, *folders):
    listing = run("git", "ls-tree", "-r", "--name-only", "HEAD", *folders, cwd=repository).stdout
    return set(listing.splitlines())


def test_install_from_the_wheel(wheel_environment, tmp_path):
    assert_works(wheel_environment, tmp_path)


def test_install_from_the_sdist(pip_install, dist, tmp_path):
    (sdist,) = dist.glob("*.tar.gz")
    assert_works(pip_install("from-sdist", sdist), tmp_path)


def test_install_from_a_git_url(pip_install, repository, tmp_path):
    assert_works(pip_install("from-git", f"git+{repository.as_uri()}"), tmp_path)


def test_sdist_holds_the_sources_and_nothing_built(dist, repository):
    (sdist,) = dist.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        files = {member.name.partition("/")[2] for member in archive if member.isfile()}
    assert files >= tracked(repository, "csrc", "docs", "examples", "hle_fast")
    generated = {name for name in files - tracked(repository) if ".egg-info/" not in name}
    assert generated == {"PKG-INFO", "setup.cfg", "hle_fast/capi.pyx", *PXD_FILES}


def test_wheel_holds_the_package_its_header_and_two_extensions(dist, repository):
    (wheel,) = dist.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        files = {name for name in archive.namelist() if ".dist-info/" not in name}
    extensions = {name for name in files if name.endswith(".so")}
    wanted = {n for n in tracked(repository, "hle_fast") if not n.endswith((".pyx", ".pxi"))}
    assert files - extensions == wanted | PXD_FILES | {"hle_fast/include/hle.h"}
    assert extensions == {"hle_fast/_core.abi3.so", "hle_fast/capi.abi3.so"}
    assert "-cp311-abi3-" in wheel.name


def test_extensions_cannot_clash_with_another_libhle(wheel_environment):
    extensions = list(wheel_environment.glob("lib/*/site-packages/hle_fast/*.so"))
    assert extensions
    for extension in extensions:
        exported = run("nm", "--dynamic", extension, cwd=wheel_environment).stdout
        assert "PyInit_" in exported
        assert " hle_" not in exported


def test_this_build_has_its_header_and_declarations():
    assert Path(hle.get_include(), "hle.h").is_file()
    assert all((Path(hle.__file__).parents[1] / name).is_file() for name in PXD_FILES)
