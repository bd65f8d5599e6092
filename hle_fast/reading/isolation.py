"""Read in a child process, where a library may crash, hang or swallow Ctrl-C without harm."""

import faulthandler
import io
import os
import pickle
import signal
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NoReturn, TypeVar

import numpy as np

from hle_fast.errors import HLEError, ReadError
from hle_fast.records.series import walk
from hle_fast.support.atomic import writing_scratch

T = TypeVar("T")

_MOST_INFLATION = 1100  # zlib packs by at most 1,032
_SPARE_BYTES = 2**31
_SPARE_SECONDS = 15
_SLOWEST_BYTES_A_SECOND = 10**5

_in_child = False


def isolated(work: Callable[[], T]) -> T:
    """The result of `work`, or its `HLEError`. Mapped arrays come back mapped."""
    if not hasattr(os, "fork"):
        return work()
    with writing_scratch():
        bulk = tempfile.TemporaryFile()  # noqa: SIM115
    out, into = os.pipe()
    with bulk, open(out, "rb") as answers, open(into, "wb") as answer:
        child = status = 0
        try:
            with _interrupts_held(), warnings.catch_warnings(action="ignore"):
                if not (child := os.fork()):
                    answers.close()
                    _serve(work, answer, bulk)
            answer.close()
            pickled = answers.read()
        except BaseException:
            if child:
                os.kill(child, signal.SIGKILL)
            raise
        finally:
            with suppress(ChildProcessError):  # where the program ignores SIGCHLD
                status = os.waitpid(child, 0)[1] if child else 0
        if status or not pickled:
            raise ReadError(_cause_of_death(os.WTERMSIG(status)))
        outcome: T | HLEError = _Unpickler(io.BytesIO(pickled), bulk).load()
    if isinstance(outcome, HLEError):
        raise outcome
    return outcome


@contextmanager
def rationed(size: int) -> Iterator[None]:
    """In a child, allow no more memory and processor time than a sound file of this size needs."""
    if not _in_child:
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    with suppress(OSError, ValueError):  # only Linux tells, and the bound may be lower already
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        bound = used + _SPARE_BYTES + _MOST_INFLATION * size
        if not 0 <= before[0] < bound:
            resource.setrlimit(resource.RLIMIT_AS, (bound, before[1]))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, _SPARE_SECONDS + size / _SLOWEST_BYTES_A_SECOND)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, before)


def _cause_of_death(number: int) -> str:
    if number == signal.SIGPROF:
        return "the file is damaged: its library does not get to the end of it"
    if number == signal.SIGKILL:
        return "the read was killed, perhaps for lack of memory"
    return (
        "the file is damaged, or spans far more than it holds: it brought its library down; "
        "restore it from a copy, or save it anew"
    )


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Python drops an exception that is raised in the hooks which run at a fork."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    frames = []
    signal.signal(signal.SIGINT, lambda _, frame: frames.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if frames:
            handler(signal.SIGINT, frames[0])


def _serve(work: Callable[[], Any], answer: IO[bytes], bulk: IO[bytes]) -> NoReturn:
    global _in_child
    status = 1
    try:
        import resource

        _in_child = True
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        faulthandler.disable()
        try:
            outcome = work()
            with writing_scratch():
                _Pickler(pickled := io.BytesIO(), bulk).dump(outcome)
                bulk.flush()
            answer.write(pickled.getbuffer())
        except HLEError as error:
            pickle.dump(error, answer)
        answer.flush()
        status = 0
    finally:
        os._exit(status)  # the parent's buffers and exit hooks are not ours to run


class _Pickler(pickle.Pickler):
    def __init__(self, answer: IO[bytes], bulk: IO[bytes]) -> None:
        super().__init__(answer, pickle.HIGHEST_PROTOCOL)
        self._bulk = bulk

    def persistent_id(self, value: Any) -> Any:
        if not isinstance(value, np.memmap) or not value.size:
            return None
        offset = self._bulk.tell()
        for _, chunk in walk(value):
            self._bulk.write(chunk.tobytes())
        return value.dtype.str, offset, len(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, answer: IO[bytes], bulk: IO[bytes]) -> None:
        super().__init__(answer)
        self._bulk = bulk

    def persistent_load(self, place: Any) -> Any:
        dtype, offset, count = place
        return np.memmap(self._bulk, dtype, "r", offset, count)
