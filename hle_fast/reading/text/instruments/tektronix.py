"""Tektronix's oscilloscopes: a channel is three columns of settings, then time and volts."""

from collections.abc import Sequence

from hle_fast.reading.text.headers import Header, settings_in

_CHANNEL_WIDTH = 6


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    facts = settings_in(lines, delimiter)
    if (width + 1) % _CHANNEL_WIDTH or not facts or facts[0][0] != "Record Length":
        return None

    def of(key: str, channel: int) -> str:
        return "".join([value for name, value in facts if name == key][channel : channel + 1])

    names, units = [], []
    for channel in range((width + 1) // _CHANNEL_WIDTH):
        names += ["", "", "", "Time", of("Source", channel), ""]
        units += [
            "",
            "",
            "",
            of("Horizontal Units", channel) or "s",
            of("Vertical Units", channel),
            "",
        ]
    return None if any(name.upper() == "TIME" for name, _ in facts) else Header(names, units)
