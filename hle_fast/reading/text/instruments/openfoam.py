"""OpenFOAM's probes and forces, which put the parts of a vector or tensor in brackets."""

import re
from collections.abc import Sequence

from hle_fast.reading.text.decoding import Blocks
from hle_fast.reading.text.headers import Header

_VECTOR = re.compile(r"\s*[-+.\de]+\s.*\(\s*[-+.\de]+(?:\s+[-+.\de]+)+\s*\)[\s)]*")
_PARTS = {
    1: [""],
    3: ["x", "y", "z"],
    6: ["xx", "xy", "xz", "yy", "yz", "zz"],
    9: [row + column for row in "xyz" for column in "xyz"],
}


def rewrite(top: Sequence[str], blocks: Blocks) -> Blocks | None:
    rows = [line for line in top if line.strip() and not line.startswith("#")][:8]
    ends = [f"{row[:40]} {row[-160:]}" if len(row) > 200 else row for row in rows]
    if not rows or 2 * sum(bool(_VECTOR.fullmatch(end)) for end in ends) <= len(rows):
        return None
    return lambda: (block.translate(bytes.maketrans(b"()", b"  ")) for block in blocks())


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    probes = [match[1] for line in lines if (match := re.match(r"# Probe (\d+) [( ]", line))]
    if not probes or (width - 1) / len(probes) not in _PARTS:
        return None
    parts = _PARTS[(width - 1) // len(probes)]
    return Header(
        ["Time", *(f"probe {probe} {part}".strip() for probe in probes for part in parts)]
    )
