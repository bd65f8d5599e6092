"""What the package raises and warns. Every message names the cause and the cure."""

import contextlib
import warnings
from pathlib import Path


class HLEError(ValueError):
    """Input that the package cannot work with."""


class DataError(HLEError):
    """A series that is empty, constant, infinite, too short or of the wrong shape."""


class ModelError(HLEError):
    """A model that is malformed, or whose diffusion is not positive where it is needed."""


class DivergenceError(ModelError):
    """A simulated path grew beyond all bounds."""


class FitError(HLEError):
    """The posterior has no maximum that could be found."""


class ReadError(HLEError):
    """A file that is damaged, ambiguous or of an unknown kind."""


class WriteError(HLEError, OSError):
    """A file that could not be written. Whatever was there before is still whole."""


class HLEWarning(UserWarning):
    """A doubt about a result."""


class DataWarning(HLEWarning):
    """Something in the record that may not be signal, or a part of it that went unused."""


class BiasWarning(HLEWarning):
    """The estimator has a systematic error on this record."""


class ConvergenceWarning(HLEWarning):
    """An optimiser or the sampler stopped before it was done."""


class IdentifiabilityWarning(HLEWarning):
    """The record does not determine some of the parameters."""


class StabilityWarning(HLEWarning):
    """The fitted model, once simulated, does not stay where the record does."""


def warn(doubt: HLEWarning) -> None:
    """Issue a warning that points at the first caller outside this package."""
    import inspect

    inside = str(Path(__file__).parent), contextlib.__file__
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(doubt, stacklevel=level)
