"""WAV through SciPy. Whole numbers stay the counts that the file holds."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.table import Rows, Table
from hle_fast.records.tables.variables import Variable

_OPEN_ENDED = 2**31 - 2**16  # a recorder that cannot seek writes a size beyond this


def claim(source: Source, options: Options) -> Claim:
    marked = source.head[:4] in (b"RIFF", b"RIFX", b"RF64") and source.head[8:12] == b"WAVE"
    return Claim.MARKED if marked else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    from scipy.io import wavfile

    path, order = source.on_disk(), ">" if source.head.startswith(b"RIFX") else "<"
    (stated,) = struct.unpack_from(f"{order}I", source.head, 4)
    if source.size + 1 < stated < _OPEN_ENDED:
        raise ReadError(
            f"the file is cut short by {stated + 8 - source.size:,} bytes; copy it again"
        )
    data: Any
    with warnings.catch_warnings(action="ignore"):  # of chunks that hold no samples
        try:
            rate, data = wavfile.read(path, mmap=True)
            if isinstance(data, np.memmap):  # only a read-only mapping gives its pages back
                data = np.memmap(path, data.dtype, mode="r", offset=data.offset, shape=data.shape)
        except ValueError as error:
            if "Unknown wave file format" in str(error):
                coding = str(error).partition(": ")[2].partition(".")[0]
                raise ReadError(f"WAV coded as {coding} is not read; convert it to PCM") from None
            rate, data = wavfile.read(path)
    channels, _, _, frame = struct.unpack_from(
        f"{order}HIIH", source.head, source.head.index(b"fmt ") + 10
    )
    if spare := data.dtype.itemsize - frame // channels:
        data = data >> 8 * spare  # SciPy puts 24 bits at the top of 32
    yield tabulate([Variable(None, data, {"sampling_rate": rate}, time_axis=0)], options.request)
