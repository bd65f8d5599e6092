"""The .xvg of GROMACS, whose labels are commands to Grace."""

import re
from collections.abc import Sequence

from hle_fast.reading.text.headers import Header


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    pattern = r'@\s*(?:([xy])axis\s+label|s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"'
    found = (re.match(pattern, line) for line in lines)
    labels = {match[1] or match[2] or match[3]: match[4] for match in found if match}
    if not labels:
        return None
    y_label = labels.get("y", "")
    unit = re.fullmatch(r"[^(]*\(([^()]*)\)\s*", y_label)
    only = y_label if width == 2 and not y_label.startswith("(") else ""
    names = [labels.get(str(index), only) for index in range(width - 1)]
    return Header([labels.get("x", ""), *names], ["", *[unit[1] if unit else ""] * len(names)])
