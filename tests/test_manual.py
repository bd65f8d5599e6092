"""The manual's code runs as typed, and its links and names are real."""

import re
import sys

import pytest
from outside import ROOT, run

import hle_fast as hle

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ELSEWHERE = {
    "README.md": "sh",
    "embedding.md": "sh",
    "performance.md": "sh",
}  # builds, not examples


def blocks(page):
    found = re.findall(r"```(python|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [(kind, code) for kind, code in found if kind != ELSEWHERE.get(page.name)]


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_the_code_of_a_page_runs(page, tmp_path):
    steps = [
        code
        if kind == "python"
        else f"__import__('subprocess').check_call(['sh', '-ec', {code!r}])"
        for kind, code in blocks(page)
    ]
    (tmp_path / "page.py").write_text("\n".join(steps), encoding="utf-8")
    done = run(sys.executable, "page.py", cwd=tmp_path, MPLBACKEND="agg")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^):#]+)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_interface_page_has_every_public_name():
    page = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    assert [name for name in hle.__all__ if not re.search(rf"`(hle\.)?{name}\b", page)] == []
