"""Imports point one way, as the page on architecture lists them, and the heavy ones wait."""

import ast
import re
import sys

from outside import ROOT, run

PACKAGE = ROOT / "hle_fast"


def test_each_layer_imports_only_from_below():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## ")[0]
    rows = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    depth = {name: row for row, cell in enumerate(rows) for name in re.findall(r"`(\w+)", cell)}
    upward = []
    for file in PACKAGE.rglob("*.py"):
        own = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hle_fast."):
                other = node.module.split(".")[1]
                upward += [(file.name, other)] * (depth[other] < depth.get(own, -1))
        assert own in depth or own.startswith("__")
    assert upward == []


def test_the_kernels_import_no_heavy_library(tmp_path):
    code = "import sys, hle_fast as hle; hle.simulate, hle.log_likelihood; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", code, cwd=tmp_path).stdout.split())
    assert not loaded & {"scipy", "pandas", "matplotlib", "emcee", "pyarrow", "tqdm"}
