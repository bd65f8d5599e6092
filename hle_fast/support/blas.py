"""Keeps NumPy's linear algebra on one thread while an estimator runs.

Its matrices are small. Threads gain nothing on them, spin on the cores that the C kernels need,
and make a busy machine ten times slower.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

_limit = ExitStack()
_users: list[None] = []  # appending and popping are atomic, and survive a fork as a lock does not
_in_force: set[Any] = set()


@lru_cache(maxsize=1)
def _controller(modules: int) -> Any:
    """It knows the libraries loaded so far. Finding them is slow, and only an import adds one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. Calls may nest and overlap: the last to leave restores the setting."""
    _users.append(None)
    try:
        controller = _controller(len(sys.modules))
        if len(_users) == 1 or controller not in _in_force:
            _limit.enter_context(controller.limit(limits=1, user_api="blas"))
            _in_force.add(controller)
        yield
    finally:
        _users.pop()
        if not _users:
            _in_force.clear()
            _limit.close()
