"""Stored counts to values, and fill values to gaps, as an array's attributes say."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.records.tables.variables import Variable

# Each of these conventions means stored * scale + offset.
_CONVENTIONS = (
    ("scale_factor", "add_offset"),  # CF
    ("conversion", "offset"),  # Neurodata Without Borders
    ("YInc", "YOrg"),  # Keysight
    ("Slope", "Intercept"),
)
# These may as well mean (stored - offset) * scale, or a division.
_UNKNOWN = {"scale", "scales", "scaling", "scalefactor", "slope", "multiplier", "gains", "lsb"}


class Unpacked:
    """An array that is read as the values it stands for. `beside` has what else is in its group."""

    def __init__(
        self, stored: Any, attributes: Mapping[str, Any], beside: Mapping[str, Any] | None = None
    ) -> None:
        self.shape, self.stored = tuple(stored.shape), stored
        numbers = {key: found for key, value in attributes.items() if len(found := _numbers(value))}
        self._fills = [numbers[key] for key in ("_FillValue", "missing_value") if key in numbers]
        ends = numbers.get("valid_range", np.array([-np.inf, np.inf]))
        self._low, self._high = (
            numbers.get("valid_min", ends)[0],
            numbers.get("valid_max", ends)[-1],
        )
        scale, offset = next((pair for pair in _CONVENTIONS if pair[0] in numbers), _CONVENTIONS[0])
        self._scale, self._offset = numbers.get(scale), numbers.get(offset)
        self._unsigned = attributes.get("_Unsigned") in ("true", b"true")
        self._unknown = None
        if stored.dtype.kind in "iu" and self._scale is None:
            self._unknown = _unknown_packing(attributes) or _unknown_packing(beside or {})
        packed = self._scale is not None or self._offset is not None or self._unsigned
        bounded = np.isfinite([self._low, self._high]).any()
        self._plain = stored.dtype.kind not in "iuf" or not (packed or bounded or self._fills)
        self.dtype = stored.dtype if self._plain else np.dtype(float)

    def check(self) -> None:
        """Raise if the values cannot be had. Called only for a signal that is read."""
        if any(factor is not None and len(factor) > 1 for factor in (self._scale, self._offset)):
            self._unknown = "several scales"
        if self._unknown:
            raise ReadError(
                f"the values are stored as counts, packed with {self._unknown} in a way that the "
                "file does not state; unpack them, and pass or save the result"
            )

    def __getitem__(self, key: Any) -> Any:
        stored = np.asarray(self.stored[key])
        if self._plain:
            return stored
        absent = np.zeros(stored.shape, bool)
        with np.errstate(over="ignore", invalid="ignore"):
            for fill in self._fills:
                absent |= np.isin(
                    stored, fill.astype(stored.dtype) if stored.dtype.kind == "f" else fill
                )
            if self._unsigned and stored.dtype.kind == "i":
                stored = stored.view(stored.dtype.str.replace("i", "u"))
            values = stored.astype(float)
            if self._scale is not None:
                values = values * self._scale[0]
            if self._offset is not None:
                values = values + self._offset[0]
        # Limits in floating point on packed integers are those of the values, not of the counts.
        limited = values if stored.dtype.kind != "f" and self._limits_are_real else stored
        return np.where(absent | (limited < self._low) | (limited > self._high), np.nan, values)

    @property
    def _limits_are_real(self) -> bool:
        return all(end.dtype.kind == "f" for end in (self._low, self._high))


def zarr_variable(name: str | None, array: Any) -> Variable:
    """An array of Zarr, with its dimensions and its fill value where xarray puts them."""
    attributes = dict(array.attrs)
    dimensions = getattr(array.metadata, "dimension_names", None)
    if "_ARRAY_DIMENSIONS" in attributes:
        dimensions = attributes["_ARRAY_DIMENSIONS"]
        if array.fill_value:  # 0 is merely Zarr's default
            attributes.setdefault("_FillValue", array.fill_value)
    if isinstance(fill := attributes.get("_FillValue"), str) and array.dtype.kind == "f":
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    paths = tuple(dimensions) if dimensions and all(dimensions) else None
    return Variable(name, Unpacked(array, attributes), attributes, paths, chunks=array.chunks)


def _numbers(value: Any) -> NDArray[Any]:
    try:
        array = np.ravel(value)
    except ValueError:  # a ragged list
        return np.empty(0)
    return array if array.dtype.kind in "iuf" else np.empty(0)


def _unknown_packing(facts: Mapping[str, Any]) -> str | None:
    keys = {key.lower().replace("_", "").replace(" ", ""): key for key in facts}
    suspects = _UNKNOWN | ({"gain"} if {"offset", "offsets"} & keys.keys() else set())
    for key in sorted(suspects & keys.keys()):
        if (_numbers(facts[keys[key]]) != 1).any():
            return repr(keys[key])
    return None
