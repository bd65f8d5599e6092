"""Time `read` on CSV: python bench/reading.py [rows]

Each table is read in a fresh process, which reports its best time of three and its peak memory.
"""

import resource
import sys
import tempfile
import timeit
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hle_fast.reading.read import read

CHUNK = 500_000
TABLES = {"x": None, "time, x": "seconds", "date, x": "dates"}


def write(path: Path, rows: int, time: str | None) -> None:
    rng = np.random.default_rng(0)
    with open(path, "wb") as file:
        for first in range(0, rows, CHUNK):
            ticks = np.arange(first, min(first + CHUNK, rows))
            stamps = {"seconds": ticks / 20, "dates": np.datetime64("2024", "ms") + 50 * ticks}
            columns = {"time": stamps[time]} if time else {}
            columns["x"] = rng.normal(size=len(ticks)).round(6)
            options = pyarrow.csv.WriteOptions(include_header=first == 0)
            pyarrow.csv.write_csv(pa.table(columns), file, options)


def measure(path: Path) -> tuple[float, float]:
    seconds = min(timeit.repeat(lambda: read(path, "x"), number=1, repeat=3))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main(rows: int) -> None:
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    print(f"{rows:,} rows\n{'columns':10}{'seconds':>8}{'peak MB':>9}")
    with pool, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for label, time in TABLES.items():
            pool.submit(write, path, rows, time).result()
            seconds, peak = pool.submit(measure, path).result()
            print(f"{label:10}{seconds:8.2f}{peak:9.0f}", flush=True)


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**7)
