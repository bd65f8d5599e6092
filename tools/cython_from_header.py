"""Writes what Cython needs to know of hle.h, so that the header is the only declaration by hand.

Cython's declarations are nearly those of C, so this rearranges text and is no parser. It refuses
what it does not know.
"""

import keyword
import re
from collections.abc import Iterator
from pathlib import Path
from textwrap import fill, indent

NOTICE = "# Generated from hle.h, which documents every name. Edit that, and build again.\n"
CAPI_USE = """#
# Cimport from here, and put hle_fast.get_include() on the C include path. There is nothing to
# link: the functions are bound when your module is imported. None of them needs the GIL.
"""
CAPI_PURPOSE = '''\
"""The functions of libhle, for Cython's `cimport` and numba's `get_cython_function_address`.

Python offers one extension no way to link to another. Cython does, for the functions that a module
defines and lists in its `.pxd`, so each function of the library has a namesake here.
"""
'''
TAB = "    "


def translate(header: str) -> dict[str, str]:
    """The text of each Cython file, by its name."""
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", header, flags=re.DOTALL)
    # A word of Python, such as lambda, can name a parameter or a member in C.
    code = re.sub(rf"\b({'|'.join(keyword.kwlist)})\b(?=\s*[,;)\[])", r"\1_", code)
    declarations, functions = list(constants(code)), []
    for statement in statements(code):
        if statement.startswith("HLE_API "):
            functions.append(statement.removeprefix("HLE_API ").replace("(void)", "()"))
        else:
            declarations.append(type_of(statement))
    types, prototypes = "\n".join(declarations), "\n".join(functions)
    names = ", ".join(sorted(set(re.findall(r"\b(?:hle|HLE)_\w+", types))))
    return {
        "_libhle.pxd": f"{NOTICE}{integers_of(types + prototypes)}\n"
        f'cdef extern from "hle.h" nogil:\n{indent(types, TAB)}\n\n{indent(prototypes, TAB)}\n',
        "capi.pxd": f"{NOTICE}{CAPI_USE}{integers_of(prototypes)}\n"
        f"from hle_fast._libhle cimport (\n{indent(fill(names, 96), TAB)}\n)\n\n"
        + "".join(f"cdef {function} noexcept nogil\n" for function in functions),
        "capi.pyx": f"{NOTICE}{CAPI_PURPOSE}\nfrom hle_fast cimport _libhle\n"
        + "".join(map(namesake, functions)),
    }


def constants(code: str) -> Iterator[str]:
    """Each macro whose value begins as a number does."""
    for name, value in re.findall(r"^#define (HLE_\w+) +(\(?-?[\d.(H].*)", code, re.MULTILINE):
        real = re.search(r"\.|\b\d+[eE]|\b0x\w+[pP]", value)
        yield f"const double {name}" if real else f"enum: {name}"


def statements(code: str) -> Iterator[str]:
    """Each declaration, on one line."""
    code = re.sub(r"#ifdef __cplusplus.*?#endif|^#[^\n]*", "", code, flags=re.DOTALL | re.MULTILINE)
    for statement in re.findall(r"((?:[^;{]|\{.*?\})+);", code, re.DOTALL):
        yield " ".join(statement.split())


def type_of(statement: str) -> str:
    found = re.fullmatch(r"typedef (enum|struct) (?:\w+ )?(?:\{([^{]*)\} )?(\w+)", statement)
    if not found:
        raise ValueError(f"hle.h: expected HLE_API, typedef enum or typedef struct: {statement}")
    kind, body, name = found.groups("")
    if kind == "enum":
        members = re.findall(r"(?:^|,) *(\w+)", body)
    else:
        members = [member_of(text.strip()) for text in body.split(";")[:-1]]
    return f"ctypedef {kind} {name}:\n" + indent("\n".join(members or ["pass"]), TAB)


def member_of(text: str) -> str:
    if "(*" in text:
        return f"{text.replace('(void)', '()')} noexcept nogil"
    return re.sub(rf"\b({'|'.join(keyword.kwlist)})_\b", r'\1_ "\1"', text)


def integers_of(code: str) -> str:
    names = sorted(set(re.findall(r"\bu?int\d+_t", code)))
    return f"from libc.stdint cimport {', '.join(names)}\n" if names else ""


def namesake(function: str) -> str:
    """A function that passes its arguments on to the library's."""
    result, name, parameters = re.split(r"(\w+)\(", function, maxsplit=1)
    arguments = ", ".join(re.findall(r"(\w+)(?:\[\w*\])*[,)]", parameters))
    verb = "" if result == "void " else "return "
    return f"\ncdef {function} noexcept nogil:\n{TAB}{verb}_libhle.{name}({arguments})\n"


def write(header: Path, package: Path) -> None:
    """Leaves alone a file that is up to date, so that nothing is compiled again."""
    for name, text in translate(header.read_text(encoding="utf-8")).items():
        path = package / name
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")
