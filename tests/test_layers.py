"""Imports point one way, as the page on architecture lists them, and the heavy ones wait."""

import ast
import graphlib
import re
import sys

from outside import ROOT, run

MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in (ROOT / "hle_fast").rglob("*.py")
}


def imports_of(module):
    """Those inside functions and those for type checkers count too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in named}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return {name for name in found if name.startswith("hle_fast.")}


def test_each_layer_imports_only_from_below():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## ")[0]
    rows = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    depth = {name: row for row, cell in enumerate(rows) for name in re.findall(r"`(\w+)", cell)}
    upward = [
        (module, other)
        for module in MODULES.keys() - {"hle_fast", "hle_fast.__main__"}
        for other in imports_of(module)
        if depth[other.split(".")[1]] < depth[module.split(".")[1]]
    ]
    assert upward == []


def test_no_files_import_each_other():
    graph = {module: imports_of(module) & MODULES.keys() for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_kernels_import_no_heavy_library(tmp_path):
    code = "import sys, hle_fast as hle; hle.simulate, hle.log_likelihood; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", code, cwd=tmp_path).stdout.split())
    assert not loaded & {"scipy", "pandas", "matplotlib", "emcee", "pyarrow", "tqdm"}
