"""libhle as a C or C++ project finds it, and the examples that link to it."""

import ctypes
import re

import numpy as np
import pytest
from outside import ROOT, follow_docs, header_functions, run, snippet

import hle_fast as hle

DT, LOW, HIGH, CELLS = 0.1, -1.6, 1.6, 8

# The binned estimator is biased on this stream, in C as in Python.
pytestmark = pytest.mark.filterwarnings("ignore::hle_fast.BiasWarning")


@pytest.fixture(scope="module")
def stream():
    model = hle.Model(drift=[0, 1, 0, -1], diffusion=[0.9, 0, 0.2], noise=hle.OU(theta=0.5))
    x = hle.simulate(model, 100_000, DT, rng=1)
    x[[0, 1000, 50_000, 50_001]] = np.nan
    return x


def feed(program, x, check=True):
    samples = program.with_name("samples.f64")
    x.tofile(samples)
    with samples.open("rb") as stdin:
        return run(program, DT, LOW, HIGH, cwd=program.parent, stdin=stdin, check=check)


def assert_prints_the_fits_of_python(program, x):
    lines = feed(program, x).stdout.splitlines()
    fits = {
        "binned": (hle.fit(x, DT, hle.Binned(bins=CELLS, range=(LOW, HIGH))), 1e-8),
        "spline": (hle.fit(x, DT, hle.Spline(CELLS, range=(LOW, HIGH)), scheme="euler"), 1e-5),
    }
    for name, (fit, tolerance) in fits.items():
        (title, _, *rows), lines = lines[: CELLS + 2], lines[CELLS + 2 :]
        centres, drift, diffusion = np.loadtxt(rows).T
        theta = float(title.removeprefix(f"{name}: theta = "))
        assert theta == pytest.approx(fit.theta, rel=1e-8)
        assert drift == pytest.approx(fit.model.drift(centres), abs=tolerance)
        assert diffusion == pytest.approx(fit.model.diffusion(centres), rel=tolerance)


def needed_libraries(binary):
    dynamic = run("readelf", "--dynamic", binary, cwd=binary.parent).stdout
    return set(re.findall(r"\(NEEDED\).*\[(.+?)\.so", dynamic))


def symbols(library, *options):
    listing = run("nm", "--format=just-symbols", *options, library, cwd=library.parent).stdout
    return {name.split("@")[0] for name in listing.split() if not name.endswith(":")}


def test_examples_build_with_find_package(prefix, source, stream):
    strict = "-Wall -Wextra -Wpedantic -Werror"
    done = follow_docs("Link with CMake", source, PREFIX=prefix, CFLAGS=strict, CXXFLAGS=strict)
    theta, terms = re.search(r"theta = (\S+) from (\d+) terms", done.stdout).groups()
    assert float(theta) == pytest.approx(0.5, rel=0.03)
    assert int(terms) == 4 * (250_000 - 2)
    assert_prints_the_fits_of_python(source / "build/examples/fit_stream", stream)
    assert "libhle" in needed_libraries(source / "build/examples/merge_runs")
    assert "libhle" not in needed_libraries(source / "build/examples/fit_stream")


def test_c_example_builds_with_pkg_config(prefix, source, stream):
    follow_docs("Link with pkg-config", source, PREFIX=prefix)
    assert "libhle" in needed_libraries(source / "fit_stream")
    assert_prints_the_fits_of_python(source / "fit_stream", stream)

    refusal = feed(source / "fit_stream", stream[:3], check=False)
    assert (refusal.returncode, refusal.stdout) == (1, "")
    assert "too few terms" in refusal.stderr


def test_pkg_config_knows_a_static_link(prefix, tmp_path, stream):
    query = ["pkg-config", "--static", "--cflags", "--libs", "hle"]
    flags = run(*query, cwd=tmp_path, PKG_CONFIG_PATH=prefix / "lib/pkgconfig").stdout.split()
    run("cc", "-static", ROOT / "examples/c/fit_stream.c", *flags, "-o", "static", cwd=tmp_path)
    assert_prints_the_fits_of_python(tmp_path / "static", stream)


def test_subdirectory_withstands_its_host_and_installs_nothing(source, stream):
    host = source.parent
    (host / "CMakeLists.txt").write_text(snippet("Build inside your project"))
    settings = ["BUILD_TYPE=Debug", "C_FLAGS=-ffast-math", "UNITY_BUILD=ON"]
    run("cmake", "-S", ".", "-B", "build", *(f"-DCMAKE_{s}" for s in settings), cwd=host)
    run("cmake", "--build", "build", cwd=host)
    assert_prints_the_fits_of_python(host / "build/fit_stream", stream)
    run("cmake", "--install", "build", "--prefix", "installed", cwd=host)
    assert not (host / "installed").exists()


@pytest.mark.parametrize(
    ("compiler", "language", "standard"),
    [("cc", "c", "c11"), ("c++", "c++", "c++11"), ("c++", "c++", "c++20")],
)
def test_header_stands_alone(prefix, tmp_path, compiler, language, standard):
    (tmp_path / "user").write_text("#include <hle.h>\n#include <hle.h>\n")
    strict = [f"-std={standard}", "-Wall", "-Wextra", "-Wpedantic", "-Wundef", "-fsyntax-only"]
    done = run(compiler, *strict, f"-I{prefix}/include", "-x", language, "user", cwd=tmp_path)
    assert done.stderr == ""


def test_only_the_header_is_exported(prefix):
    assert symbols(prefix / "lib/libhle.so", "--dynamic", "--defined-only") == header_functions()
    in_archive = symbols(prefix / "lib/libhle.a", "--extern-only", "--defined-only")
    assert in_archive >= header_functions()
    assert [name for name in in_archive if not name.startswith("hle_")] == []


def test_library_needs_only_libm_and_threads(prefix):
    assert needed_libraries(prefix / "lib/libhle.so") <= {"libc", "libm", "libpthread"}


def test_library_cannot_print_or_exit(prefix):
    imported = symbols(prefix / "lib/libhle.so", "--dynamic", "--undefined-only")
    assert "pthread_create" in imported
    unwanted = re.compile("print|put[cs]|write|perror|stdout|stderr|exit|abort|assert|raise")
    assert [name for name in imported if unwanted.search(name)] == []


def test_the_instruction_set_and_the_quota_are_the_only_mutable_globals(prefix):
    table = run("nm", "--format=sysv", "libhle.a", cwd=prefix / "lib").stdout
    writable = re.findall(r"^(\S+) *\|.*\|\.t?(?:bss|data)(?!\.rel\.ro)", table, re.MULTILINE)
    assert len(writable) == 2
    assert sorted(re.findall("chosen|cpu_quota", " ".join(writable))) == ["chosen", "cpu_quota"]


def test_versions_agree(prefix):
    library = ctypes.CDLL(prefix / "lib/libhle.so")
    library.hle_version.restype = ctypes.c_char_p
    listed = run("pkg-config", "--modversion", "lib/pkgconfig/hle.pc", cwd=prefix).stdout
    assert library.hle_version().decode() == listed.strip() == hle.__version__
    dynamic = run("readelf", "--dynamic", "lib/libhle.so", cwd=prefix).stdout
    assert f"soname: [libhle.so.{hle.__version__.partition('.')[0]}]" in dynamic
