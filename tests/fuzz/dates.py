"""Dates and clock times. The input is stamps, one to a line, read from a file and as an index."""

from contextlib import suppress

import numpy as np
import pandas as pd

import hle_fast as hle
from fuzz import read

FORMS = (
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f+01:00", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p"),
    *("%a, %d %B %Y %H:%M:%S GMT", "%d-%b-%Y %H:%M", "%Y%m%d%H%M", "%H:%M:%S", "1 days %H:%M:%S"),
    *("%Y年%m月%d日 %H:%M", "%Y-%m-%d;%H:%M", "%Y;%m;%d;%H", "%M:%S.5", "17000%d%H00000"),
)
HEADERS = {0: "time", 1: "date;time", 2: "year;month;day", 3: "year;month;day;hour"}


def seeds():
    stamps = pd.date_range("2024-02-03 20:00", periods=6, freq="h")
    return ["\n".join(stamps.strftime(form)).encode() for form in FORMS]


def run(data, folder):
    stamps = data.decode(errors="replace").split("\n")
    values = np.arange(len(stamps)) * 37 % 23 / 8
    rows = (f"{stamp};{value}\n" for stamp, value in zip(stamps, values, strict=True))
    text = f"{HEADERS.get(stamps[0].count(';'), 'time')};x\n{''.join(rows)}"
    (path := folder / "input.txt").write_text(text, encoding="utf-8")
    with suppress(hle.HLEError):
        hle.read(pd.Series(values, stamps))
    read(path, column="x", format="text", delimiter=";")
