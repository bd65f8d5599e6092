"""The choice of the noise and of the scheme, and the readings of the drift that go with it.

A nonlinear drift shapes the spectrum too. So the two take turns: a linear model of the spectrum
proposes a noise, the filter fits it with the drift, and its innovations give the next spectrum.
"""

from dataclasses import dataclass

import numpy as np

from hle_fast.errors import FitError
from hle_fast.fitting.ground import LARGE, Ground
from hle_fast.fitting.rivals import following, rivals_from
from hle_fast.fitting.structure import Search, affordable, simple
from hle_fast.fitting.trial import Trial, distinct
from hle_fast.fitting.whittle import Guess, Structure
from hle_fast.likelihoods.memory import ONE_SCALE, in_words

_MOST_ROUNDS, _WORTH_A_ROUND, _SMALL_GAIN = 5, 3.0, 2e-4


@dataclass(frozen=True, eq=False)
class Choice:
    """Readings on the large excerpt, the best first. `rivals` are the other scheme's."""

    trials: list[Trial]
    rivals: list[Trial]
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> Trial:
        return self.trials[0]

    def swapped(self) -> "Choice":
        return Choice(self.rivals, self.trials, self.notes)


def fit_structure(
    ground: Ground, structure: Structure, seed: Guess | None = None, rounds: int = 2
) -> list[Trial]:
    """The readings of one structure, anew for as long as the spectrum promises a better start."""
    trials = rivals_from(
        ground, Search(ground.first_bands(), ground.exposure).towards(structure, seed)
    )
    for _ in range(rounds if trials else 0):
        search = Search(ground.bands(best := trials[0]), ground.exposure)
        standing = search.try_all([best.guess], lambda _: True)[0].log_likelihood
        guess = search.towards(structure, seed)
        if guess.log_likelihood < standing + _WORTH_A_ROUND:
            break
        trials = distinct([*trials, *rivals_from(ground, guess, following(ground, guess, best))])
        if trials[0].standing < best.standing + _WORTH_A_ROUND:
            break
    return trials


def _in_other_scheme(ground: Ground, best: Trial, scheme: str) -> list[Trial]:
    search = Search(ground.bands(best), ground.exposure)
    guess = search.towards(best.structure._replace(scheme=scheme), None)
    return rivals_from(ground, guess, following(ground, guess, best))


def choose_noise(ground: Ground) -> Choice:
    """In both schemes, if the request and the noise leave both open."""
    request, notes = ground.request, tuple[str, ...]()
    if request.memory is None:
        trials, notes = _search(ground)
        structure = trials[0].structure
    else:
        structure = Structure(request.memory, bool(request.sensor), request.schemes[-1])
        trials = fit_structure(ground, structure)
    others = [
        name for name in request.schemes if name != structure.scheme and simple(structure.memory)
    ]
    if not others:
        return Choice(_any(trials, ground), [], notes)
    if not trials:
        return Choice(
            _any(fit_structure(ground, structure._replace(scheme=others[0])), ground), [], notes
        )
    return Choice(trials, _in_other_scheme(ground, trials[0], others[0]), notes)


def _any(trials: list[Trial], ground: Ground) -> list[Trial]:
    if not trials:
        cure = (
            "loosen the prior" if ground.request.prior else "try another family, or a simpler noise"
        )
        raise FitError(f"found no parameters at which the posterior is above zero; {cure}")
    return trials


def _search(ground: Ground) -> tuple[list[Trial], tuple[str, ...]]:
    request, count = ground.request, ground.count(LARGE)

    def allowed(kind: Structure) -> bool:
        sensor = request.sensor is None or kind.sensor == bool(request.sensor)
        roomy = 25 * (kind.memory._states + kind.memory._zeros - 1) < count
        return sensor and roomy and affordable(kind) and kind.scheme in request.schemes

    search = Search(ground.first_bands(), ground.exposure)
    guess = search.best(allowed, count, None)
    trials = _any(
        rivals_from(ground, guess)
        or fit_structure(ground, guess.structure._replace(memory=ONE_SCALE)),
        ground,
    )
    refused, changed = set[Structure](), False
    for _ in range(_MOST_ROUNDS):
        best = trials[0]
        search = Search(ground.bands(best), ground.exposure)
        (standing,) = search.try_all([best.guess], lambda _: True)
        guess = search.best(lambda kind: allowed(kind) and kind not in refused, count, None)
        same = guess.structure == best.structure
        # A rich noise is dear to fit again, and a small gain changes nothing that it predicts.
        worth = _WORTH_A_ROUND + _SMALL_GAIN * count * (best.structure.memory._states > 4)
        price = search.price(guess, count) - search.price(standing, count)
        promised = guess.log_likelihood - standing.log_likelihood - price
        if promised < (worth if same or worth > _WORTH_A_ROUND else -np.inf):
            break
        found = following(ground, guess, best)
        gain = (found[0].merit - best.merit) / search.bands.bursts if found else -float("inf")
        # A part that the spectrum does not ask for may still patch up the scheme's own error.
        if gain > price - (best.inexactness if price < 0 else 0):
            trials, changed = found, True
        elif same:
            break
        else:
            refused.add(guess.structure)
    if changed:
        trials = rivals_from(ground, trials[0].guess, trials)
    return trials, (_account(search, trials[0].structure, count),)


def _account(search: Search, chosen: Structure, count: int) -> str:
    """What the chosen noise gains over simpler ones, and what richer ones would add."""

    def size(kind: Structure) -> int:
        return kind.memory._states + kind.memory._zeros + kind.sensor

    own = search.found[chosen].log_likelihood
    by_size: dict[int, Guess] = {}
    for guess in sorted(search.found.values(), key=lambda guess: guess.log_likelihood):
        by_size[size(guess.structure)] = guess
    by_size[size(chosen)] = search.found[chosen]
    steps = [
        f"{_words(guess.structure)} {guess.log_likelihood - own:+z,.1f}"
        for _, guess in sorted(by_size.items())
        if guess.structure != chosen
    ]
    return (
        f'noise="auto" took {_words(chosen)}. It tried {len(search.found)} structures on the '
        f"spectrum of {count:,} values. The best of each other size, with what it gains in "
        f"log-likelihood over this one: {'; '.join(steps) or 'none'}."
    )


def _words(kind: Structure) -> str:
    return in_words(kind.memory, kind.sensor) + " in an Euler chain" * (kind.scheme == "euler")
