"""The time step that a header, an attribute or a scalar states."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hle_fast.records.tables.names import words_in
from hle_fast.records.tables.variables import Variable

_SAMPLING = r"(?:sampl(?:e|ing)|scan|acquisition|logging|frame|data) ?"
_SURE_STEP = (
    rf"{_SAMPLING}(?:interval|period)|(?:wf|x) ?inc(?:rement)?|h ?resolution|t ?inc|time interval"
)
_SURE_RATE = rf"{_SAMPLING}(?:rate|freq(?:uency)?)|fs|s ?rate|sfreq|fps|samples per sec(?:ond)?"
_STEP = rf"{_SURE_STEP}|dt|delta ?t|time ?step|t ?interval"
_RATE = rf"{_SURE_RATE}|rate(?= .?hz)"
_HINT = re.compile(rf"\b(?:{_STEP}|{_RATE})\b")
_SECONDS = {
    **{"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "usec": 1e-6, "ms": 1e-3, "msec": 1e-3, "min": 60.0},
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **{"milliseconds": 1e-3, "microseconds": 1e-6, "minutes": 60.0, "h": 3600.0, "hours": 3600.0},
}
_HERTZ = {
    prefix + unit: size
    for prefix, size in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for unit in ("hz", "s s", "sa s", "sps")
} | {"": 1.0, "fps": 1.0, "1 s": 1.0, "hertz": 1.0, "samples s": 1.0}
_QUANTITY = re.compile(r"\s*\+?(\d*\.?\d+(?:[eE][-+]?\d+)?)\.?\s*(\D*)")


class Step(NamedTuple):
    dt: float
    unit: str | None


class Steps:
    """The step of each array in a file, from the nearest place that states one."""

    def __init__(
        self, variables: Sequence[Variable], groups: Mapping[str, Mapping[str, Any]]
    ) -> None:
        self._groups = groups
        self._scalars: dict[str, list[Variable]] = {}
        for variable in variables:
            if variable.size == 1 and _HINT.search(words_in(variable.base)):
                self._scalars.setdefault(variable.group, []).append(variable)
        longest = max((variable.size for variable in variables), default=0)
        self._busy = {v.group for v in variables if v.size > max(1, min(16, longest // 16))}

    def of(self, variable: Variable) -> Step | None:
        if step := stated_step(variable.attributes.items()):
            return step
        path = variable.name or ""
        while True:
            path = path.rpartition("/")[0]
            if step := self._in_group(path, variable.base):
                return step
            if not path:
                break
        # A group without signals holds settings, which count if they are in no other's and agree.
        found = {
            self._in_group(group, variable.base)
            for group in {*self._groups, *self._scalars} - self._busy
            if f"{variable.group}/".startswith(f"{group.rpartition('/')[0]}/".lstrip("/"))
            and not any(busy.startswith(f"{group}/") for busy in self._busy)
        } - {None}
        return found.pop() if len(found) == 1 else None

    def _in_group(self, group: str, owner: str) -> Step | None:
        def facts() -> Iterator[tuple[str, Any]]:
            for scalar in self._scalars.get(group, ()):
                yield f"{scalar.base} {scalar.unit or ''}", scalar.data[...]
            yield from self._groups.get(group, {}).items()

        owned = set(words_in(owner).split())
        return stated_step(
            sorted(facts(), key=lambda f: owned.isdisjoint(words_in(f[0]).split())), owner
        )


def stated_step(
    facts: Iterable[tuple[str, Any]], owner: str = "", sure: bool = False
) -> Step | None:
    """The step in the first of these facts to give one.

    A key may carry the name of the `owner`, as fs_emg does. `sure` passes over keys such as dt,
    which above the output of a simulation is as often the step of its solver.
    """
    owned = [re.escape(word) for word in words_in(owner).split()]
    prefix = f"(?:(?:{'|'.join(owned)}) )?" if owned else ""
    suffix = f"(?: (?:{'|'.join(owned)}))?" if owned else ""
    step, rate = (_SURE_STEP, _SURE_RATE) if sure else (_STEP, _RATE)
    pattern = re.compile(rf"{prefix}(?:(?P<step>{step})|{rate}){suffix}(?: (?:in )?(?P<unit>.+))?")
    for key, fact in facts:
        if (match := pattern.fullmatch(words_in(str(key)))) and (quantity := _quantity(fact)):
            size, unit = quantity[0], quantity[1] or match["unit"] or ""
            if not match["step"] and unit in _HERTZ and "mHz" not in f"{key}{fact}":
                return Step(1 / (size * _HERTZ[unit]), "s")
            if unit in _SECONDS:  # a "rate" of 10 ms is an interval too
                return Step(float(f"{size * _SECONDS[unit]:.15g}"), "s")
            if not unit:
                return Step(size, None)
    return None


def _quantity(fact: Any) -> tuple[float, str] | None:
    value = np.asarray(None if isinstance(fact, list) and len(fact) != 1 else fact)
    if value.size != 1 or value.dtype.kind not in "iufSU":
        return None
    # Through its digits, as 0.1 in single precision means 0.1.
    one = value.ravel()[0]
    text = one.decode(errors="replace") if isinstance(one, bytes) else str(one)
    match = _QUANTITY.fullmatch(re.sub(r"(?<=\d),(?!\d{3}\b)|(?<=\b0),", ".", text[:60]))
    if not match or not 1e-100 < float(match[1]) < 1e100:
        return None
    return float(match[1]), words_in(match[2].lower())
