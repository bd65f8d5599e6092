"""Rigol's oscilloscopes, which put the step beside the names or the units."""

import math
import re
from collections.abc import Sequence

from hle_fast.reading.text.cells import number, split
from hle_fast.reading.text.headers import Header
from hle_fast.records.tables.steps import Step

_INCREMENT = re.compile(r"(?i)\btInc\s*=\s*([-+.\de]+)")


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    names, units = (
        split(lines[-2 if len(lines) > 1 else -1], delimiter),
        split(lines[-1], delimiter),
    )
    if match := _INCREMENT.search(lines[-1]):
        names, units, step = [name for name in units if "=" not in name], [], match[1]
    elif {"Start", "Increment"} <= set(names[width:]) and len(units) > names.index("Increment"):
        step = units[names.index("Increment")]
    else:
        return None
    dt = number(step.replace(",", "."), ".") or 0
    return Header(names[:width], units[:width], step=Step(dt, "s") if 0 < dt < math.inf else None)
