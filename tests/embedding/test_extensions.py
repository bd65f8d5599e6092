"""Cython and numba code that calls the library inside the installed wheel."""

import ast
import re

import numpy as np
import pytest
from outside import ROOT, follow_docs, header_functions, run

import hle_fast as hle


def evaluate(environment, code, cwd):
    """The value that some Python code prints."""
    return ast.literal_eval(run(environment / "bin/python", "-c", code, cwd=cwd).stdout)


def test_cython_example_equals_python(wheel_environment, source):
    follow_docs("Cython", source, wheel_environment, CFLAGS="-O0")
    model = hle.Model(drift=[0, -2], diffusion=[0.7], noise=hle.OU(theta=0.5))
    x = hle.simulate(model, 10_000, 0.1, rng=0)
    folder = source / "examples/cython"
    np.save(folder / "x.npy", x)
    call = "import numpy, relaxation; print(relaxation.log_likelihood(numpy.load('x.npy'), {}))"
    value = evaluate(wheel_environment, call.format("0.1, 2, 0.7, 0.5"), folder)
    assert value == pytest.approx(hle.log_likelihood(model, x, 0.1), rel=1e-12)

    python = wheel_environment / "bin/python"
    refusal = run(python, "-c", call.format("0.1, 2, 0.7, -1"), cwd=folder, check=False)
    assert re.search("ValueError: .* positive theta", refusal.stderr)


def test_every_name_of_the_header_can_be_cimported(wheel_environment, tmp_path):
    header = (ROOT / "csrc/include/hle.h").read_text(encoding="utf-8")
    declarations = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    constants = set(re.findall(r"\bHLE_\w+", declarations)) - {"HLE_H", "HLE_API"}
    types = re.findall(r"typedef (?:struct|enum) (\w+)", declarations)
    lines = [
        "from hle_fast.capi cimport *",
        *(f"cdef {name} *{name}_pointer" for name in types),
        f"constants = [{', '.join(f'<long>{name}' for name in constants)}]",
        f"functions = [{', '.join(f'<size_t>&{name}' for name in header_functions())}]",
        "version = f'{HLE_VERSION_MAJOR}.{HLE_VERSION_MINOR}.{HLE_VERSION_PATCH}'",
        "assert hle_version().decode() == version",
    ]
    (tmp_path / "user.pyx").write_text("\n".join(lines))
    include = evaluate(
        wheel_environment, "import hle_fast; print(repr(hle_fast.get_include()))", tmp_path
    )
    cythonize = [wheel_environment / "bin/python", "-m", "Cython.Build.Cythonize"]
    run(*cythonize, "-3", "--inplace", "user.pyx", cwd=tmp_path, CFLAGS=f"-O0 -I{include}")
    addresses = evaluate(wheel_environment, "import user; print(user.functions)", tmp_path)
    assert all(addresses)
    assert len(set(addresses)) == len(header_functions())


def test_each_wrapper_passes_its_arguments_on_without_the_gil():
    code = (ROOT / "hle_fast/capi.pyx").read_text(encoding="utf-8")
    pattern = r"cdef [^(]*\b(\w+)\((.*)\) noexcept nogil:\s+(?:return )?_libhle\.(\w+)\((.*)\)"
    wrappers = re.findall(pattern, code)
    assert {name for name, *_ in wrappers} == header_functions()
    for name, parameters, callee, arguments in wrappers:
        assert callee == name
        assert re.findall(r"(\w+)\s*(?:,|$)", parameters) == re.findall(r"\w+", arguments)


def test_numba_example_equals_python(wheel_environment, source):
    assert follow_docs("numba", source, wheel_environment).stdout == "theta = 0.50\n"
    code = """
import numpy as np
from theta_profile import theta_profile
x, drift, diffusion = np.sin(np.arange(999.0))[::-3], np.array([0.0, -1]), np.array([0.7])
print(theta_profile(x, 0.1, drift, diffusion, np.array([0.2, 3])).tolist())
"""
    x = np.sin(np.arange(999.0))[::-3]
    models = [hle.Model([0, -1], [0.7], hle.OU(theta)) for theta in (0.2, 3)]
    expected = [hle.log_likelihood(model, x, 0.1) for model in models]
    values = evaluate(wheel_environment, code, source / "examples/numba")
    assert values == pytest.approx(expected, rel=1e-12)
