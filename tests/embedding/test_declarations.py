"""Whatever is added to hle.h reaches Cython with no other edit."""

import ast
import runpy
import sys

import pytest
from outside import ROOT, run

translate = runpy.run_path(str(ROOT / "tools/cython_from_header.py"))["translate"]

HEADER = """
#include <stdint.h>
#define HLE_API static inline
#define HLE_MOST (2 + 1) /* a comment; with { in it */
#define HLE_TINY 1e-3
typedef enum hle_kind { HLE_KIND_A, HLE_KIND_B = 4, } hle_kind;
typedef struct hle_part {
    double rates[HLE_MOST], lambda; // a word of Python
    hle_kind kind;
    int (*ask)(void);
} hle_part;
HLE_API double hle_weigh(const hle_part *part, const uint8_t at[2],
                         double from);
"""
DEFINITION = """
HLE_API double hle_weigh(const hle_part *part, const uint8_t at[2], double from) {
    return from + part->lambda * part->rates[at[1]] + part->kind;
}
"""
USER = """
cdef hle_part part
cdef uint8_t[2] at = [0, HLE_MOST - 1]
part.rates[2], part.lambda_, part.kind = 5, 10, HLE_KIND_B
print([hle_weigh(&part, at, 100), HLE_TINY])
"""


def test_new_kinds_of_declaration_compile_and_can_be_called(tmp_path):
    package = tmp_path / "hle_fast"
    package.mkdir()
    files = translate(HEADER) | {"__init__.py": "", "hle.h": HEADER + DEFINITION}
    files["capi.pyx"] += USER
    for name, text in files.items():
        (package / name).write_text(text)
    cythonize = [sys.executable, "-m", "Cython.Build.Cythonize", "-3", "--inplace"]
    run(*cythonize, "hle_fast/capi.pyx", cwd=tmp_path, CFLAGS="-O0")
    printed = run(sys.executable, "-c", "import hle_fast.capi", cwd=tmp_path).stdout
    assert ast.literal_eval(printed) == [154, 1e-3]


@pytest.mark.parametrize("text", ["int hle_unexported(void);", "typedef union { int a; } hle_u;"])
def test_an_unknown_kind_is_refused(text):
    with pytest.raises(ValueError, match="expected HLE_API"):
        translate(HEADER + text)
