"""Lists what the installed hle_fast promises its users, one promise a line.

A later version keeps faith with a release if it still makes every promise of that release's list.
So whatever may grow is listed piece by piece, and whatever may not is listed whole.
"""

import argparse
import inspect
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import hle_fast
from hle_fast.cli.options import build_parser

# Users get these from functions, so their constructors are ours to change.
RESULTS = {"BinMoments", "Bootstrap", "Check", "Finding", "Fit", "Posterior", "Scan"}


def promises() -> set[str]:
    header = Path(hle_fast.get_include(), "hle.h").read_text(encoding="utf-8")
    return {*of_header(header), *of_module("hle", hle_fast), *of_command(build_parser())}


def broken(released: set[str], current: set[str]) -> list[str]:
    """Promises that are no longer made, and new demands on those who call what was released."""
    demands = [
        f"new: {line}"
        for line in current - released
        if f"{line.partition(' needs ')[0]} can be called" in released
    ]
    lost = [f"lost: {line}" for line in released - current if " needs " not in line]
    return sorted(lost + demands)


def of_module(path: str, module: ModuleType) -> Iterator[str]:
    for name in module.__all__:
        value = getattr(module, name)
        yield f"{path}.{name} exists"
        if inspect.ismodule(value):
            yield from of_module(f"{path}.{name}", value)
        elif inspect.isclass(value):
            yield from of_class(f"{path}.{name}", value)
        elif callable(value):
            yield from of_call(f"{path}.{name}", value)


def of_class(path: str, cls: type) -> Iterator[str]:
    ours = [base for base in cls.__mro__ if base.__module__.startswith("hle_fast")]
    for base in cls.__mro__[1:-1]:
        if base.__module__ == "builtins" or base.__name__ in hle_fast.__all__:
            yield f"{path} is a {base.__name__}"
    if issubclass(cls, BaseException):
        return
    if cls.__name__ not in RESULTS:
        yield from of_call(path, cls)
    members = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for name in members:
        if not name.startswith("_") or name in ("__add__", "__getitem__", "__len__", "__array__"):
            yield f"{path}.{name} exists"
            if not name.startswith("_") and inspect.isfunction(method := getattr(cls, name, None)):
                yield from of_call(f"{path}.{name}", method)


def of_call(path: str, function: Callable[..., Any]) -> Iterator[str]:
    yield f"{path} can be called"
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(given, 1):
        name, kind = parameter.name, parameter.kind
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{path} takes further {kind.description} arguments"
        elif not name.startswith("_"):
            if kind != parameter.POSITIONAL_ONLY:
                yield f"{path} takes {name}="
            if kind != parameter.KEYWORD_ONLY:
                yield f"{path} takes {name} in place {place}"
            if parameter.default is parameter.empty:
                yield f"{path} needs {name}"


def of_command(parser: argparse.ArgumentParser) -> Iterator[str]:
    yield f"{parser.prog} can be called"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from of_command(command)
            continue
        names = action.option_strings or [action.dest.upper()]
        if action.required:
            yield f"{parser.prog} needs {names[0]}"
        for name in names:
            if action.nargs in (0, "?", "*"):
                yield f"{parser.prog} takes {name} alone"
            if action.nargs != 0:
                values = action.choices or ["VALUE"]
                yield from (f"{parser.prog} takes {name} {value}" for value in values)
            if action.nargs in ("+", "*"):
                yield f"{parser.prog} takes {name} with several values"


def of_header(header: str) -> Iterator[str]:
    """Types are read from the text. Numbers are the compiler's, for a 64-bit machine."""
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", header, flags=re.DOTALL)
    constants = re.findall(r"^#define (HLE_(?!VERSION|API)\w+) +\S", code, re.MULTILINE)
    yield from (f"C {name} exists" for name in constants)  # limits, which may be raised
    numbers = {"the soname's number": "HLE_VERSION_MAJOR"}
    code = " ".join(re.sub(r"^#.*", "", code, flags=re.MULTILINE).split())
    for result, name, parameters in re.findall(r"HLE_API ([^(]*?)(\w+)\(([^;]*)\);", code):
        yield f"C {name} is {result}({unnamed(parameters)})"
    for kind, body, name in re.findall(r"typedef (enum|struct) \w* ?\{(.*?)\} (\w+);", code):
        if not body.startswith(" size_t size;"):
            numbers[f"the size of {name}"] = f"sizeof({name})"
        if kind == "enum":
            numbers |= {member: member for member in re.findall(r"(?:^|,) *(\w+)", body)}
            continue
        for member, declared in members_of(body):
            yield f"C {name}.{member} is {declared}"
            numbers[f"the offset of {name}.{member}"] = f"offsetof({name}, {member})"
            numbers[f"the size of {name}.{member}"] = f"sizeof((({name} *)0)->{member})"
    for what, value in zip(numbers, evaluated(header, list(numbers.values())), strict=True):
        yield f"C {what} is {value}"


def unnamed(parameters: str) -> str:
    return re.sub(r"(?:(?<=\w) |(?<=\*))\w+(?=(\[\w*\])*(,|$))", "", parameters)


def members_of(body: str) -> Iterator[tuple[str, str]]:
    """The name and the type of each, also from `double low, *high;`."""
    for statement in map(str.strip, body.split(";")[:-1]):
        if callback := re.fullmatch(r"(.*\(\*)(\w+)\)\((.*)\)", statement):
            yield callback[2], f"{callback[1]})({unnamed(callback[3])})"
            continue
        base, *_ = re.split(r"[ *]+\w+(?:\[[^]]*\])*(?:,|$)", statement)
        for stars, name, shape in re.findall(r"(\**)(\w+)([^,]*)", statement[len(base) :]):
            yield name, f"{base} {stars}{shape}".strip()


def evaluated(header: str, expressions: list[str]) -> list[str]:
    prints = "".join(f'printf("%lld\\n", (long long){text});' for text in expressions)
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "numbers.c"), Path(folder, "numbers")
        source.write_text(f"{header}\n#include <stdio.h>\nint main(void) {{{prints}}}", "utf-8")
        subprocess.run([os.environ.get("CC", "cc"), source, "-o", program], check=True)
        return subprocess.check_output([program], text=True).split()


if __name__ == "__main__":
    print(f"# What hle-fast {hle_fast.__version__} promises. Written by `make released`.")
    print(*sorted(promises()), sep="\n")
