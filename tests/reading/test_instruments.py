"""Text as instruments and programs lay it out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from hle_fast import DataWarning, ReadError, read

pytestmark = pytest.mark.filterwarnings("error")


def lines(x, row):
    return "".join(row.format(t=i / 20, x=value, y=-value, i=i) + "\n" for i, value in enumerate(x))


@pytest.mark.parametrize(
    ("head", "row", "column", "dt"),
    [
        ("CH1,CH2,Start,Increment,\nVolt,Volt,-1e-2,2e-4\n", "{y},{x},", "CH2", 2e-4),
        ("X,CH1,Start,Increment,\nSequence,Volt,-1e-2,2e-4\n", "{i},{x},", None, 2e-4),
        ("CH1V,CH2V,t0 =-0.006, tInc = 1e-06,\n", "{x},{y},,", "CH1V", 1e-6),
        ("x-axis,1\nsecond,Volt\n", "{t:+E},{x:+E}", None, 0.05),
        (
            "Model,MSO54\nSample Interval,0.05\nRecord Length,300\n\nTIME,CH1\n",
            "{t},{x}",
            None,
            0.05,
        ),
        ("Memory Length,300,\nSampling Period,4.0e-06,\nWaveform Data,\n", "{x},", None, 4e-6),
        ("# Sampling rate: 2 kHz\n# u v\n", "{x} {y}", "u", 5e-4),
        ("Sample rate (Hz)\t250\nsample\tu\n", "{i}\t{x}", None, 0.004),
        ("Sample interval = 12,5 ms\nu;v\n", "{x};{y}", "u", 0.0125),
        (
            '"a-rfile"\n"Time Step" "cd etc.."\n("Time Step" "cd" "flow-time")\n',
            "{i} {x} {t}",
            "cd",
            0.05,
        ),
        ('"a-rfile"\n"Time Step" "cd"\n("Time Step" "cd")\n', "{i} {x}", None, None),
        ('"Drag history"\n"Flow Time" "cm"\n', "{t:e}   {x:e}", "cm", 0.05),
        (
            "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n# Time\n",
            "{t}  (0 1 {y})  ({x} 2 3)",
            "probe 1 x",
            0.05,
        ),
        (
            "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n# Probe 0 1\n# Time\n",
            "{t} {y} {x}",
            "probe 1",
            0.05,
        ),
        ("# Force\n# Time\t(f_x f_y f_z)\n", "{t}\t({y} {x} 0)", "f_y", 0.05),
        ("# Time forces(pressure viscous)\n", "{t}\t(({x} 0 {y}) (1 2 3))", 1, 0.05),
        ("3,M,00,\x0311\n", "\x02Q,{x:+08.4f},{y:+08.4f},M,00,\x03{i:02X}", 1, None),
        ("", "  1  {i}  {x}  120", 2, None),
        ("Segments,1,Size,300\nSegment,TrigTime,Since\nTime,Ampl\n", "{t},{x}", "Ampl", 0.05),
        ("Channel:,CH1\nTime interval:,2.00us\n\nindex,CH1(mV)\n", "{i},{x}", "CH1", 2e-6),
        ("Points:,300\nXInc:,1.0E-2\nData:,\n", "{x}", None, 0.01),
        ('TITLE = "a"\nVARIABLES = "t" "cl"\n"cd"\nZONE T="z"\n', "{t} {x} {y}", "cl", 0.05),
        ("Accumulated Time Step,p\n", "{i},{x}", None, None),
        ("Scan,u\n", "{i},{x}", None, None),
        ("TimeStep,u\n", "{i}00,{x}", None, None),
        ("timestep,u\n", "{t},{x}", None, 0.05),
    ],
    ids=lambda value: value[:14] if isinstance(value, str) else None,
)
def test_layouts(save, x, head, row, column, dt):
    series = read(save(head + lines(x, row)), column)
    assert_array_equal(series.values, x)
    assert series.dt == dt


@pytest.mark.parametrize("channels", [1, 2])
def test_settings_beside_the_first_rows(save, x, channels):
    def channel(i, name, values):
        settings = ["Record Length,300,Points", "Sample Interval,0.05,s", ",,", f"Source,{name},"]
        return f"{[*settings, 'Vertical Units,V,', ',,'][min(i, 5)]},{i / 20 - 1:.3f},{values[i]},"

    rows = (",".join([channel(i, "CH1", -x), channel(i, "CH2", x)][-channels:]) for i in range(300))
    series = read(save("\n".join(rows) + "\n"), None if channels == 1 else "CH2")
    assert_array_equal(series.values, x)
    assert (series.name, series.unit, series.dt) == ("CH2", "V", 0.05)


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("#YY  MM DD hh mm WSPD TIDE\n#yr  mo dy hr mn m/s    ft\n", "%Y %m %d %H %M"),
        ("YY MM DD hh WSPD TIDE\n", "%y %m %d %H"),
    ],
)
def test_a_buoy_with_the_newest_row_first(save, x, head, form):
    x[4], hours = np.nan, pd.date_range("1998-12-25", periods=300, freq="h")
    rows = [
        f"{hour:{form}} {value} MM\n".replace("nan", "MM")
        for hour, value in zip(hours, x, strict=True)
    ]
    with pytest.warns(DataWarning, match="backwards"):
        series = read(save(head + "".join(rows[::-1])), "wspd")
    assert_array_equal(series.values, x)
    assert (series.dt, series.start, series.dated) == (3600, hours[0].timestamp(), True)


def lammps_run(names, steps, row, after=""):
    rows = "".join(f"{step:8} {row(step)}\n" for step in steps)
    return (
        f"run 1\n{names}\n{rows}Loop time of 1.2 on 1 procs for 9 steps\n\n{after}Pair | 0.1 | 3\n"
    )


def test_the_runs_of_lammps_are_joined(save, x):
    log = "LAMMPS (2 Aug 2023)\nunits lj\n"
    log += lammps_run("Step Temp", range(4), lambda step: 0, "Minimization stats:\n")
    log += lammps_run("Step Temp", range(0, 1001, 10), lambda step: x[step // 10])
    log += lammps_run("Step Press Temp", range(1000, 3000, 10), lambda step: f"7 {x[step // 10]}")
    series = read(save(log.replace("     500", "WARNING: Bond missing\n     500")), "Temp")
    assert_array_equal(series.values, x)
    assert series.dt is None


def test_runs_of_lammps_that_print_at_different_rates(save, x):
    log = "LAMMPS (2 Aug 2023)\n" + lammps_run("Step Temp", range(0, 501, 100), lambda step: 1)
    path = save(log + lammps_run("Step Temp", range(500, 800), lambda step: x[step - 500]))
    with pytest.raises(ReadError, match=r"every 100 and every 1 steps.*skip_rows=13"):
        read(path)
    assert_array_equal(read(path, skip_rows=13).values, x)


def test_a_step_counter_does_not_hide_uneven_time(save, x):
    times = np.r_[np.arange(100) / 10, 10 + np.arange(200) / 100]
    table = pd.DataFrame({"Time Step": range(300), "x": x, "flow-time": times})
    with pytest.raises(ReadError, match="'flow-time': uneven sampling"):
        read(save(table.to_csv(index=False)))


@pytest.mark.parametrize(("head", "short"), [("age,x\n", 0), ("", 0), ("age,x\n", 1)])
def test_a_staircase_gives_each_mean_once(save, x, head, short):
    rows = (f"{20 * i},{value}\n{20 * i + 20 - short},{value}\n" for i, value in enumerate(x))
    series = read(save(head + "".join(rows)), 1, reverse=True)
    assert_array_equal(series.values, x[::-1])
    assert series.dt == 20


def test_an_uneven_staircase_is_not_to_be_taken_as_even(save, x):
    rows = (f"{(i + end) ** 1.5:.2f},{value}\n" for i, value in enumerate(x) for end in (0, 1))
    with pytest.raises(ReadError, match="uneven sampling") as refusal:
        read(save("age,x\n" + "".join(rows)))
    assert "none" not in str(refusal.value)


def test_a_stated_rate_that_the_rows_belie_is_doubted(save, x):
    with pytest.warns(DataWarning, match="states a step of 0.001, but column 0 advances by 0.05"):
        read(save("# Sample rate: 1 kHz\n" + lines(x, "{t} {x}")))


@pytest.mark.parametrize(
    "stamps", [pd.date_range("2024", periods=300, freq="2s"), range(0, 600, 2)]
)
def test_a_word_in_place_of_a_stamp_is_a_gap(save, x, stamps):
    rows = [f"{stamp},{value}\n" for stamp, value in zip(stamps, x, strict=True)]
    rows[70], x[70] = "no fix,0.0\n", np.nan
    with pytest.warns(DataWarning) as doubts:
        series = read(save("time,x\n" + "".join(rows)))
    assert "1 row without a time" in str(doubts[0].message)
    assert_array_equal(series.values, x)


@pytest.mark.parametrize(
    ("head", "row", "column", "cause"),
    [
        ("time,x\n", "{t},({i}.5)", None, r"'\(0.5\)', not real numbers"),
        ("", "{t},{x} V", None, "not real numbers"),
        ("time,x,flag\n", "{t},{x}V,0", None, "could be the signal"),
        ("time,x\n", "{t},{x}", 0, "is the time"),
        ("", "{t},{x}", 0, "is the time"),
        ("age,x\n", "{i},{x}", "age", "is the time"),
        ("time\n", "{t}", None, "is the time"),
    ],
)
def test_neither_time_nor_a_flag_stands_in_for_the_signal(save, x, head, row, column, cause):
    with pytest.raises(ReadError, match=cause):
        read(save(head + lines(x, row)), column)


@pytest.mark.parametrize(
    ("low", "high", "period"),
    [("-pi", "pi", 2 * np.pi), ("0", "2*pi", 2 * np.pi), ("0", "1.5", 1.5)],
)
def test_plumed_states_a_period(save, x, low, high, period):
    head = f"#! FIELDS time d phi\n#! SET min_phi {low}\n#! SET max_phi {high}\n"
    path = save(head + lines(x, " {t} {y} {x}"))
    assert (read(path, "phi").period, read(path, "d").period) == (period, None)


@pytest.mark.parametrize(
    ("head", "row", "dated"),
    [
        ("time,x\n", "2024-01-01 00:00:00.{i:03},{x}", True),
        ("time,x\n", "1700000{i:03},{x}", True),
        ("time,x\n", "00:00:00.{i:03},{x}", False),
        ("time,x\n", "{t},{x}", False),
    ],
)
def test_only_dates_make_a_series_dated(save, x, head, row, dated):
    path = save(head + lines(x, row))
    assert (read(path).dated, read(path, reverse=True).dated) == (dated, False)


def test_a_second_to_a_line(save):
    x = np.random.default_rng(0).normal(size=(60, 10)).cumsum().round(3)
    table = pd.DataFrame(x.reshape(60, 10), pd.Index(range(60), name="time")).add_prefix("s")
    series = read(path := save(table.to_csv()))
    assert_array_equal(series.values, x)
    assert series.dt == 0.1
    with pytest.warns(DataWarning, match="one in 10 samples"):
        assert read(path, "s3").dt == 1
