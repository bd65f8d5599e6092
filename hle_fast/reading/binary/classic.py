"""How long a classic NetCDF file must be. Its library reads whatever is missing as zeros."""

import math
from typing import IO

_TYPE_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


def due_size(file: IO[bytes]) -> int:
    """Where the last value ends, by a header that the library has already accepted."""
    version = file.read(4)[3]

    def number(width: int = 8 if version == 5 else 4) -> int:
        if len(field := file.read(width)) < width:
            raise EOFError("the header has no end")
        return int.from_bytes(field, signed=True)

    def skip(size: int) -> None:
        file.seek(size + -size % 4, 1)

    def named_entries() -> range:
        number(4)  # the tag of the list
        return range(number())

    def skip_attributes() -> None:
        for _ in named_entries():
            skip(number())
            skip(_TYPE_BYTES[number(4)] * number())

    records, lengths = number(), []
    for _ in named_entries():
        skip(number())
        lengths.append(number())
    skip_attributes()
    fixed, recurring = [0], []
    for _ in named_entries():
        skip(number())
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _TYPE_BYTES[number(4)] * math.prod(filter(None, shape))
        number()  # the padded size, which overflows for large variables
        begin = number(4 if version == 1 else 8)
        if shape[:1] == [0]:
            recurring.append((begin, size))
        else:
            fixed.append(begin + size)
    # A record of a single variable is not padded.
    stride = sum(size + -size % 4 * (len(recurring) > 1) for _, size in recurring)
    ends = [begin + (records - 1) * stride + size for begin, size in recurring if records > 0]
    return max(fixed + ends)
