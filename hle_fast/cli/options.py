"""The flags of each command. They are named as the arguments of the Python functions."""

import argparse
import re
from typing import Any, NoReturn

import hle_fast
from hle_fast.errors import HLEError
from hle_fast.families import NAMES

READING = (
    *("column", "track", "dt", "dtype", "time", "reverse", "missing", "format", "encoding"),
    *("delimiter", "decimal", "day_first", "skip_rows", "sheet"),
)
FAMILY_OPTIONS = (
    *("cells", "bins", "range", "lags", "origin"),
    *("drift", "diffusion", "noise_drift", "noise_diffusion"),
)
_FAMILIES = [name for name in NAMES if name != "custom"]  # whose functions no flag can give
_EXAMPLES = """examples:
  let a measured record choose its noise, and write a page:
    hle-fast fit wind.dat --column Uz --noise auto --report wind.html
  a bead under a camera that is open for half of each frame:
    hle-fast fit bead.csv --family linear --noise white --sensor-noise --exposure 0.5
  raw values with two time scales and an oscillation, saved for later:
    hle-fast fit wire.bin --dtype float32 --dt 1e-4 --scales 2 --oscillations 1 --save wire.json
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could become ambiguous with the next flag.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # also -1e-3 and -1,2

    def error(self, message: str) -> NoReturn:
        raise HLEError(f"{message}; see {self.prog} --help")


def count(text: str) -> int:
    """Also as 1e6."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.isdigit() else int(float(text))


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.replace(",", " ").split()]


def count_or_list(text: str) -> int | list[float]:
    return numbers(text) if "," in text else count(text)


def bounds(text: str) -> tuple[str, tuple[float | None, float | None]]:
    name, ends = text.split("=")
    low, high = (float(end) if end.strip() else None for end in ends.split(","))
    return name, (low, high)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hle-fast", description="Langevin models with hidden, correlated noise.")
    parser.add_argument("--version", action="version", version=f"hle-fast {hle_fast.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add, about in (
        ("fit", _add_fit, "fit a record and print the model with credible intervals"),
        ("scan", _add_scan, "fit moving windows of a record"),
        ("simulate", _add_simulate, "integrate a model"),
        ("passage", _add_passage, "give the mean time from one value to another, for a saved fit"),
        ("forecast", _add_forecast, "forecast from the end of a record, for a saved fit"),
        ("surrogate", _add_surrogate, "make a new series like a record, for a saved fit"),
        ("demo", _add_demo, "fit two simulated double wells, and print truth beside estimate"),
    ):
        command = commands.add_parser(name, help=about, description=about.capitalize() + ".")
        add(command)
        command.add_argument("--workers", type=count, help="threads (default: every core)")
    return parser


def _add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument("files", nargs="+", metavar="FILE", help="one a trajectory; - is stdin")
    add = command.add_argument_group("reading").add_argument
    add("--column", help="the signal: a name, or an index from 0")
    add("--track", help="the column that tells trajectories apart; rows for one a row; or none")
    add("--dt", type=float, help="the time step (default: from the file)")
    add("--dtype", help="of raw binary, such as float32")
    add("--time", help="the time column, or none")
    add("--reverse", action="store_true", help="the file runs backwards in time")
    add("--missing", action="append", metavar="CODE", help="a code for missing values; repeatable")
    add("--format", help="such as text or raw, where the content does not tell it")
    add("--encoding", help="the code page of text, such as cp1251")
    add("--delimiter", help="the character between cells; also tab or space")
    add("--decimal", help="the decimal mark, . or ,")
    add("--day-first", action=argparse.BooleanOptionalAction, help="whether 01/02 is in February")
    add("--skip-rows", type=count, default=0, metavar="N", help="lines to pass over at the top")
    add("--sheet", help="of a workbook: a name, or an index from 0")


def _add_model(command: argparse.ArgumentParser, family: str) -> None:
    add = command.add_argument_group("model").add_argument
    add(
        "--family",
        choices=_FAMILIES,
        default=family,
        help="the form of drift and diffusion (default: %(default)s)",
    )
    add("--noise", choices=("ou", "white", "auto"), help="what drives X (default: ou)")
    add("--scales", type=count, metavar="N", help="fit a noise with so many time scales")
    add("--oscillations", type=count, metavar="N", help="and with so many oscillations")
    add("--white", action="store_true", help="and with a white part")
    add(
        "--sensor-noise",
        type=float,
        nargs="?",
        const=True,
        metavar="SD",
        help="fit white noise on the readings, or give its standard deviation; 0 is none",
    )
    add(
        "--exposure",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="of a step, 0 to 1, over which a reading is averaged",
    )
    add("--period", type=float, help="x is an angle with this period (default: from the header)")
    add(
        "--gaps",
        choices=("auto", "bridge", "restart"),
        default="auto",
        help="whether the record goes on across them (default: auto)",
    )
    add(
        "--scheme",
        choices=("auto", "euler", "continuous"),
        default="auto",
        help="a chain made at this step, or a sampled process (default: auto)",
    )
    add(
        "--branch",
        choices=("best", "fast", "slow"),
        default="best",
        help="the noise has the fast or the slow time scales (default: best)",
    )
    add("--stride", type=count, default=1, help="fit at this multiple of dt")
    add(
        "--prior",
        type=bounds,
        action="append",
        metavar="NAME=LOW,HIGH",
        help="bounds on a parameter; repeatable",
    )
    add("--cells", type=count, help="spline: the number of its cells")
    add("--bins", type=count_or_list, help="binned, markov: a number, or edges with commas")
    add("--range", type=numbers, nargs="+", metavar="END", help="spline, binned, markov: LOW HIGH")
    add("--lags", type=count_or_list, help="markov: extrapolate over these lags")
    add("--origin", type=float, help="polynomial, general: powers are of x less this")
    for name in ("drift", "diffusion", "noise-drift", "noise-diffusion"):
        users = "general" if name.startswith("noise") else "polynomial, general"
        add(f"--{name}", type=count_or_list, metavar="DEGREE", help=f"{users}; or powers, as 1,3")


def _add_seed(command: argparse.ArgumentParser, default: int | None) -> None:
    about = "the seed (default: %(default)s)"
    command.add_argument("--rng", "--seed", type=count, default=default, metavar="SEED", help=about)


def _add_pictures(command: argparse.ArgumentParser) -> None:
    command.add_argument("--report", metavar="FILE.html", help="check the fit and write a page")
    command.add_argument("--plot", metavar="FILE.png", help="check the fit and draw an overview")


def _add_fit(command: argparse.ArgumentParser) -> None:
    _add_reading(command)
    _add_model(command, "spline")
    command.epilog, command.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    add = command.add_argument
    add("--optimizer", default="newton", help="newton, powell, or a global search of SciPy's")
    intervals = command.add_mutually_exclusive_group()
    intervals.add_argument("--no-sample", action="store_true", help="take Gaussian intervals")
    intervals.add_argument("--bootstrap", action="store_true", help="take bootstrap intervals")
    add("--ess", type=count, default=1000, help="effective draws (default: %(default)s)")
    add("--max-time", type=float, default=60, metavar="SECONDS", help="for sampling (default: 60)")
    _add_seed(command, 0)
    add("--check", action="store_true", help="say whether the model describes the record")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--save", "--output", "-o", metavar="FILE.json", help="save the fit")
    _add_pictures(command)


def _add_scan(command: argparse.ArgumentParser) -> None:
    _add_reading(command)
    _add_model(command, "polynomial")
    add = command.add_argument
    add("--window", type=count, help="values in a window (default: a tenth of the record)")
    add("--step", type=count, help="values between windows (default: a tenth of one)")
    add("--detrend", nargs="?", const="linear", help="linear, or a Gaussian width in values")
    add("--output", "--csv", "-o", metavar="FILE.csv", help="write every window; - is stdout")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--plot", metavar="FILE.png", help="draw the scan")


def _add_simulate(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("saved", nargs="?", metavar="FIT.json", help="a saved fit or model, in place of the flags")
    for name in ("drift", "diffusion", "noise-drift", "noise-diffusion"):
        add(f"--{name}", type=numbers, nargs="+", metavar="C", help="ascending coefficients")
    add("--theta", type=float, help="of OU noise (default: white noise)")
    add("--n", "-n", type=count, required=True, help="values in a path")
    add("--dt", type=float, help="the time step (default: that of the fit)")
    add("--x0", type=float, help="the first value (default: the fitted record's median, or 0)")
    add("--y0", type=float, help="the hidden noise's first value (default: a steady one)")
    add("--paths", type=count, help="independent paths (default: one)")
    add("--substeps", type=count, help="steps between two values (default: as the model needs)")
    _add_seed(command, None)
    add("--output", "-o", default="-", metavar="FILE", help=".npy, else CSV (default: stdout)")


def _add_passage(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("saved", metavar="FIT.json", help="a saved fit, its draws, or a model")
    add("--start", type=float, help="default: each of two wells in turn")
    add("--end", type=float, help="default: the other well")
    add("--precision", type=float, default=0.01, help="of the simulation (default: %(default)s)")
    add("--max-time", type=float, default=20, metavar="SECONDS", help="for each (default: 20)")
    add("--dt", type=float, help="at which a model is seen (default: all the time)")
    _add_seed(command, 0)
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--plot", metavar="FILE.png", help="draw the distribution of the times")


def _add_saved_with_record(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("saved", metavar="FIT.json", help="a saved fit, its draws, or a model")
    _add_reading(command)
    add("--sensor-noise", type=float, metavar="SD", help="for a model; a fit has its own")
    _add_seed(command, 0)
    add("--json", action="store_true", help="print one JSON object and nothing else")


def _add_forecast(command: argparse.ArgumentParser) -> None:
    _add_saved_with_record(command)
    add = command.add_argument
    add("--steps", type=count, required=True, help="of the fit's own step")
    add("--level", type=float, default=0.95, help="of the interval (default: %(default)s)")
    add("--paths", type=count, help="futures to simulate (default: 4096)")
    add("--output", "--csv", "-o", metavar="FILE.csv", help="write every step; - is stdout")
    add("--plot", metavar="FILE.png", help="draw the forecast")


def _add_surrogate(command: argparse.ArgumentParser) -> None:
    _add_saved_with_record(command)
    add = command.add_argument
    add("--n", "-n", type=count, help="values (default: as long as the record)")
    add("--kicks", choices=("record", "gaussian"), default="record", help="default: %(default)s")
    add("--block", type=count, help="steps in a block of the record's kicks (default: 500)")
    add("--output", "--csv", "-o", metavar="FILE", help=".npy, else CSV (default: stdout)")
    add("--plot", metavar="FILE.png", help="draw it beside the record")


def _add_demo(command: argparse.ArgumentParser) -> None:
    command.add_argument("--n", "-n", type=count, default=10**7, help="values (default: 1e7)")
    _add_seed(command, 0)
    _add_pictures(command)
