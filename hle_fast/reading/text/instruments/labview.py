"""LabVIEW's .lvm, whose segments each have a header."""

import math
import re
from collections.abc import Sequence

from hle_fast.reading.text.cells import number, split
from hle_fast.reading.text.headers import Header
from hle_fast.records.tables.steps import Step


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    if not lines[0].startswith("LabVIEW Measurement"):
        return None
    facts = {cells[0]: cells[1:] for line in lines if (cells := split(line, delimiter))}
    step = number(next(filter(None, facts.get("Delta_X", [])), "0").replace(",", "."), ".") or 0
    unit = "s" if "Time" in facts.get("X_Dimension", ["Time"]) else None
    return Header(
        ["X_Value", *facts.get("X_Value", [])],
        units=[unit or "", *facts.get("Y_Unit_Label", [])],
        step=Step(step, unit) if 0 < step < math.inf else None,
        recurring=re.compile("|".join(map(re.escape, filter(None, facts)))),
    )
