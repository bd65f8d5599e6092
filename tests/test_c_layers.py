"""The C files and their folders depend on each other in one direction, by include and by call."""

import re
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import PurePath

import pytest
from outside import ROOT

CSRC = ROOT / "csrc"
SOURCES = {
    PurePath(path.relative_to(CSRC)): re.sub(r"(?s)/\*.*?\*/", "", path.read_text("utf-8"))
    for path in sorted(CSRC.rglob("*.[ch]"))
    if path.parent.name != "tests"
}
DEFINITION = re.compile(r"^(?!static|typedef)\w[\w *]*\b(hle_\w+)\([^;{]*\) \{", re.MULTILINE)
LEVELS = {"file": lambda path: path.with_suffix(""), "folder": lambda path: path.parent}


def included(code):
    return {PurePath(name) for name in re.findall(r'"([\w./]+\.h)"', code)}


def cycle_among(sources, unit):
    """Units that lead back to the first, or None. To declare a function is not to call it."""
    homes = {name: path for path, code in sources.items() for name in DEFINITION.findall(code)}
    needs = defaultdict(set)
    for path, code in sources.items():
        bodies = "".join(re.findall(r"^ +.*", code, re.MULTILINE))
        called = {homes[name] for name in re.findall(r"\w+", bodies) if name in homes}
        needs[unit(path)] |= {unit(other) for other in included(code) | called} - {unit(path)}
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return None


@pytest.mark.parametrize("level", LEVELS)
def test_no_two_depend_on_each_other(level):
    assert cycle_among(SOURCES, LEVELS[level]) is None


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("fault", ['#include "series/walk.h"', "    hle_walk_run(0, 0);"])
def test_a_cycle_would_be_found(level, fault):
    lowest = PurePath("runtime/library.c")
    assert cycle_among(SOURCES | {lowest: SOURCES[lowest] + fault}, LEVELS[level])


def test_includes_are_written_from_the_root():
    assert {name for code in SOURCES.values() for name in included(code)} <= set(SOURCES)


def test_each_file_is_where_the_builds_look_and_has_a_name_of_its_own():
    assert [path for path in SOURCES if len(path.parts) != 2] == []
    stems = Counter(unit.name for unit in {path.with_suffix("") for path in SOURCES})
    assert [stem for stem, count in stems.items() if count > 1] == []


def test_vectors_rest_on_the_basics_alone():
    assert included(SOURCES[PurePath("kernels/simd.h")]) == {PurePath("runtime/library.h")}


def test_memory_comes_and_goes_through_one_file():
    """On Windows, free() cannot take what hle_allocate gives."""
    calls = re.compile(r"\b(free|[cm]alloc|realloc|aligned_alloc)\(")
    users = [path for path, code in SOURCES.items() if calls.search(code)]
    assert users == [PurePath("runtime/library.c")]
