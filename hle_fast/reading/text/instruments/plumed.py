"""PLUMED's COLVAR, which names its fields and gives the range of each angle."""

import math
import re
from collections.abc import Sequence

from hle_fast.reading.text.cells import number
from hle_fast.reading.text.headers import Header


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    directives = [words[1:] for line in lines if (words := line.split())[:1] == ["#!"]]
    fields = [words[1:] for words in directives if words[:1] == ["FIELDS"]]
    if not fields:
        return None
    facts = {w[1]: _constant(w[2]) for w in directives if len(w) == 3 and w[0] == "SET"}
    spans = (
        facts.get(f"max_{name}", math.nan) - facts.get(f"min_{name}", math.nan)
        for name in fields[-1]
    )
    return Header(fields[-1], periods=[span if 0 < span < math.inf else None for span in spans])


def _constant(text: str) -> float:
    """A number, or a multiple of pi such as -pi, 2*pi or pi/2."""
    if match := re.fullmatch(r"(?i)([-+]?)(\d+\.?\d*)?\*?pi(?:/([1-9]\d*\.?\d*))?", text):
        return float(match[1] + (match[2] or "1")) * math.pi / float(match[3] or 1)
    value = number(text, ".")
    return math.nan if value is None else value
