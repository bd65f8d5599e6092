"""Tecplot's text, in which many flow solvers write their histories."""

import re
from collections.abc import Sequence

from hle_fast.reading.text.headers import Header


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    listed = re.search(r"(?ims)^\s*variables\s*=(.*?)(?:^\s*zone|\Z)", "\n".join(lines[-200:]))
    names = re.findall(r'"([^"]*)"|([^\s,"\\]+)', listed[1]) if listed else []
    return Header([quoted or bare for quoted, bare in names]) if len(names) == width else None
