"""Time hle-fast beside its peers, check that all agree, and write a table, a plot and JSON."""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.speed.cases import FULL_POINTS
from bench.speed.plot import save_plot
from bench.speed.results import Results

ROOT = Path(__file__).resolve().parent.parent


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument(
        "--quick",
        action="store_true",
        help="a tenth of the points, for which the targets were not set",
    )
    parser.add_argument(
        "--threads", type=int, default=2, help="for the runners that are not serial (default: 2)"
    )
    parser.add_argument(
        "--only", metavar="WORDS", default="", help="races to run, as for pytest -k"
    )
    parser.add_argument("--laps", type=int, choices=(1, 2, 3), default=3, help="through the races")
    parser.add_argument("--output", type=Path, default=Path("build/bench"), metavar="FOLDER")
    parser.add_argument(
        "--update-docs",
        action="store_true",
        help="rewrite the rows of docs/performance.md that are run",
    )
    arguments = parser.parse_args()
    if arguments.threads < 1:
        parser.error("--threads must be at least 1")
    if arguments.update_docs and arguments.quick:
        parser.error("--update-docs needs all the points")
    if not importlib.util.find_spec("pytest_benchmark"):
        parser.error("pytest-benchmark is missing; pip install '.[bench]' brings it and the peers")
    return arguments


def confine(threads: int) -> int:
    """Keeps to so many cores where the system can, since JAX takes all that it finds."""
    if not hasattr(os, "sched_setaffinity"):
        return min(threads, os.cpu_count() or 1)
    cores = sorted(os.sched_getaffinity(0))[:threads]
    os.sched_setaffinity(0, cores)
    return len(cores)


def run_races(points: int, threads: int, only: str, laps: int) -> tuple[Results | None, bool]:
    """The results if there are any, and whether every answer was right."""
    with tempfile.TemporaryDirectory() as folder:
        raw = Path(folder, "raw.json")
        options = [f"--points={points}", f"--threads={threads}", f"--benchmark-json={raw}"]
        options += ["-k", only and f"({only}) or yardstick", f"--laps={laps}"]
        options += [f"--benchmark-storage={folder}"]
        done = subprocess.run([sys.executable, "-m", "pytest", "bench/speed", *options], cwd=ROOT)
        timed = raw.exists() and raw.stat().st_size > 0
        return Results.load(raw, points, threads) if timed else None, done.returncode == 0


def main() -> int:
    arguments = parse_arguments()
    points = FULL_POINTS // 10 if arguments.quick else FULL_POINTS
    results, agreed = run_races(points, confine(arguments.threads), arguments.only, arguments.laps)
    if results is None:
        print("nothing was timed", file=sys.stderr)
        return 1
    folder = arguments.output
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "performance.md").write_text(results.to_markdown(), encoding="utf-8")
    so_far = results.with_earlier(folder / "performance.json") if arguments.only else results
    (folder / "performance.json").write_text(so_far.to_json())
    save_plot(so_far, folder / "performance.png")
    print(f"\n{results.to_markdown()}\nThe table, the plot and the JSON are in {folder}.")
    if not agreed:
        print("a race above failed, so do not trust its time", file=sys.stderr)
        return 1
    if arguments.update_docs:
        results.write_into(ROOT / "docs" / "performance.md")
        shutil.copy(folder / "performance.png", ROOT / "docs")
    return 0


if __name__ == "__main__":
    sys.exit(main())
