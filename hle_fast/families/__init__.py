"""One file a family. Each reduces a record to a `Problem`, which is all that inference sees."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hle_fast.errors import HLEError
from hle_fast.support.arguments import one_of

if TYPE_CHECKING:
    from hle_fast.likelihoods.problem import Family

NAMES = ("spline", "linear", "polynomial", "binned", "markov", "general", "custom")


def family_class(name: str) -> "type[Family]":
    module = import_module(f"{__name__}.{one_of('family', name, NAMES)}")
    found: type[Family] = getattr(module, name.capitalize())
    return found


def as_family(given: Any) -> "Family":
    from hle_fast.likelihoods.problem import Family

    if isinstance(given, Family):
        return given
    named = given.name if isinstance(given, type) and issubclass(given, Family) else given
    if one_of("family", named, NAMES) == "custom":
        raise HLEError("the custom family needs its functions: Custom(drift, diffusion, start)")
    return family_class(named)()
