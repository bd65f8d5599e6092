"""Whatever the last release offered is still there: in C, in Python and in the command."""

import argparse
import runpy
from types import SimpleNamespace

import pytest
from outside import ROOT

interface = SimpleNamespace(**runpy.run_path(str(ROOT / "tools/interface.py")))
HEADER = (ROOT / "csrc/include/hle.h").read_text(encoding="utf-8")


def test_every_promise_of_the_last_release_is_kept():
    _, *released = (ROOT / "tests/embedding/released.txt").read_text(encoding="utf-8").splitlines()
    assert {"hle.fit takes dt in place 2", "hle-fast fit takes --dt VALUE"} <= set(released)
    assert {"C HLE_OK is 0", "C hle_version is const char *(void)"} <= set(released)
    assert interface.broken(set(released), interface.promises()) == []


def broken_by(describe, before, after):
    return interface.broken(set(describe(before)), set(describe(after)))


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ("hle_version(void)", "hle_release_name(void)", True),
        ("const double *values, int64_t length", "const double *values, int32_t length", True),
        ("const double *values, int64_t length", "const double *x, int64_t n", False),
        ("HLE_ERROR_MEMORY = 2", "HLE_ERROR_MEMORY = 99", True),
        ("HLE_FLOAT32 = 1", "HLE_FLOAT32 = 1, HLE_FLOAT8 = 99", False),
        ("double minimum, maximum,", "double maximum, minimum,", True),
        ("double largest_step;", "int64_t largest_step;", True),
        ("} hle_summary;", "double more; } hle_summary;", True),
        ("} hle_options;", "double more; } hle_options;", False),
        ("int workers;", "int more, workers;", True),
        ("(*interrupted)(void *context)", "(*interrupted)(void *context, int more)", True),
        ("#define HLE_VERSION_MAJOR ", "#define HLE_VERSION_MAJOR 1 + ", True),
        ("#define HLE_MAX_BINS ", "#define HLE_MOST_BINS ", True),
    ],
)
def test_a_change_of_the_header_is_judged(old, new, breaks):
    assert old in HEADER
    assert bool(broken_by(interface.of_header, HEADER, HEADER.replace(old, new))) == breaks


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda x, dt=1: 0, True),
        (lambda x, step=1, *, rng=0: 0, True),
        (lambda x, *, dt=1, rng=0: 0, True),
        (lambda x, noise=0, dt=1, *, rng=0: 0, True),
        (lambda x, dt, *, rng=0: 0, True),
        (lambda x, dt=1, *, noise, rng=0: 0, True),
        (lambda x=0, dt=1, rng=0, *, noise=0: 0, False),
    ],
)
def test_a_change_of_arguments_is_judged(later, breaks):
    def earlier(x, dt=1, *, rng=0): ...

    assert bool(broken_by(lambda f: interface.of_call("f", f), earlier, later)) == breaks


@pytest.mark.parametrize(
    ("flags", "options", "breaks"),
    [
        (["--scheme"], {"choices": "ab"}, True),
        (["--scheme", "-s"], {"choices": "a"}, True),
        (["--scheme", "-s"], {"action": "store_true"}, True),
        (["--scheme", "-s"], {"choices": "ab", "required": True}, True),
        (["--scheme", "-s", "--rule"], {"choices": "abc", "nargs": "?"}, False),
    ],
)
def test_a_change_of_flags_is_judged(flags, options, breaks):
    earlier, later = argparse.ArgumentParser("hle"), argparse.ArgumentParser("hle")
    earlier.add_argument("--scheme", "-s", choices="ab")
    later.add_argument(*flags, **options)
    assert bool(broken_by(interface.of_command, earlier, later)) == breaks


def test_a_new_command_may_need_arguments():
    released = {"hle can be called"}
    assert interface.broken(released, released | {"hle new can be called", "hle new needs X"}) == []
