"""The rows of the table: which times are compared, and what their ratio should be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from bench.speed.cases import PARALLEL, SERIAL, TENTH

Entry = tuple[str, str]  # a piece of work, and who runs it
Times = Mapping[Entry, float]
THREAD_EFFICIENCY = 0.85


@dataclass(frozen=True)
class Row:
    """A "speed" is the other's time over ours, and its target is a floor. A "cost" is ours over the
    other's, and an "excess" ours less the other's, if any. Their targets are ceilings."""

    title: str
    ours: Entry
    against: str
    other: Entry | None
    measure: Literal["speed", "cost", "excess"]
    target: float | None = None

    @property
    def label(self) -> str:
        return self.title + ", serial" * (self.ours[1] == SERIAL)

    def value(self, times: Times) -> float | None:
        if self.ours not in times or (self.other and self.other not in times):
            return None
        own, other = times[self.ours], times[self.other] if self.other else 0
        if self.measure == "excess":
            return own - other
        return other / own if self.measure == "speed" else own / other

    def met(self, times: Times) -> bool | None:
        if (value := self.value(times)) is None or self.target is None:
            return None
        return value >= self.target if self.measure == "speed" else value <= self.target


def versus(title: str, work: str, peer: str, target: float | None = None) -> Row:
    """At equal threads where the peer's name says how many it has."""
    runner = SERIAL if peer.endswith(", serial") else PARALLEL
    return Row(title, (work, runner), peer, (work, peer), "speed", target)


def job(title: str, work: str, target: float, share: str = "") -> Row:
    unit = "likelihood" + share, "NumPy"
    return Row(title, (work + share, PARALLEL), "a NumPy likelihood", unit, "cost", target)


def cost(title: str, ours: Entry, against: str, other: Entry, target: float | None = None) -> Row:
    return Row(title, ours, against, other, "cost", target)


def kernels() -> list[Row]:
    serial_read, read = "a plain read, serial", "a plain read"
    single = "likelihood", PARALLEL
    return [
        versus("likelihood", "likelihood", "numba, serial", 6),
        versus("likelihood", "likelihood", "numba", 6),
        versus("likelihood", "likelihood", "JAX", 12),
        versus("likelihood", "likelihood", "NumPy", 40),
        cost("likelihood", ("likelihood", SERIAL), serial_read, ("likelihood", serial_read), 3),
        cost("likelihood", single, read, ("likelihood", read), 3),
        versus("with its gradient", "gradient", "JAX", 10),
        cost("with gradient and information", ("information", PARALLEL), "the likelihood", single),
        cost("one set in a batch of 32", ("batch", PARALLEL), "a single set", single, 1),
        versus("six binned moments", "moments", "numba, serial", 2.5),
        versus("six binned moments", "moments", "fast-histogram", 1.5),
        versus("six binned moments", "moments", "NumPy"),
        versus("direct estimate's moments", "direct moments", "kramersmoyal"),
        versus("integrator, one path", "one path", "numba, serial", 1.5),
        versus("integrator, 64 paths", "64 paths", "numba, serial", 3.5),
        versus("integrator, 64 paths", "64 paths", "numba", 3.5),
        cost(
            "integrator, 64 paths",
            ("64 paths", SERIAL),
            "a plain write, serial",
            ("64 paths", "a plain write, serial"),
        ),
        cost(
            "fitted spline, one path",
            ("one path of a spline", SERIAL),
            "the polynomial model",
            ("one path", SERIAL),
            2,
        ),
        cost(
            "fitted spline, 64 paths",
            ("64 paths of a spline", PARALLEL),
            "the polynomial model",
            ("64 paths", PARALLEL),
        ),
    ]


def jobs() -> list[Row]:
    general, tenth = "general fit", "a tenth of the points"
    return [
        job("default fit, Euler data", "euler fit", 0.5),
        job("default fit, continuous data", "continuous fit", 1),
        versus("its posterior, per 1,000 effective draws", "sampling", "emcee", 500),
        job(f"general fit, {tenth}", general, 50, TENTH),
        cost(general, (general, PARALLEL), tenth, (general + TENTH, PARALLEL), 11),
        job(f"general posterior, {tenth}", "general posterior", 200, TENTH),
        job("general posterior, 1,000 effective draws", "general posterior", 20),
        job("scan of 1,000 windows", "scan", 3),
        job("check", "check", 10),
    ]


def filters() -> list[Row]:
    title, auto = "likelihood, linear with two scales and sensor noise", 'fit with `noise="auto"`'
    gradient, value = ("filter gradient", SERIAL), ("filter of a spline", SERIAL)
    whole, tenth = ("auto fit", PARALLEL), ("auto fit" + TENTH, PARALLEL)
    celerite = "celerite2, serial"
    white = "white noise and sensor noise, a hundredth of the points"
    return [
        versus(title, "filter", celerite, 12),
        versus(title, "filter", "statsmodels, serial"),
        Row("the same for a fitted spline", value, celerite, ("filter", celerite), "speed", 12),
        cost("with its gradient, for a spline", gradient, "the likelihood", value, 5),
        job("fit with `sensor_noise=True`", "sensor fit", 4),
        job(auto, "auto fit", 10),
        cost(f"{auto}, a tenth of the points", tenth, "all the points", whole, 1),
        job("its posterior, 1,000 effective draws", "auto posterior", 20),
        versus(white, "white fit", "StochasticForceInference", 30),
    ]


def scaling(threads: int) -> list[Row]:
    titles = {
        "likelihood": "likelihood",
        "filter": "the filter's likelihood",
        "batch": "one set in a batch of 32",
        "gradient": "gradient",
        "information": "information",
        "moments": "six binned moments",
        "direct moments": "direct estimate's moments",
        "euler statistics": "spline statistics, Euler",
        "continuous statistics": "spline statistics, continuous",
        "64 paths": "integrator, 64 paths",
        "64 paths of a spline": "fitted spline, 64 paths",
    }
    target = THREAD_EFFICIENCY * threads
    return [
        Row(title, (work, PARALLEL), "one thread", (work, SERIAL), "speed", target)
        for work, title in titles.items()
    ]


def overheads() -> list[Row]:
    gradient = "short gradient"
    return [
        versus("likelihood of 1,000 points", "short likelihood", "NumPy", 1),
        Row(
            "with its gradient",
            (gradient, PARALLEL),
            "NumPy, value alone",
            (gradient, "NumPy"),
            "speed",
            1,
        ),
        versus("moments of 1,000 points", "short moments", "NumPy", 1),
        versus("path of 1,000 steps", "short path", "NumPy", 1),
        Row("likelihood of one term", ("call", PARALLEL), "", None, "excess", 10e-6),
        Row(
            "start and import the kernels",
            ("import", PARALLEL),
            "NumPy",
            ("import", "NumPy"),
            "excess",
            0.15,
        ),
    ]


def sections(threads: int) -> dict[str, list[Row]]:
    return {
        "Kernels": kernels(),
        "Whole jobs": jobs(),
        "The filter": filters(),
        "Threads": scaling(threads) if threads > 1 else [],
        "Small inputs": overheads(),
    }
