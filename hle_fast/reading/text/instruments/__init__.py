"""What one instrument or program does in text, one module each, found without being listed.

A module has any of three functions, each of which returns None for another's file:

- `rewrite(top, blocks)` gives the text as a plain table, with its lines where they were;
- `missing(top)` gives the words that stand for a missing value;
- `header(lines, delimiter, width)` reads the lines above a table that is so many columns wide.

`top` is the first lines of the file.
"""

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import Any


def ask(function: str, *arguments: Any) -> Any:
    """The answer of the first instrument that has one, or None."""
    able = (getattr(module, function) for module in _modules() if hasattr(module, function))
    return next(filter(None, (answer(*arguments) for answer in able)), None)


@cache
def _modules() -> list[ModuleType]:
    found = pkgutil.iter_modules(__path__)
    return [importlib.import_module(f"{__name__}.{module.name}") for module in found]
