"""The log of LAMMPS, where the thermodynamic output of each run lies between other text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from hle_fast.errors import ReadError
from hle_fast.reading.text.decoding import Blocks
from hle_fast.records.tables.table import option

_NUMBERS = re.compile(rb"[-+.\deEnaif\s]+")


@dataclass
class _Run:
    line: int
    names: list[bytes]
    steps: list[int] = field(default_factory=list)  # the first few
    minimises: bool = False


def rewrite(top: Sequence[str], blocks: Blocks) -> Blocks | None:
    if top and top[0].startswith("ITEM: "):
        raise ReadError("this is a dump of LAMMPS, which is not read; export a table of the atoms")
    if not any(
        line.startswith(("LAMMPS (", "Per MPI rank memory", "Loop time of")) for line in top
    ):
        return None
    runs = _runs(blocks)
    if not (runs := [run for run in runs if not run.minimises] or runs):
        raise ReadError(
            "this log of LAMMPS has no table with a Step; use thermo_style one or custom"
        )
    # The first interval of a run is short if it begins between two outputs.
    intervals = [(run, run.steps[2] - run.steps[1]) for run in runs if len(run.steps) > 3]
    if odd := [at for at, (_, steps) in enumerate(intervals) if steps != intervals[-1][1]]:
        run, steps = intervals[odd[-1] + 1]
        raise ReadError(
            f"uneven sampling: the runs print every {intervals[odd[-1]][1]:,} and every {steps:,} "
            f"steps; for the last of them, give {option('skip_rows', run.line)}"
        )
    return lambda: _table(blocks, runs)


def _runs(blocks: Blocks) -> list[_Run]:
    runs: list[_Run] = []
    for at, line in enumerate(line for block in blocks() for line in block.split(b"\n")[:-1]):
        if b"Step" in line and b"Step" in (names := line.split()) and _are_names(names):
            runs.append(_Run(at, names))
        elif runs and line.startswith(b"Minimization stats"):
            runs[-1].minimises = True
        elif runs and len(runs[-1].steps) < 4 and (cells := _cells(line, runs[-1])):
            runs[-1].steps.append(int(cells[b"Step"]))
    return [run for run in runs if run.steps]


def _are_names(words: Sequence[bytes]) -> bool:
    return len(words) > 1 and all(re.fullmatch(rb"[A-Za-z][\w/\[\].-]*", word) for word in words)


def _cells(line: bytes, run: _Run) -> dict[bytes, bytes] | None:
    if len(cells := line.split()) != len(run.names) or not _NUMBERS.fullmatch(line):
        return None
    row = dict(zip(run.names, cells, strict=True))
    return row if row[b"Step"].isdigit() and len(row[b"Step"]) < 19 else None


def _table(blocks: Blocks, runs: Sequence[_Run]) -> Iterator[bytes]:
    """The rows of all runs under one header, with every other line left empty."""
    names = list(dict.fromkeys(name for run in runs for name in run.names))
    starts, run, last_step, at = {run.line: run for run in runs}, None, None, 0
    for block in blocks():
        lines = []
        for line in block.split(b"\n")[:-1]:
            kept = line if line.startswith(b"#\0") else b""
            if at in starts:
                run = starts[at]
                kept = b" ".join(names) if run is runs[0] else b""
            elif line.startswith(b"Loop time"):
                run = None
            elif run and (cells := _cells(line, run)) and cells[b"Step"] != last_step:
                kept = b" ".join(cells.get(name, b"NaN") for name in names)
                last_step = cells[b"Step"]  # a run begins by repeating the end of the one before
            lines.append(kept + b"\n")
            at += 1
        yield b"".join(lines)
