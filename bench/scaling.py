"""Time and peak memory of fits as a record grows.

Each fit runs in a fresh process, on a file of float32 that is mapped, or read in chunks by dask.
A size is left out where the disk has no room for it.
"""

import argparse
import resource
import shutil
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hle_fast as hle
from bench.speed.cases import DOUBLE_WELL, DT, PAPER, SENSOR, WELL_TWO_SCALES
from hle_fast.support.arguments import Floats

CHUNK = 10**6


class Case(NamedTuple):
    model: hle.Model
    sensor: float
    options: dict[str, Any]


CASES = {
    "default": Case(DOUBLE_WELL, 0, {}),
    "sensor": Case(DOUBLE_WELL, SENSOR, {"sensor_noise": True}),
    "auto": Case(WELL_TWO_SCALES, SENSOR, {"noise": "auto"}),
    "general": Case(PAPER, 0, {"family": "general"}),
}


def chunk(case: Case, index: int) -> Floats:
    """Eight trajectories, each ending in a gap that is too long to bridge."""
    paths = hle.simulate(case.model, CHUNK // 8 + 200, DT, paths=8, rng=index)[:, 200:]
    if case.sensor:
        paths += case.sensor * np.random.default_rng(index).standard_normal(paths.shape)
    paths[:, -1000:] = np.nan
    return paths.ravel()


def by_dask(path: Path, count: int) -> Any:
    import dask.array as da

    def read(block_id: tuple[int]) -> Any:
        return np.fromfile(path, np.float32, CHUNK, offset=4 * CHUNK * block_id[0])

    chunks = ((CHUNK,) * (count // CHUNK),)
    return da.map_blocks(read, chunks=chunks, meta=np.empty(0, np.float32))


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(name: str, source: str, path: Path, count: int) -> list[str]:
    warnings.simplefilter("ignore", hle.HLEWarning)
    options = CASES[name].options
    x = by_dask(path, count) if source == "dask" else hle.read(path, dtype="float32", dt=DT)
    brief = options | {"noise": hle.Memory(2)} if "noise" in options else options
    hle.fit(np.fromfile(path, np.float32, 5000), DT, **brief)  # pays for the imports
    before, began = peak_megabytes(), time.perf_counter()
    fit = hle.fit(x, DT, **options)
    seconds, peak = time.perf_counter() - began, peak_megabytes()
    times = f"{seconds:.2f} s", f"{seconds / count * 1e9:.0f} ns"
    scales = ", ".join(f"{scale:.4f}" for scale in fit.time_scales)
    return [*times, f"{peak:.0f} MB", f"{peak - before:.0f} MB", scales]


def grow(name: str, counts: list[int], path: Path) -> None:
    written = 0
    for count in counts:
        if shutil.disk_usage(path.parent).free < 8 * count:
            return
        with path.open("ab") as file:
            for index in range(written // CHUNK, count // CHUNK):
                chunk(CASES[name], index).astype(np.float32).tofile(file)
        written = count
        for source in ("file", "dask"):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                cells = pool.submit(measure, name, source, path, count).result()
            size = f"10^{round(np.log10(count))}"
            print(f"| {' | '.join([name, source, size, *cells])} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.scaling", description=__doc__)
    parser.add_argument("largest", nargs="?", type=float, default=1e8, help="points (default: 1e8)")
    parser.add_argument("--fits", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    counts = [10**power for power in range(7, 13) if 10**power <= arguments.largest] or [CHUNK]
    columns = "fit", "source", "points", "time", "per point", "peak memory", "of which the fit's"
    print(f"| {' | '.join(columns)} | time scales |\n" + "|---" * 8 + "|")
    for name in arguments.fits:
        with tempfile.TemporaryDirectory() as folder:
            grow(name, counts, Path(folder, "record.bin"))


if __name__ == "__main__":
    main()
