"""Draws of the parameters, from the sampler or from the bootstrap."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hle_fast.errors import HLEError
from hle_fast.fitting.named import Named, NamedColumns, index_of
from hle_fast.fitting.noise_terms import NOISE_CURVES
from hle_fast.fitting.result import Fit
from hle_fast.support.arguments import Floats, finite, tails
from hle_fast.support.printing import Printable, Summary

_MOST_CURVES, _MOST_NOISES, _GRID_BLOCK = 10_000, 600, 512


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Printable):
    """`samples` has a row for each draw, in the order of `names`. `draws[name]` is a column."""

    fit: Fit
    samples: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", NamedColumns(self.samples, self.names))

    def __getitem__(self, name: str) -> Floats:
        return self.samples[:, index_of(name, self.names)]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    @property
    def names(self) -> tuple[str, ...]:
        return self.fit.names

    @property
    def mean(self) -> Named:
        return Named(self.samples.mean(axis=0), self.names)

    @property
    def stderr(self) -> Named:
        return Named(self.samples.std(axis=0), self.names)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The central interval of a parameter, of theta or of a share."""
        derived = {} if name in self else self.fit._derived(self._spread(_MOST_CURVES))
        low, high = np.quantile(
            derived[name] if name in derived else self[name], tails(level)
        ).tolist()
        return low, high

    def band(self, which: str, grid: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
        """The pointwise central band, (lower, upper), of a function on a grid."""
        if which in NOISE_CURVES:
            return self.fit._noise_band(which, self._spread(_MOST_NOISES), grid, level)
        x, points = finite("grid", grid), self._spread(_MOST_CURVES)
        bands = []
        for block in np.array_split(x.ravel(), x.size // _GRID_BLOCK + 1):
            curves = self.fit._curves(which, block)
            changes = np.nan_to_num(curves.changes(points), nan=-1e3)  # a diffusion below zero
            bands.append(curves.band(*np.quantile(changes, tails(level), axis=0)))
        lower, upper = np.concatenate(bands, axis=1).reshape(2, *x.shape)
        return lower, upper

    def _spread(self, most: int) -> Floats:
        """Draws from all along."""
        count = len(self.samples)
        return np.asarray(
            np.asarray(self.samples)[np.linspace(0, count - 1, min(count, most)).astype(int)]
        )

    def to_arviz(self) -> Any:
        """The draws as ArviZ's own container: InferenceData before version 1, then DataTree.

        A name that it cannot hold gets an underscore: "draw_", "chain_", and "k_m" for "k/m".
        """
        try:
            import arviz
        except ImportError:
            raise HLEError("to_arviz needs ArviZ: pip install arviz") from None
        chains = np.asarray(self.samples).reshape(-1, self._chains, len(self.names)).T
        is_tree = not arviz.__version__.startswith("0.")
        posterior = dict(zip(_arviz_names(self.names, is_tree), chains, strict=True))
        if not is_tree:
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})

    @property
    def _chains(self) -> int:
        return 1

    @abstractmethod
    def _source(self) -> str:
        """Where the intervals come from."""

    def _remarks(self) -> list[str]:
        return []

    def _doubts(self) -> list[str]:
        return []

    def _summary(self) -> Summary:
        fit = self.fit
        warnings = [*map(str, fit.warnings), *self._doubts()]
        tables = fit._tables(self, self.stderr)
        remarks = [*fit._remarks(), *self._remarks()]
        return Summary(fit._title(), [*fit._facts(), self._source()], tables, remarks, warnings)


def _arviz_names(names: Sequence[str], is_tree: bool) -> list[str]:
    """ArviZ keeps two names for its axes, and a DataTree reads a slash as a path."""
    axes = {"chain", "draw"}
    taken, labels = {*axes, *names}, []
    for name in names:
        label = name.replace("/", "_") if is_tree else name
        if label != name or name in axes:
            while label in taken:
                label += "_"
            taken.add(label)
        labels.append(label)
    return labels
