"""From flags to the arguments that `fit` and `scan` share."""

import os
import warnings
from argparse import Namespace
from dataclasses import fields, replace
from typing import Any

import numpy as np

import hle_fast
from hle_fast.cli import tell
from hle_fast.cli.options import FAMILY_OPTIONS, READING
from hle_fast.errors import HLEError
from hle_fast.families import family_class
from hle_fast.likelihoods.memory import Memory
from hle_fast.reading.read import read
from hle_fast.records.series import Series
from hle_fast.support.atomic import checked_destination

_SHARED = "scheme", "branch", "stride", "sensor_noise", "exposure", "period", "gaps", "workers"


def check_outputs(inputs: list[str], *outputs: str | None, picture: str | None = None) -> None:
    """Before the work, so that none of it is lost to a typing error."""
    sources = [source for source in inputs if os.path.exists(source)]
    for path in filter(None, (*outputs, picture)):
        exists = path != "-" and checked_destination(path).is_file()
        if exists and any(os.path.samefile(source, os.path.expanduser(path)) for source in sources):
            raise HLEError(f"{path} is an input and would be overwritten; choose another name")
    if picture:
        from hle_fast.reports.figures import picture_format

        picture_format(picture)


def read_records(arguments: Namespace) -> list[Series]:
    options = {name: getattr(arguments, name) for name in READING}
    for name in ("time", "track"):
        if options[name] is not None and options[name].lower() == "none":
            options[name] = False
    records: list[Series] = []
    for path in arguments.files:
        with warnings.catch_warnings(record=True) as caught:
            found = read([path], **options)
        doubts = [str(warning.message) for warning in caught]
        tell(
            f"{'stdin' if path == '-' else os.path.basename(path)}: read {_summary(found, doubts)}"
        )
        for doubt in doubts:
            tell(f"Warning: {doubt}")
        records += found
    return records


def saved_with_records(arguments: Namespace) -> tuple[Any, list[Series]]:
    saved, records = hle_fast.load(arguments.saved), read_records(arguments)
    fit, name = getattr(saved, "fit", saved), records[-1].name
    if isinstance(fit, hle_fast.Fit) and name and fit._label.name not in (None, name):
        tell(f"Warning: the fit is of {fit._label.name}, and the record is {name}; see --column")
    return saved, records


def _summary(found: list[Series], doubts: list[str]) -> str:
    """One line for all the trajectories of a file."""
    first, last = found[0], found[-1]
    unsaid = (note for note in first.notes if not any(note in doubt for doubt in doubts))
    whole = replace(first, notes=tuple(note for note in unsaid if note in last.notes))
    if len(found) == 1:
        return str(whole).replace("\n", "; ")
    whole = replace(whole, values=np.concatenate([series.values for series in found]))
    return f"{len(found):,} trajectories of {whole}".replace("\n", "; ")


def model_arguments(arguments: Namespace) -> dict[str, Any]:
    kind = family_class(arguments.family)
    given = {
        name: value for name in FAMILY_OPTIONS if (value := getattr(arguments, name)) is not None
    }
    if "range" in given:
        given["range"] = flattened(given["range"])
    accepted = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    for name in given.keys() - accepted:
        flags = ", ".join(f"--{option.replace('_', '-')}" for option in accepted) or "no options"
        raise HLEError(
            f"--{name.replace('_', '-')} is not for the {kind.name} family, which takes {flags}"
        )
    shared = {name: getattr(arguments, name) for name in _SHARED} | {"noise": _noise(arguments)}
    return shared | {"family": kind(**given), "prior": arguments.prior and dict(arguments.prior)}


def _noise(arguments: Namespace) -> str | Memory:
    if arguments.scales is None and arguments.oscillations is None and not arguments.white:
        return arguments.noise or "ou"
    if arguments.noise:
        raise HLEError(
            "give either --noise, or a structure by --scales, --oscillations and --white"
        )
    return Memory(arguments.scales or 0, arguments.oscillations or 0, arguments.white)


def stated_period(options: dict[str, Any], records: list[Series]) -> dict[str, Any]:
    """The options with the period of the file's header, for the one family that can have one."""
    period = records[0].period
    if options["period"] is not None or not period:
        return options | {"period": options["period"] or None}
    if options["family"].name != "spline":
        tell(
            f"Warning: the header gives a period of {period:g}, which only the spline family takes"
        )
        return options
    tell(f"The header gives a period of {period:g}; --period 0 ignores it")
    return options | {"period": period}


def flattened(groups: list[list[float]]) -> list[float]:
    return [number for group in groups for number in group]
