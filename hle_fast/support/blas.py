"""Keeps NumPy's linear algebra on one thread while an estimator runs.

Its matrices are small. Threads gain nothing on them, spin on the cores that the C kernels need,
and make a busy machine ten times slower.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_limit = ExitStack()
_users: list[None] = []  # appending and popping are atomic, and survive a fork as a lock does not


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. Calls may nest and overlap: the last to leave restores the setting."""
    _users.append(None)
    try:
        if len(_users) == 1:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield
    finally:
        _users.pop()
        if not _users:
            _limit.close()
