"""The cubic B-splines of the Gram sums, for use without those sums."""

import numpy as np

from hle_fast.support.arguments import Floats


def clamped_basis(knots: Floats, x: Floats) -> tuple[Floats, Floats]:
    """A row for each x: the factors of s, constant beyond the knots, and of m, linear there."""
    padded = np.concatenate([[knots[0]] * 3, knots, [knots[-1]] * 3])
    inside = x.clip(knots[0], knots[-1])[:, None]
    cell = np.searchsorted(knots[1:-1], inside, "right")
    rows = (np.arange(len(padded) - 1) == cell + 3).astype(np.float64)
    for degree in (1, 2, 3):  # the recursion of Cox and de Boor
        widths = padded[degree:] - padded[:-degree]
        scaled = rows / np.where(widths > 0, widths, np.inf)
        rising = (inside - padded[: -degree - 1]) * scaled[:, :-1]
        rows = rising + (padded[degree + 1 :] - inside) * scaled[:, 1:]
    slopes = 3 * (scaled[:, :-1] - scaled[:, 1:])
    return rows, rows + (x[:, None] - inside) * slopes


def control_points(knots: Floats) -> Floats:
    """Where each coefficient acts most. They are the coefficients of x itself."""
    padded = np.concatenate([[knots[0]] * 2, knots, [knots[-1]] * 2])
    return np.asarray((padded[:-2] + padded[1:-1] + padded[2:]) / 3)


def periodic_basis(knots: Floats, x: Floats) -> Floats:
    """On even knots over one period. Coefficient j acts most at knot j."""
    cells = len(knots) - 1
    places = (x[:, None] - knots[0]) * (cells / (knots[-1] - knots[0]))
    apart = np.abs((places - np.arange(cells) + cells / 2) % cells - cells / 2)
    return np.asarray((np.maximum(2 - apart, 0) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6)
