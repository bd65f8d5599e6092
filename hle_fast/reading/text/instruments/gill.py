"""Gill's anemometers, which frame each message between STX and ETX, then add a checksum."""

import re
from collections.abc import Iterator, Sequence

from hle_fast.reading.text.decoding import HOLE, Blocks

_MESSAGE = re.compile(rb"([^\x02\x03]*)\x02([^\x02\x03]*)\x03[^\x02\x03]*")


def rewrite(top: Sequence[str], blocks: Blocks) -> Blocks | None:
    if 2 * sum(bool(_MESSAGE.fullmatch(line.encode())) for line in top) <= len(top):
        return None

    def unframed() -> Iterator[bytes]:
        begun = False  # a log begins in the middle of a message
        for block in blocks():
            lines = []
            for line in block.split(b"\n")[:-1]:
                if match := _MESSAGE.fullmatch(line):
                    stamp = match[1].strip(b" \t,;[]")
                    line, begun = stamp + b"," * bool(stamp) + match[2], True
                elif line.strip() and not line.startswith(b"#"):
                    line = HOLE if begun else b"#"
                lines.append(line + b"\n")
            yield b"".join(lines)

    return unframed
