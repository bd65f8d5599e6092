"""Prints constraints for pip that hold what users install at the lower bounds in pyproject.toml."""

import re
import tomllib
from pathlib import Path

OUR_OWN_EXTRAS = {"bench", "fuzz", "lint", "test"}


def pins(pyproject: str) -> list[str]:
    settings = tomllib.loads(pyproject)
    wanted = settings["build-system"]["requires"] + settings["project"]["dependencies"]
    for extra, requirements in settings["project"]["optional-dependencies"].items():
        if extra not in OUR_OWN_EXTRAS:
            wanted += [text for text in requirements if not text.startswith("hle-fast[")]
    return sorted(set(map(pin, wanted)))


def pin(requirement: str) -> str:
    found = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)[^;]*(;.*)?", requirement)
    if not found:
        raise ValueError(f"pyproject.toml: {requirement} needs a lower bound, as in name>=1.2")
    return "{}=={}{}".format(*found.groups(""))


if __name__ == "__main__":
    print(*pins(Path("pyproject.toml").read_text(encoding="utf-8")), sep="\n")
