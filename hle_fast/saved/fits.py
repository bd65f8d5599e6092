"""Fits and their draws as plain data. Every key here is part of the file format."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hle_fast import errors
from hle_fast.errors import HLEError
from hle_fast.families import family_class
from hle_fast.families.custom import Custom, unsaved
from hle_fast.fitting.named import Named
from hle_fast.fitting.prior import PriorLike, as_prior
from hle_fast.fitting.result import Fit
from hle_fast.fitting.target import Target
from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods.problem import Family, Setting
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Label
from hle_fast.saved.models import build_model, describe_model
from hle_fast.support.arguments import frozen, one_of, positive
from hle_fast.uncertainty.basis import Basis
from hle_fast.uncertainty.bootstrap import Bootstrap
from hle_fast.uncertainty.draws import Draws
from hle_fast.uncertainty.ensemble import Proposal
from hle_fast.uncertainty.sample import Posterior


@dataclass(frozen=True)
class Given:
    """What a file cannot hold, as the user gives it back."""

    x: Any = None
    family: Custom | None = None
    prior: PriorLike = None


def describe_fit(fit: Fit) -> dict[str, Any]:
    problem, options = fit._target.problem, vars(fit.options)
    return {
        "family": fit.family,
        "options": {key: value for key, value in options.items() if not callable(value)},
        "scheme": fit.scheme,
        "dt": fit.dt,
        "stride": fit.stride,
        "n": fit.n,
        "theta": fit.theta,
        "log_likelihood": fit.log_likelihood,
        "branch": fit.branch,
        "names": fit.names,
        "params": fit.params,
        "cov": fit.cov,
        "notes": fit.notes,
        "warnings": [[type(warning).__name__, str(warning)] for warning in fit.warnings],
        "label": fit._label._asdict(),
        "model": describe_model(fit.model),
        "prior": _describe_prior(fit._target.prior.given),
        "bounds": fit._target.bounds,
        "taper": fit._target.taper,
        "tilt": fit._target.tilt,
        "scales": fit._scales,
        "extent": vars(fit._setting.extent),
        "state": problem.state(np.asarray(fit.params)),
        "alternatives": [describe_fit(other) for other in fit.alternatives],
    }


def build_fit(saved: dict[str, Any], given: Given) -> Fit:
    scheme = one_of("scheme", saved["scheme"], ("euler", "continuous"))
    setting = Setting(
        positive("dt", saved["dt"]), int(saved["stride"]), scheme, Extent(**saved["extent"])
    )
    problem = _build_family(saved, given)._restore(setting, saved["state"])
    if given.x is not None:
        problem = problem.with_data(as_record(given.x, setting.dt))
    names, size = problem.names, len(problem.names)
    shapes = [saved[key].shape for key in ("params", "scales", "bounds", "cov")]
    if list(names) != saved["names"] or shapes != [(size,), (size,), (2, size), (size, size)]:
        raise ValueError("the parameters do not match the family")
    params = Named(saved["params"], names)
    params.flags.writeable = False
    prior = as_prior(given.prior or _build_prior(saved["prior"]), names)
    even = saved["params"] if "filter" in saved["state"] else None
    return Fit(
        model=build_model(saved["model"]),
        theta=float(saved["theta"]),
        params=params,
        cov=frozen(saved["cov"]),
        log_likelihood=float(saved["log_likelihood"]),
        n=int(saved["n"]),
        branch=saved["branch"],
        alternatives=tuple(build_fit(other, given) for other in saved["alternatives"]),
        notes=tuple(map(str, saved["notes"])),
        warnings=tuple(_build_warning(*warning) for warning in saved["warnings"]),
        _target=Target(problem, prior, saved["bounds"], saved["taper"], saved["tilt"], even),
        _scales=saved["scales"],
        _label=Label(**saved["label"]),
    )


def describe_draws(draws: Draws) -> dict[str, Any]:
    saved: dict[str, Any] = {"fit": describe_fit(draws.fit), "samples": draws.samples}
    if isinstance(draws, Bootstrap):
        return saved | {"blocks": draws.blocks}
    assert isinstance(draws, Posterior)
    proposal = draws._proposal
    sampler = {
        "walkers": draws._walkers,
        "thin": draws._thin,
        "warm": draws._warm,
        "centre": proposal.centre,
        "root": proposal.root,
        "robust_share": proposal.robust_share,
        "loose": proposal.loose,
        "basis": draws._basis._asdict(),
    }
    return saved | {"ess": draws.ess, "converged": draws.converged, "sampler": sampler}


def build_draws(saved: dict[str, Any], given: Given) -> Draws:
    fit = build_fit(saved["fit"], given)
    samples = frozen(saved["samples"].reshape(-1, len(fit.names)))
    if "blocks" in saved:
        return Bootstrap(fit, samples, int(saved["blocks"]))
    sampler = saved["sampler"]
    proposal = Proposal(
        sampler["centre"],
        sampler["root"],
        float(sampler["robust_share"]),
        int(sampler.get("loose", 0)),
    )
    state = int(sampler["walkers"]), proposal, int(sampler["thin"]), bool(sampler["warm"])
    basis = Basis.restored(**sampler.get("basis", {}))
    return Posterior(fit, samples, float(saved["ess"]), bool(saved["converged"]), *state, basis)


def _build_family(saved: dict[str, Any], given: Given) -> Family:
    if saved["family"] != "custom":
        return family_class(saved["family"])(**saved["options"])
    # The order of the parameters is that of the names: JSON tools may reorder an object's keys.
    values = saved["options"]["start"]
    start = {name: values[name] for name in saved["names"] if name in values} | values
    if given.family is None:
        return Custom(unsaved, unsaved, start)
    return replace(given.family, start=start)


def _build_warning(name: str, message: str) -> errors.HLEWarning:
    kinds = {kind.__name__: kind for kind in errors.HLEWarning.__subclasses__()}
    return kinds.get(name, errors.HLEWarning)(message)


def _describe_prior(given: PriorLike) -> Any:
    """None, entries by name, or "code" for what cannot be saved."""
    if not isinstance(given, Mapping):
        return given and "code"
    entries = {name: _describe_entry(entry) for name, entry in given.items()}
    return entries if all(entries.values()) else "code"


def _describe_entry(entry: Any) -> dict[str, Any] | None:
    if not hasattr(entry, "logpdf"):
        return {"bounds": [None if end is None or np.isinf(end) else float(end) for end in entry]}
    from scipy import stats

    name = getattr(getattr(entry, "dist", None), "name", None) or ""
    if not hasattr(stats, name) or type(getattr(stats, name)) is not type(entry.dist):
        return None
    arguments = np.array([*entry.args, *entry.kwds.values()], dtype=np.float64)
    return {"distribution": name, "arguments": arguments, "keywords": list(entry.kwds)}


def _build_prior(saved: Any) -> PriorLike:
    if not isinstance(saved, dict):
        return _unsaved_prior if saved else None
    return {name: _build_entry(entry) for name, entry in saved.items()}


def _build_entry(saved: dict[str, Any]) -> Any:
    if "bounds" in saved:
        return tuple(saved["bounds"])
    from scipy import stats

    if not isinstance(kind := getattr(stats, saved["distribution"]), stats.rv_continuous):
        raise ValueError("an unknown distribution")
    arguments, keywords = saved["arguments"].tolist(), saved["keywords"]
    split = len(arguments) - len(keywords)
    return kind(*arguments[:split], **dict(zip(keywords, arguments[split:], strict=True)))


def _unsaved_prior(parameters: Any) -> float:
    raise HLEError("a saved fit holds no code; give its prior back with load(path, prior=...)")
