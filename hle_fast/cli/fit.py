"""hle-fast fit"""

import warnings
from argparse import Namespace
from typing import Any

import hle_fast as hle
from hle_fast.cli import held_back, tell
from hle_fast.cli.inputs import check_outputs, model_arguments, read_records, stated_period
from hle_fast.cli.outputs import print_json, write_pictures
from hle_fast.limits import MAX_EFFECTIVE_SAMPLES
from hle_fast.models.model import function_of
from hle_fast.support.arguments import generator, positive, whole

_NOISE_FACTS = "time_scales", "oscillations", "sensor_noise", "exposure", "period"


def run(arguments: Namespace) -> None:
    check_outputs(arguments.files, arguments.save, arguments.report, picture=arguments.plot)
    options, rng = model_arguments(arguments), generator(arguments.rng)
    whole("--ess", arguments.ess, 1, MAX_EFFECTIVE_SAMPLES)
    positive("--max-time", arguments.max_time)
    with held_back(), warnings.catch_warnings():
        x = read_records(arguments)
        options = stated_period(options, x)
        if not arguments.json:
            warnings.simplefilter("ignore", hle.HLEWarning)  # the printout has them
        fit = hle.fit(x, **options, optimizer=arguments.optimizer)
        if arguments.save:
            hle.save(fit, arguments.save)
            tell(f"Wrote {arguments.save}")
        result: hle.Fit | hle.Posterior | hle.Bootstrap = fit
        if arguments.bootstrap:
            result = hle.bootstrap(fit, x, rng, workers=arguments.workers)
        elif not arguments.no_sample:
            result = hle.sample(
                fit, arguments.ess, rng, max_time=arguments.max_time, workers=arguments.workers
            )
    if not arguments.json:
        print(result, flush=True)

    check = None
    if arguments.check or arguments.report or arguments.plot:
        check = hle.check(fit, x, rng, workers=arguments.workers)
        write_pictures(arguments, result, x, check)
    if arguments.json:
        print_json(_document(fit, result) | ({"check": _verdict(check)} if check else {}))
    elif check:
        print(f"\n{check}")


def _document(fit: hle.Fit, result: "hle.Fit | hle.Posterior | hle.Bootstrap") -> dict[str, Any]:
    facts = "family", "scheme", "dt", "stride", "n", "theta", "log_likelihood", "branch", "names"
    shares = fit.shares.names if len(fit.shares) > 1 else ()  # a sole share is certain
    document = {name: getattr(fit, name) for name in facts} | {
        "noise": fit.noise and vars(fit.noise),
        **{name: getattr(fit, name) for name in _NOISE_FACTS},
        "shares": dict(fit.shares),
        "params": dict(fit.params),
        "stderr": dict(result.stderr),
        "intervals": {name: result.interval(name) for name in (*fit.names, *shares)},
        "intervals_from": "gaussian" if result is fit else type(result).__name__.lower(),
    }
    if isinstance(result, hle.Posterior):
        document |= {"ess": result.ess, "converged": result.converged}
    if (x := fit._target.problem.about.places) is not None:
        document["functions"] = {"x": x}
        for which in ("drift", "diffusion"):
            lower, upper = result.band(which, x)
            values = function_of(fit.model, which)(x)
            document["functions"] |= {
                which: values,
                f"{which}_lower": lower,
                f"{which}_upper": upper,
            }
    return document | {
        "details": fit.details,
        "alternatives": [
            {name: getattr(other, name) for name in ("branch", "theta", "log_likelihood")}
            for other in fit.alternatives
        ],
        "notes": fit.notes,
        "warnings": [str(warning) for warning in fit.warnings],
    }


def _verdict(check: "hle.Check") -> dict[str, Any]:
    facts = ["ok", "acf_error", "markov_acf_error", "memory_gain", "kurtosis"]
    facts += "acf_chance", "std_ratio", "std_chance"
    findings = [{"kind": one.kind, "size": one.size, "text": one} for one in check.findings]
    lists = {"findings": findings, "passages": [one._asdict() for one in check.passages]}
    return {name: getattr(check, name) for name in facts} | lists
