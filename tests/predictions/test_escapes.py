"""Passages in `check`, and predictions in plots, the report and the command."""

import json

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from reference import DOUBLE_WELL, LINEAR
from scipy.interpolate import CubicSpline

import hle_fast as hle
from hle_fast.checks.passages import compare_passages, wrong_passages
from hle_fast.checks.stretches import Stretches
from hle_fast.cli import main
from hle_fast.predictions.potential import two_wells

matplotlib.use("agg")


def stretches(model, seed, n=200_000, dt=0.1, **options):
    return Stretches([hle.simulate(model, n, dt, rng=seed, **options)], dt)


def test_check_sets_the_records_passages_beside_the_models(well, well_fit):
    check = hle.check(well_fit, well, rng=0)
    there, back = check.passages
    assert (there.start, there.end) == (back.end, back.start) == pytest.approx((-1, 1), abs=0.05)
    at = np.flatnonzero((well <= there.start) | (well >= there.end))
    arrivals = at[1:][np.diff(np.sign(well[at])) != 0]
    times = np.diff(arrivals)[well[arrivals[:-1]] < 0] * 0.1
    assert there.data == pytest.approx(times.mean(), rel=0.02)
    assert there.model == pytest.approx(there.data, rel=0.2)
    assert check.ok
    assert "mean passage time" in str(check)


def test_scattered_gaps_leave_the_times_as_they_are():
    whole = stretches(DOUBLE_WELL, 0, 10**6)
    holed = np.where(np.random.default_rng(0).random(10**6) < 0.2, np.nan, whole.pieces[0])
    for one in compare_passages(DOUBLE_WELL, Stretches([holed], 0.1), whole):
        assert one.data == pytest.approx(one.model, rel=0.06)


@pytest.mark.parametrize(("every", "words"), [(1, "another variable"), (25, "too coarse")])
def test_escapes_at_another_rate_are_a_finding(every, words):
    other = hle.Model([0, 1, 0, -1], [0.5, 0, 0.2], hle.OU(0.5))
    sources = (
        stretches(model, 1, 200_000 // every, 0.1 * every, substeps=every)
        for model in (DOUBLE_WELL, other)
    )
    (finding,) = wrong_passages(compare_passages(other, *sources))
    assert finding.kind == "passage_time"
    assert words in finding


def test_an_angle_has_the_passages_of_its_model_wrapped_or_not():
    angles = np.linspace(-np.pi, np.pi, 65)
    drift = CubicSpline(angles, 0.1 - np.sin(2 * angles))
    model = hle.Model(drift, [2], hle.OU(0.3), period=2 * np.pi)
    unwrapped = stretches(model, 2, 10**6)
    wrapped = Stretches([unwrapped.pieces[0] % (2 * np.pi)], 0.1)
    there, back = compare_passages(model, wrapped, unwrapped)
    assert back.start - there.start == pytest.approx(np.pi, abs=0.01)
    assert there.data == pytest.approx(there.model)
    expected = hle.passage_time(model, there.start, there.end, dt=0.1, max_time=3600).mean
    assert there.data == pytest.approx(expected, rel=4 / there.data_count**0.5)


def test_neither_an_oscillation_nor_a_wiggle_of_the_drift_makes_two_wells():
    assert two_wells(LINEAR, np.sin(np.arange(10_000.0))) is None
    shallow = hle.Model([0, 0.05, 0, -1], [1])
    assert two_wells(shallow, hle.simulate(shallow, 60_000, 0.1, substeps=10, rng=0)) is None


@pytest.mark.parametrize("name", ["stationary_density", "potential", "autocorrelation", "spectrum"])
def test_a_curve_is_drawn_from_its_result_or_its_model(name):
    result, plot = getattr(hle, name)(LINEAR), getattr(hle.plot, name)
    for given in result, LINEAR:
        ax = plot(given, ax=Figure().subplots())
        np.testing.assert_array_equal(ax.lines[0].get_data(), [result.grid, result.mean])
    other = hle.potential(LINEAR) if name == "spectrum" else hle.spectrum(LINEAR)
    with pytest.raises(hle.HLEError, match="this plot is of the"):
        plot(other)


@pytest.mark.parametrize(("end", "name"), [(0.5, "mean"), (9, "bound on the mean")])
def test_a_passage_time_is_drawn_with_its_mean_or_its_bound(end, name):
    result = hle.passage_time(LINEAR, 0, end, dt=0.1, max_time=0.1)
    (line,) = hle.plot.passage_time(result, ax=Figure().subplots()).lines
    assert line.get_label() == name
    assert line.get_xdata()[0] in (result.mean, result.interval()[0])


def test_the_report_has_escapes_only_where_there_are_wells(well, well_fit, tmp_path):
    plain = hle.simulate(LINEAR, 20_000, 0.1, rng=0)
    for fit, x, count in (well_fit, well, 2), (hle.fit(plain, 0.1, "linear"), plain, 0):
        hle.report(fit, x, tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert 'alt="potential over x"' in page
        assert page.count("Passage time from") == count


def test_the_command_gives_the_passage_times_of_a_saved_fit(
    well_fit, tmp_path, monkeypatch, capsys
):
    def command(line, status=0):
        assert main(f"passage --precision 0.05 --max-time 3600 {line}".split()) == status
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    hle.save(well_fit, "fit.json")
    hle.save(LINEAR, "linear.json")
    found = json.loads(command("fit.json --start -1 --end 1 --json").out)
    expected = hle.passage_time(well_fit, -1, 1, precision=0.05, max_time=3600)
    assert [found["mean"], *found["interval"]] == [expected.mean, *expected.interval()]
    assert command("fit.json --plot times.svg").out.count("Passage time from") == 2
    assert "<svg" in (tmp_path / "times.svg").read_text(encoding="utf-8")
    rare = json.loads(command("linear.json --start 0 --end 9 --max-time 0.1 --json").out)
    assert rare["mean"] is rare["interval"][1] is None
    assert "lower bound" in rare["warnings"][0]
    assert "no two wells" in command("linear.json", 2).err
    assert "both --start and --end" in command("fit.json --end 1", 2).err


def test_a_model_that_never_escapes_is_a_finding():
    stuck = hle.Model([0, 1, 0, -1], [0.01], hle.OU(0.5))
    passages = compare_passages(stuck, stretches(DOUBLE_WELL, 1), stretches(stuck, 1, x0=1.0))
    (finding,) = wrong_passages(passages)
    assert "the model over 2e+04" in finding


@pytest.mark.parametrize("period", [None, 2 * np.pi])
def test_a_fit_through_the_filter_predicts_x_without_its_sensor(period):
    angles = np.linspace(-np.pi, np.pi, 33)
    drift = CubicSpline(angles, 0.5 - np.sin(angles)) if period else [0, -1]
    model = hle.Model(drift, [1], hle.White() + 2 * hle.OU(0.3), period=period)
    x = hle.simulate(model, 20_000, 0.1, rng=0) + np.random.default_rng(1).normal(0, 0.1, 20_000)
    options = {"noise": hle.Memory(1, white=True), "sensor_noise": 0.1, "period": period}
    fit = hle.fit(x, 0.1, "spline" if period else "linear", **options)
    found, truth = (hle.autocorrelation(one, [0.1, 1], dt=0.1) for one in (fit, model))
    lower, upper = found.interval(0.999)
    assert ((lower < truth.mean) & (truth.mean < upper)).all()
    assert upper[0] - lower[0] < 0.03
