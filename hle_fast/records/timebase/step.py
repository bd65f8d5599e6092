"""A first guess at the step, from stamps that may be rounded."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError
from hle_fast.records.series import leading

Floats = NDArray[np.float64]

JITTER = 0.3  # of a step: how far an interval may stray and still count as one step
PROBE = 2**16  # rows from which the step is first guessed
HOUR = 3600.0
_WIDEST = 1e100  # of a stamp, and of a rate: their products and squares must stay finite


def falls(stamps: NDArray[Any]) -> bool:
    """Whether the stamps mostly decrease."""
    head = leading(stamps, PROBE)
    return bool(np.count_nonzero(head[1:] < head[:-1]) > np.count_nonzero(head[1:] > head[:-1]))


def as_numbers(stamps: NDArray[Any], since_1970: bool = False) -> Floats:
    """Numbers as they are, and all else in seconds. Dates keep their digits by counting from the
    first, unless they are to count `since_1970`."""
    if stamps.dtype.kind == "M":
        stamps = stamps - (np.datetime64(0, "s") if since_1970 else stamps[:1])
    return np.asarray(
        stamps / np.timedelta64(1, "s") if stamps.dtype.kind == "m" else stamps, float
    )


def check_range(stamps: NDArray[Any]) -> None:
    if (
        stamps.dtype.kind == "f"
        and not -_WIDEST < float(stamps.min()) <= float(stamps.max()) < _WIDEST
    ):
        raise DataError(f"the time stamps are not finite, or lie beyond {_WIDEST:g}")


def usual_interval(jumps: Floats) -> float:
    """The mean of the shortest kind of interval that is common."""
    usual = float(np.quantile(jumps[jumps > 0], 0.3, method="lower"))
    if usual < 1 / _WIDEST:
        raise DataError("the time stamps hardly advance")
    for _ in range(5):
        usual = float(jumps[np.abs(jumps - usual) <= 0.45 * usual].mean())
    return usual


def simplest(step: float, error: float) -> float:
    """The step, or rate, with the fewest digits that lies within the error."""
    for digits in range(15):
        for simple in (float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")):
            if abs(simple - step) <= error:
                return simple
    return step


class Clock:
    """Stamps as time elapsed since the first, and the precision to which they were written."""

    def __init__(self, stamps: NDArray[Any]) -> None:
        self.sign = -1.0 if falls(stamps) else 1.0
        self.head = leading(stamps, PROBE)
        ends = np.concatenate([self.head[:4096], leading(stamps[::-1], 4096)])
        elapsed, dated = self.elapsed(ends), stamps.dtype.kind in "Mm"
        self.noise = 4 * float(np.spacing(np.abs(elapsed if dated else ends.astype(float)).max()))
        ticks = [24 * HOUR, HOUR, 60.0] * dated + [10.0**-decimals for decimals in range(13)]
        self.tick = next((t for t in ticks if _multiples(elapsed, t, self.noise)), 0.0)
        self.digits, self.single = 17, False
        if stamps.dtype.kind == "f":
            ends = ends.astype(float)
            fitting = (d for d in range(3, 13) if _multiples(ends / _decade(ends), 10.0 ** (1 - d)))
            self.digits = next(fitting, 17)
            self.single = bool(np.abs(ends).max() < 1e38 and (ends.astype("f4") == ends).all())
        self.coarsest = float(self.grain(ends).max())

    def elapsed(self, chunk: NDArray[Any]) -> Floats:
        if chunk.dtype.kind in "Mm":
            return np.asarray((chunk - self.head[0]) / np.timedelta64(1, "s") * self.sign)
        check_range(chunk)
        wide = chunk.astype(float if chunk.dtype.kind == "f" else np.int64, copy=False)
        return np.asarray((wide - self.head[0].astype(wide.dtype)) * self.sign)

    def grain(self, chunk: NDArray[Any]) -> Floats:
        """The last place of each stamp, which grows with it if significant digits were fixed."""
        grain = np.full(len(chunk), self.tick)
        if self.digits < 17:
            grain = np.maximum(grain, _decade(chunk.astype(float)) * 10.0 ** (1 - self.digits))
        return np.maximum(grain, np.spacing(np.abs(chunk).astype("f4"))) if self.single else grain


def _decade(numbers: Floats) -> Floats:
    return np.asarray(10.0 ** np.floor(np.log10(np.maximum(np.abs(numbers), 1e-300))))


def _multiples(numbers: Floats, unit: float, noise: float = 1e-14) -> bool:
    return bool((np.abs(numbers - np.rint(numbers / unit) * unit) <= noise).all())


def one_step(jumps: Floats, step: float, grain: Floats) -> NDArray[np.bool_]:
    """Which intervals are one step, but for jitter or rounding (which errs by under a grain)."""
    rounding = grain - np.minimum(grain, step) / 50
    return np.abs(jumps - step) < np.maximum(JITTER * step, rounding)


def guess_step(clock: Clock, values: NDArray[Any], hint: float | None) -> tuple[float, bool]:
    """The step, near enough to tell gaps by, and whether repeated stamps are copied rows."""
    jumps, grain = np.diff(clock.elapsed(clock.head)), clock.grain(clock.head[1:])
    if not (jumps > 0).any():
        raise DataError("the time stamps do not advance")
    usual = float(np.quantile(jumps[jumps > 0], 0.3, method="lower"))
    literal, copies = usual_interval(jumps), False
    if (still := jumps == 0).any():
        start = leading(values, PROBE)
        same = start[1:] == start[:-1]
        copies = same[still].mean() > 0.9 > same[~still].mean()
    if copies or (hint is not None and abs(literal - hint) < 1e-3 * hint):
        return literal, bool(copies)

    # Short and long intervals are either rounding or repeats and gaps. Rounding never adds up.
    ordinary = np.abs(jumps - usual) <= np.maximum(JITTER * usual, 1.01 * grain)
    rounded = float(jumps[ordinary].mean())
    if (ordinary := one_step(jumps, rounded, grain)).any():
        rounded = float(jumps[ordinary].mean())
    odd = int(np.sum(np.abs(jumps[ordinary] - usual) > JITTER * usual))
    if rounded > 0 and np.mean(jumps == 0) > 0.45:
        moves = np.flatnonzero(jumps)
        whole = slice(moves[0], moves[-1])  # the first and last stamps hold only part of their rows
        inner = jumps[whole][ordinary[whole]]
        return (float(inner.mean()) if inner.any() else rounded), False
    if odd < 8 or (usual < 1.01 * clock.tick and usual <= rounded < 1.15 * usual):
        return literal, False
    width = min(int(ordinary.sum()), max(64, 8 * len(jumps) // odd))
    errors = windows(np.cumsum(jumps[ordinary] - rounded), width)
    allowed = np.maximum(windows(grain[ordinary], width).max(axis=1), JITTER * rounded)
    return (rounded if np.median(np.ptp(errors, axis=1) / allowed) < 1.3 else literal), False


def windows(numbers: Floats, width: int) -> Floats:
    return numbers[: len(numbers) // width * width].reshape(-1, width)
