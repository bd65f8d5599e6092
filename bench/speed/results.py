"""What pytest-benchmark measured, as a table and as JSON."""

import contextlib
import json
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from bench.speed.cases import FULL_POINTS, SERIAL
from bench.speed.targets import Entry, Row, Times, sections
from hle_fast import _core

PACKAGES = "hle-fast", "numpy", "numba", "jax", "fast-histogram", "kramersmoyal", "emcee"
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

    def to_markdown(self) -> str:
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        threads = f"{self.threads} threads unless serial" if self.threads > 1 else "one thread"
        lines = [
            f"{self.points:,} points, {threads}. {self.machine}.",
            f"{versions}.",
        ]
        for heading, rows in sections(self.threads).items():
            if shown := [self._cells(row) for row in rows if row.ours in self.times]:
                header = ["work", "hle-fast", "against", "its time", "result", "target", "met"]
                rule = ["---", "---:", "---", "---:", "---:", "---:", "---"]
                lines += ["", f"### {heading}", ""]
                columns = (
                    None if self.points == FULL_POINTS else -2
                )  # the targets are for that size
                lines += [f"| {' | '.join(cells[:columns])} |" for cells in (header, rule, *shown)]
        return "\n".join(lines) + "\n"

    def _cells(self, row: Row) -> list[str]:
        value, met = row.value(self.times), row.met(self.times)
        bound = "≥" if row.measure == "speed" else "≤"
        words = {"speed": " as fast", "cost": " the time", "excess": " more" if row.other else ""}
        return [
            row.title + (", serial" if row.ours[1] == SERIAL else ""),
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

    def write_into(self, page: Path) -> None:
        before, rest = page.read_text(encoding="utf-8").split(BEGIN)
        after = rest.split(END)[1]
        page.write_text(f"{before}{BEGIN}\n{self.to_markdown()}{END}{after}", encoding="utf-8")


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
