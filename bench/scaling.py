"""Time and peak memory of the default fit as a record grows: python -m bench.scaling [largest]

Each fit runs in a fresh process. A file of float32 is mapped; a dask array makes its chunks as
they are needed, and so takes no disk. A file is left out where the disk has no room for it.
"""

import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import hle_fast as hle
from bench.accuracy.models import DOUBLE_WELL, DT
from hle_fast.support.arguments import Floats

CHUNK = 10**6


def chunk(index: int) -> Floats:
    """Eight trajectories, each ending in a gap."""
    paths = hle.simulate(DOUBLE_WELL, CHUNK // 8, DT, paths=8, rng=index, workers=1)
    paths[:, -1] = np.nan
    return paths.ravel()


def generated(count: int) -> Any:
    import dask.array as da

    chunks = ((CHUNK,) * (count // CHUNK),)
    return da.map_blocks(lambda block_id: chunk(block_id[0]), chunks=chunks, meta=np.empty(0))


def measure(count: int, path: Path | None) -> list[str]:
    hle.fit(chunk(0)[:10_000], DT)  # pays for the imports
    began = time.perf_counter()
    fit = hle.fit(hle.read(path, dtype="float32", dt=DT) if path else generated(count), DT)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    theta = f"{fit.theta:.5f} ± {fit.stderr['theta']:.5f}"
    return [f"{seconds:.2f} s", f"{seconds / count * 1e9:.0f} ns", f"{megabytes:.0f} MB", theta]


def report(source: str, count: int, path: Path | None) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        cells = pool.submit(measure, count, path).result()
    print(f"| {source} | 10^{round(np.log10(count))} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    largest = float(sys.argv[1]) if len(sys.argv) > 1 else 1e9
    counts = [10**power for power in range(7, 13) if 10**power <= largest]
    print(
        "| source | points | time | per point | peak memory | θ (true: 0.5) |\n" + "|---" * 6 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        path, written = Path(folder, "record.bin"), 0
        for count in counts:
            if shutil.disk_usage(folder).free < 8 * count:
                break
            with path.open("ab") as file:
                for index in range(written // CHUNK, count // CHUNK):
                    chunk(index).astype(np.float32).tofile(file)
            report("file", written := count, path)
    for count in counts:
        report("dask", count, None)


if __name__ == "__main__":
    main()
