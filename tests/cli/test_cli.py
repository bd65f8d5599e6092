"""The command."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from outside import run

import hle_fast as hle
from hle_fast.cli import main


@pytest.fixture
def command(well, tmp_path, monkeypatch, capsys):
    """Runs a line in a folder that holds well.npy and well.csv."""
    monkeypatch.chdir(tmp_path)
    np.save("well.npy", well[:20_000])
    pd.DataFrame({"t": np.arange(20_000) / 10, "u": well[:20_000], "v": 0}).to_csv(
        "well.csv", index=False
    )

    def call(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return call


def test_fit_prints_intervals_and_says_what_it_read(command):
    out, err = command("fit well.csv --column u")
    assert "Spline fit of u" in out
    assert "posterior draws" in out
    assert "20,000 rows, dt = 0.1" in err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--cells 4 --range -1e0 1.5 --no-sample", {"family": hle.Spline(4, (-1, 1.5))}),
        ("--family binned --bins -1,0,0.5,1 --bootstrap", {"family": hle.Binned([-1, 0, 0.5, 1])}),
        ("--family markov --lags 3", {"family": hle.Markov(lags=3)}),
        (
            "--family linear --branch slow --stride 2",
            {"family": "linear", "branch": "slow", "stride": 2},
        ),
        (
            "--family polynomial --drift 1,3 --prior theta=0.6,",
            {"family": hle.Polynomial((1, 3)), "prior": {"theta": (0.6, None)}},
        ),
        ("--family general --noise-drift 1 --workers 1", {"family": hle.General(noise_drift=1)}),
        ("--scheme continuous", {"scheme": "continuous"}),
    ],
)
def test_json_is_the_python_fit_and_nothing_else(command, well, flags, options):
    document = json.loads(command(f"fit well.npy --dt 0.1 --json {flags}").out)
    fit = hle.fit(well[:20_000], 0.1, **options)
    for key in ("family", "scheme", "dt", "n", "theta", "log_likelihood"):
        assert document[key] == getattr(fit, key)
    assert list(document["intervals"]) == list(fit.names)


def test_fit_saves_checks_and_draws(command, tmp_path):
    out, _ = command(
        "fit well.npy well.npy --dt 0.1 --save f.json --report r.html --plot p.png --json"
    )
    assert json.loads(out)["check"]["acf_error"] < 0.2
    assert hle.load("f.json").n == 2 * 19_998
    assert (tmp_path / "r.html").read_text().startswith("<!doctype html>")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    command("simulate f.json --n 1e5 --rng 0 -o again.csv")
    assert hle.fit(hle.read("again.csv")).theta == pytest.approx(0.5, rel=0.15)


def test_simulate_is_the_python_simulation(command):
    model = hle.Model([0, -1], [1], hle.OU(0.5))
    flags = "simulate --drift 0 -1 --diffusion 1 --theta 0.5 --n 50 --dt 0.1 --rng 3"
    command(f"{flags} --paths 2 -o x.npy")
    assert np.array_equal(np.load("x.npy"), hle.simulate(model, 50, 0.1, paths=2, rng=3))
    header, *rows = command(flags).out.splitlines()
    assert (header, rows[3].split(",")[0]) == ("time,x", "0.3")
    assert np.array_equal(
        np.loadtxt(rows, delimiter=",")[:, 1], hle.simulate(model, 50, 0.1, rng=3)
    )


def test_scan_writes_csv_json_and_a_plot(command, well, tmp_path):
    flags = "scan well.csv --column u --window 1e4 --step 5000"
    assert "3 windows" in command(f"{flags} -o s.csv --plot s.svg").out
    expected = hle.scan(well[:20_000], 0.1, 10_000, 5000).theta
    np.testing.assert_allclose(pd.read_csv("s.csv")["theta"], expected)
    np.testing.assert_allclose(json.loads(command(f"{flags} --json").out)["theta"], expected)
    assert "<svg" in (tmp_path / "s.svg").read_text()


def test_demo_prints_truth_beside_estimate(command):
    rows = (line.split() for line in command("demo --n 1e5").out.splitlines())
    found = {row[0]: tuple(map(float, row[1:3])) for row in rows if row and "theta" in row[0]}
    assert found == {
        "theta": (0.5, pytest.approx(0.5, rel=0.05)),
        "theta_1": (0.2, pytest.approx(0.2, rel=0.15)),
        "theta_2": (5, pytest.approx(5, rel=0.3)),
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("fit absent.csv", "absent.csv"),
        ("fit well.csv --column w", "'w'"),
        ("fit well.csv --column v", "constant"),
        ("fit well.npy --dt -1", "positive"),
        ("fit well.npy --family cubic", "invalid choice"),
        ("fit well.npy --bins 5", "not for the spline family"),
        ("fit well.npy --cells 1e9", "cells"),
        ("fit well.npy --stride inf", "invalid"),
        ("fit well.npy --prior theta", "invalid"),
        ("fit well.npy --save well.npy", "overwritten"),
        ("fit well.npy --report nowhere/r.html", "folder"),
        ("fit well.npy --plot p.txt", ".png"),
        ("scan well.npy --window 1e6", "window"),
        ("simulate --n 9 --dt 1", "--drift"),
        ("simulate well.csv --n 9", "not a file that save"),
        ("simulate --n 999 --dt 1 --drift 0,0,0,1 --diffusion 1 --rng 0", "diverged"),
        ("simulate --n 1e15 --dt 1 --drift 0 --diffusion 1", "whole number"),
    ],
)
def test_bad_input_is_one_line_and_status_2(command, line, message):
    out, err = command(line, status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_the_main_job_runs_on_a_real_record(records, tmp_path):
    file = records / "TOA5_6843.ts_Above_2012_06_07_1245.dat"
    with file.open() as stdin:
        flags = "--column", "Uz", "--family", "binned"
        done = run(sys.executable, "-m", "hle_fast", "fit", "-", *flags, cwd=tmp_path, stdin=stdin)
    assert "Binned fit of Uz [m/s]" in done.stdout
    assert "95% interval" in done.stdout
