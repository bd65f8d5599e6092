"""The `hle-fast` command: arguments in, exit codes out."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from importlib import import_module
from typing import Any

from hle_fast.cli.options import build_parser
from hle_fast.errors import HLEError, HLEWarning
from hle_fast.support.printing import printable

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.simplefilter("always", HLEWarning)
            warnings.showwarning = _show_warning
            import_module(f"{__name__}.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except (HLEError, MemoryError) as error:
        tell(f"hle-fast: error: {str(error) or 'out of memory; use a smaller job'}")
        return BAD_INPUT
    except KeyboardInterrupt:
        tell("hle-fast: interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes it at exit
        return PIPE_CLOSED
    except OSError as error:
        tell(f"hle-fast: error: {error}")
        return BAD_INPUT
    return 0


def tell(line: str) -> None:
    """Everything but results goes to standard error."""
    print(printable(line), file=sys.stderr)


@contextmanager
def held_back() -> Iterator[None]:
    """In a script, remarks wait until the input has proved good, so that an error stands alone."""
    if sys.stderr.isatty():
        yield
        return
    with redirect_stderr(io.StringIO()) as remarks:
        yield
    sys.stderr.write(remarks.getvalue())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")
