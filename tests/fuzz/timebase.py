"""The time base. Three bytes choose the kind of stamp, its step and its start. Each further pair
is an interval, and how often it comes."""

import numpy as np
import pandas as pd

import hle_fast as hle

STEPS = (1, 0.05, 1 / 3, 3600, 1e-9, 1e9, 1e-300, 1e300, 5e-324)
STARTS = (0, -5, 1.7e9, 45_000, 20240101, 1e15, 1e308, 2.0**63)
JUMPS = (1, 0, 2, -1, 0.5, 1.2, 0.8, 3, 60, -60, 3601, -3599, 1e4, 1e-6, np.nan, np.inf, 1e18)
KINDS = (
    lambda t: t,
    lambda t: t.round(1),
    lambda t: t.astype("f4"),
    lambda t: t.astype("i8"),
    lambda t: t.astype("u1"),
    lambda t: t.astype("i8").astype("M8[s]"),
    lambda t: (t * 1e9).astype("i8").astype("M8[ns]"),
    lambda t: (t * 1e3).astype("i8").astype("m8[ms]"),
)
NAMES = ("time", "frame", "age", "a")


def seeds():
    runs = ([0, 40], [0, 20, 2, 1, 0, 20, 1, 1, 0, 9], [0, 1, 1, 1] * 12, [0, 30, 9, 1, 0, 30])
    return [bytes([kind, 1, 0, *run]) for kind in range(0, 256, 13) for run in runs]


def run(data, folder):
    if len(data) < 5:
        return
    kind, step, start, *pairs = data[:200]
    jumps = np.repeat([JUMPS[at % len(JUMPS)] for at in pairs[:-1:2]], pairs[1::2])
    with np.errstate(all="ignore"):
        times = STARTS[start % len(STARTS)] + STEPS[step % len(STEPS)] * np.cumsum(jumps)
        stamps = KINDS[kind % 8](times)
    rows = np.arange(len(stamps))
    name, tracked = NAMES[kind // 8 % 4], kind // 32 % 2
    table = pd.DataFrame({name: stamps, "x": rows // (1 + kind // 128) * 37 % 23 / 8})
    if tracked:
        table["id"] = rows % 3 if kind // 64 % 2 else rows // 16
    found = hle.read([table], "x", time=name, track="id" if tracked else None)
    assert all(series.dt is None or 0 < series.dt < np.inf for series in found)
