"""Sampling on a stand-in, which is corrected until it passes its checks or else gives way."""

from dataclasses import replace

import numpy as np

from hle_fast.support.arguments import Floats
from hle_fast.uncertainty.basis import Basis
from hle_fast.uncertainty.run import Run
from hle_fast.uncertainty.stand_in import Comparison, StandIn

TOLERANCE = 0.15  # standard errors
_TAIL, _TAIL_TOLERANCE = 0.005, 1.0  # a share of the draws, and the log-density's error there
_ROUNDS = 12, 12, 24, 32, 48, 64, 64  # exact gradients in each
_HOPELESS = np.inf, np.inf, 10, 3, 1, 0.5, 0  # errors that the further rounds will not mend
_SETTLING_STEPS, _TRIED_FOR_BREAKDOWN = 24, 256


def collect_checked(run: Run, stand_in: StandIn, wanted: int) -> bool:
    """False if the run is left to the exact likelihood.

    Each round judges the stand-in at fresh draws, and only then lets it learn from them.
    """
    if run.basis.kind in ("exact", "refused"):
        return False
    resumed, passes, start = run.basis.kind == "checked", run.basis.passes, run.ensemble
    known: list[Comparison] = []
    run.stand_on(stand_in)
    run.warm_up()
    for count, hopeless in zip(_ROUNDS, _HOPELESS, strict=True):
        run.extend(_SETTLING_STEPS)
        if stand_in.breaks_down(run.some_draws(_TRIED_FOR_BREAKDOWN)):
            stand_in = replace(stand_in, wary=True)
            run.begin_anew(replace(run.ensemble, stand_in=stand_in), Basis("unchecked"))
            run.warm_up()
            run.extend(_SETTLING_STEPS)
        fresh = _compared(run, stand_in, run.some_draws(count))
        known, passes = known + fresh, passes + count
        if len(fresh) < 0.9 * count:
            break
        frame = run.ensemble.proposal.refitted(run.recent, len(run.recent))
        if (error := stand_in.error(fresh, frame)) < TOLERANCE:
            if stand_in.correction and not resumed:  # the proposals suit the density before it
                run.warm = False
                run.warm_up()
            run.collect(wanted)
            ends, failing = _tails(run, stand_in)
            if not failing.any():
                run.basis = Basis("checked", passes + len(ends), error)
                return True
            known += _compared(run, stand_in, ends[failing])
        elif error > hopeless:
            break
        stand_in = stand_in.corrected(known, frame)
        run.stand_on(stand_in)
        if not resumed:  # whose draws have passed, and can teach it again what it knew
            run.restart(run.ensemble.proposal)
    run.begin_anew(replace(start, stand_in=None), Basis("refused"))
    return False


def _compared(run: Run, stand_in: StandIn, points: Floats) -> list[Comparison]:
    found = []
    for point in points:
        run.mind_the_time()
        found.append(stand_in.compared_at(point))
    return [comparison for comparison in found if comparison]


def _tails(run: Run, stand_in: StandIn) -> tuple[Floats, np.ndarray]:
    """Draws from both tails of each parameter of the noise, and where the exact density differs.

    A noise's posterior may level off where no quadratic does, and few draws get that far.
    """
    draws, noise = run.draws, stand_in.problem.noise
    watched = draws[:, draws.shape[1] - len(noise.names) :] if noise else draws
    beyond = int(_TAIL * len(draws))
    rows = np.unique(np.argsort(watched, axis=0)[[beyond, -1 - beyond]])
    if not len(rows):
        return draws[rows], np.zeros(0, dtype=bool)
    standard = np.concatenate(run.steps)[rows]
    exact = replace(run.ensemble, stand_in=None).log_density(standard)
    with np.errstate(invalid="ignore"):
        excess = exact - run.ensemble.log_density(standard)
        return draws[rows], ~(np.abs(excess - np.median(excess)) < _TAIL_TOLERANCE)
