"""The times of the races that have peers, as bars."""

from pathlib import Path

from matplotlib.figure import Figure

from bench.speed.cases import PARALLEL, SERIAL
from bench.speed.results import Results, duration

PANELS = {
    "likelihood": "General likelihood",
    "gradient": "Likelihood and gradient",
    "filter": "Linear likelihood with two time scales and sensor noise",
    "moments": "Six binned moments (fast-histogram: counts alone)",
    "direct moments": "Moments of the direct estimate",
    "one path": "Integrator, one path",
    "64 paths": "Integrator, 64 paths",
    "sampling": "1,000 effective draws of the default posterior",
}
OURS, PEER, LIMIT = "#1f6fb2", "#9a9a9a", "#dcdcdc"


def colour(runner: str) -> str:
    return OURS if runner in (SERIAL, PARALLEL) else LIMIT if "plain" in runner else PEER


def save_plot(results: Results, path: Path) -> None:
    panels = {
        title: sorted(
            (time, runner) for (done, runner), time in results.times.items() if done == work
        )
        for work, title in PANELS.items()
    }
    panels = {title: bars for title, bars in panels.items() if bars}
    if not panels:
        return
    heights = [len(bars) for bars in panels.values()]
    figure = Figure((7.5, 0.5 + 0.2 * sum(heights) + 0.35 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for ax, (title, bars) in zip(grid[:, 0], panels.items(), strict=True):
        times, runners = zip(*bars, strict=True)
        drawn = ax.barh(runners, times, color=[colour(runner) for runner in runners])
        ax.bar_label(drawn, [duration(time) for time in times], padding=3, fontsize=9)
        ax.set(xlim=(0, 1.12 * times[-1]), ylim=(len(bars) - 0.5, -0.5), xticks=[])
        ax.set_title(title, loc="left", fontsize=10, fontweight="bold")
        ax.tick_params(length=0, labelsize=9)
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    figure.supxlabel(
        f"{results.points:,} points; threads: {results.threads} unless serial; "
        "each panel has its own scale",
        fontsize=9,
    )
    figure.savefig(path, dpi=110)
