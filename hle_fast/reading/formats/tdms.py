"""National Instruments' TDMS through npTDMS, which applies each channel's scaling."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options, require
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.table import Rows, Table
from hle_fast.records.tables.variables import Variable


def claim(source: Source, options: Options) -> Claim:
    return Claim.MARKED if source.head.startswith(b"TDSm") else Claim.NONE


def load_library() -> Any:
    return require("nptdms", "tdms")


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    with _complaints() as complaints, load_library().TdmsFile.open(source.on_disk()) as file:
        groups = {"": file.properties} | {_name(group): group.properties for group in file.groups()}
        variables = [_variable(group, one) for group in file.groups() for one in group.channels()]
        table = tabulate(variables, options.request, groups)
        # The library only logs these, and goes on with what it has.
        for complaint in complaints:
            if "scale" in (text := complaint.getMessage()):
                raise ReadError(f"the values are counts that cannot be unpacked ({text})")
            if "segment" in text or "chunk" in text:
                raise ReadError(f"the file is damaged or cut short ({text:.120}); copy it again")
        yield table


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    printer = require("nptdms.log", "tdms").log_manager.console_handler
    logger, handler, level = logging.getLogger("nptdms"), BufferingHandler(10**6), printer.level
    logger.addHandler(handler)
    printer.setLevel(logging.ERROR)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        printer.setLevel(level)


def _name(node: Any) -> str:
    return str(node.name).replace("/", " ")


def _variable(group: Any, channel: Any) -> Variable:
    facts, date = dict(channel.properties), None
    if "wf_increment" in facts and facts.get("wf_xname", "Time") in ("Time", ""):
        facts["wf_increment"] = f"{facts['wf_increment']} {facts.get('wf_xunit_string', 's')}"
    start = facts.get("wf_start_time")
    if isinstance(start, np.datetime64) and start > np.datetime64("1905"):  # 1904 is LabVIEW's 0
        date = (start - np.datetime64(0, "s")) / np.timedelta64(1, "s") + facts.get(
            "wf_start_offset", 0
        )
    return Variable(f"{_name(group)}/{_name(channel)}", _Channel(channel), facts, date=date)


class _Channel:
    def __init__(self, channel: Any) -> None:
        self.shape, self.dtype, self._channel = (len(channel),), channel.dtype, channel

    def __getitem__(self, key: Any) -> Any:
        return self._channel[key[0] if isinstance(key, tuple) else key]
