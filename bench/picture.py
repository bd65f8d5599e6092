"""Draw the README's picture: python -m bench.picture, with the records in HLE_FAST_DATA."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

import hle_fast as hle
from bench.accuracy.records import record

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "wire.png"


def main() -> None:
    warnings.simplefilter("ignore", hle.HLEWarning)
    x = record("hot wire, boundary layer")
    plain, rich = (hle.check(hle.fit(x, noise=noise), x, rng=0) for noise in ("ou", "auto"))
    figure = Figure((7, 3.4), layout="constrained")
    ax, lags = figure.add_subplot(), 1000 * rich.acf.x
    ax.plot(lags[::6], rich.acf.data[::6], "o", color="#222222", markersize=3.5, label="the record")
    for curve, error, name, style, colour in (
        (plain.acf.markov, plain.markov_acf_error, "white noise", "--", "#e69f00"),
        (plain.acf.model, plain.acf_error, "one OU noise", ":", "#d55e00"),
        (rich.acf.model, rich.acf_error, 'noise="auto"', "-", "#0072b2"),
    ):
        ax.plot(lags, curve, style, color=colour, label=f"{name}: off by {error:.2f}")
    ax.set(xlabel="lag [ms]", ylabel="autocorrelation of a hot wire's velocity")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
