"""What pytest-benchmark measured, as a table and as JSON."""

import contextlib
import json
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from bench.speed.cases import FULL_POINTS
from bench.speed.targets import Entry, Row, Times, sections
from hle_fast import _core

PACKAGES = "hle-fast", "numpy", "numba", "jax", "fast-histogram", "kramersmoyal", "emcee"
PACKAGES += "celerite2", "statsmodels", "StochasticForceInference"
Kept = dict[tuple[str, str, str], list[str]]
BEGIN, END = "<!-- measured: begin -->", "<!-- measured: end -->"


@dataclass(frozen=True)
class Results:
    points: int
    threads: int
    machine: str
    versions: dict[str, str]
    times: Times

    @classmethod
    def load(cls, raw: Path, points: int, threads: int) -> "Results":
        record = json.loads(raw.read_text())
        times: dict[Entry, float] = {}
        for run in record["benchmarks"]:
            entry = run["group"], run["extra_info"]["runner"]
            time = run["stats"]["min"] / run["extra_info"].get("units", 1)
            times[entry] = min(time, times.get(entry, time))
        host = record["machine_info"]
        processor = host["cpu"].get("brand_raw", host["machine"])
        machine = f"{processor} ({_core.isa()}), {host['system']}, Python {host['python_version']}"
        return cls(points, threads, machine, installed_versions(), times)

    @property
    def conditions(self) -> str:
        threads = f"{self.threads} threads unless serial" if self.threads > 1 else "one thread"
        return f"{self.points:,} points, {threads}. {self.machine}."

    def to_markdown(self, earlier: str = "") -> str:
        """Rows that this run lacks are kept from `earlier` tables of the same conditions."""
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        lines = [self.conditions, f"{versions}."]
        kept = rows_in(earlier) if self.conditions in earlier else {}
        for heading, rows in sections(self.threads).items():
            if shown := [cells for row in rows if (cells := self._newest(heading, row, kept))]:
                header = ["work", "hle-fast", "against", "its time", "result", "target", "met"]
                rule = ["---", "---:", "---", "---:", "---:", "---:", "---"]
                lines += ["", f"### {heading}", ""]
                columns = (
                    None if self.points == FULL_POINTS else -2
                )  # the targets are for that size
                lines += [f"| {' | '.join(cells[:columns])} |" for cells in (header, rule, *shown)]
        return "\n".join(lines) + "\n"

    def _newest(self, heading: str, row: Row, kept: Kept) -> list[str] | None:
        """A row's two times always come from one run."""
        if row.value(self.times) is None and (key := (heading, row.label, row.against)) in kept:
            return kept[key]
        return self._cells(row) if row.ours in self.times else None

    def _cells(self, row: Row) -> list[str]:
        value, met = row.value(self.times), row.met(self.times)
        bound = "≥" if row.measure == "speed" else "≤"
        words = {"speed": " as fast", "cost": " the time", "excess": " more" if row.other else ""}
        return [
            row.label,
            duration(self.times[row.ours]),
            row.against,
            duration(self.times[row.other]) if row.other in self.times else "",
            "not run" if value is None else amount(row, value) + words[row.measure],
            "" if row.target is None else f"{bound} {amount(row, row.target)}",
            {True: "yes", False: "**no**", None: ""}[met],
        ]

    def to_json(self) -> str:
        seconds: dict[str, dict[str, float]] = {}
        for (work, runner), time in self.times.items():
            seconds.setdefault(work, {})[runner] = time
        comparisons: list[dict[str, Any]] = [
            {**vars(row), "value": row.value(self.times), "met": row.met(self.times)}
            for rows in sections(self.threads).values()
            for row in rows
        ]
        about = {name: value for name, value in vars(self).items() if name != "times"}
        return json.dumps({**about, "seconds": seconds, "comparisons": comparisons}, indent=1)

    def with_earlier(self, file: Path) -> "Results":
        """With the other times in the JSON of a run under the same conditions, if there is one."""
        earlier = json.loads(file.read_text()) if file.exists() else {}
        if any(earlier.get(key) != getattr(self, key) for key in ("points", "threads", "machine")):
            return self
        times = {
            (work, runner): time
            for work, runners in earlier["seconds"].items()
            for runner, time in runners.items()
        }
        return replace(self, times=times | dict(self.times))

    def write_into(self, page: Path) -> None:
        before, rest = page.read_text(encoding="utf-8").split(BEGIN)
        earlier, after = rest.split(END)
        tables = self.to_markdown(earlier)
        page.write_text(f"{before}{BEGIN}\n{tables}{END}{after}", encoding="utf-8")


def rows_in(markdown: str) -> Kept:
    """By heading, work and peer."""
    rows, heading = {}, ""
    for line in markdown.splitlines():
        if line.startswith("### "):
            heading = line.removeprefix("### ")
        elif line.startswith("|"):
            cells = [cell.strip() for cell in line.split("|")[1:-1]]
            rows[heading, cells[0], cells[2]] = cells
    return rows


def installed_versions() -> dict[str, str]:
    versions = {}
    for name in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def three_digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if abs(seconds) >= size:
            return f"{three_digits(seconds / size)} {unit}"
    return f"{three_digits(seconds * 1e6)} µs"


def amount(row: Row, value: float) -> str:
    if row.measure == "excess":
        return duration(value)
    if row.target and value != row.target and three_digits(value) == three_digits(row.target):
        return f"{value:.5g}×"  # or the verdict would seem to contradict it
    return f"{three_digits(value)}×"
