"""Several trajectories in one table are given one by one, or the table is refused by name."""

import re
import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import hle_fast as hle
from hle_fast.cli import main

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*in the tracks")


def walks(count, length, spread=30):
    rng = np.random.default_rng(3)
    return (rng.normal(size=(count, length)).cumsum(1) + rng.normal(0, spread, (count, 1))).round(3)


def long_table(paths, delay=0):
    """Each track begins `delay` frames after the one before."""
    ids, frames = np.indices(paths.shape).reshape(2, -1)
    frames = frames + delay * ids
    table = pd.DataFrame({"id": ids, "frame": frames, "t": frames / 4, "x": paths.ravel()})
    return table.dropna()


ORDERS = {
    "end to end": lambda table: table,
    "interleaved": lambda table: table.sort_values(["frame", "id"]),
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
}


def follow_advice(source, column):
    with pytest.raises(hle.ReadError, match="several trajectories") as refusal:
        hle.read(source, column)
    assert "time=" not in str(refusal.value)
    key = re.search(r"give track=(?:'(.*?)'|(\d+))", str(refusal.value))
    return hle.read(source, column, track=key[1] or int(key[2]))


def assert_tracks(found, paths, dt):
    assert len(found) == len(paths)
    for series, path in zip(found, paths, strict=True):
        assert_array_equal(series.values, path)
        assert series.dt == dt


@pytest.mark.parametrize("delay", [0, 7, 40])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("names", "dt"),
    [
        ({"id": "particle", "frame": "frame"}, None),
        ({"id": "TrackID", "t": "Time"}, 0.25),
        ({"id": "cell", "frame": "Slice n°", "t": "t"}, 0.25),
        ({"id": "Spur", "t": "Zeit"}, 0.25),
        ({"id": "", "t": ""}, 0.25),
    ],
    ids=["trackpy", "imaris", "manual", "german", "bare"],
)
def test_any_order_and_any_names(save, names, dt, order, delay):
    paths = walks(5, 40)
    paths[1, 10:13] = np.nan
    table = ORDERS[order](long_table(paths, delay))[[*names, "x"]].rename(columns=names)
    path = save(table.to_csv(index=False, header=all(names.values())))
    if names["id"] in ("", "Spur") and order == "shuffled" and delay == 40:
        assert_tracks(hle.read(path, -1, track=0), paths, dt)  # nothing but a name would tell
    else:
        assert_tracks(follow_advice(path, -1), paths, dt)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "feather", "xlsx", "frame"])
def test_named_stations_with_dates(tmp_path, suffix):
    paths = np.random.default_rng(1).normal(size=(3, 50)).round(3)
    table = ORDERS["interleaved"](long_table(paths))
    source = table = pd.DataFrame(
        {
            "when": pd.to_datetime(1.7e9 + 600 * table["frame"], unit="s"),
            "where": table["id"].map({0: "Oslo", 1: "Bern", 2: "Rome 2"}),
            "x": table["x"],
        }
    ).reset_index(drop=True)
    if suffix != "frame":
        writer = getattr(table, f"to_{suffix}".replace("xlsx", "excel"))
        writer(source := tmp_path / f"a.{suffix}")
    found = follow_advice(source, "x")
    assert_tracks(found, paths, 600)
    assert (found[2].notes[0], found[2].start, found[2].dated) == ("where Rome 2", 1.7e9, True)


def test_tracks_in_separate_arrays(tmp_path):
    paths = walks(4, 30)
    np.savez(tmp_path / "a.npz", **ORDERS["shuffled"](long_table(paths)))
    np.save(tmp_path / "a.npy", long_table(paths)[["t", "id", "x"]].to_numpy())
    assert_tracks(follow_advice(tmp_path / "a.npz", "x"), paths, 0.25)
    assert_tracks(follow_advice(tmp_path / "a.npy", 2), paths, 0.25)


def test_a_ragged_array_of_netcdf(tmp_path):
    paths = [walks(1, length)[0] for length in (30, 50, 20)]
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("drifter", 3)
        file.createDimension("obs", 100)
        file.createVariable("rowsize", "i4", "drifter")[:] = [30, 50, 20]
        file["rowsize"].sample_dimension = "obs"
        file.createVariable("time", "f8", "obs")[:] = 6 * np.arange(100)
        file.createVariable("u", "f8", "obs")[:] = np.concatenate(paths)
    assert_tracks(follow_advice(path, "u"), paths, 6)


def test_a_first_track_longer_than_what_is_judged(save, monkeypatch):
    monkeypatch.setattr("hle_fast.records.tables.mixtures._ROWS_JUDGED", 100)
    paths = walks(2, 150)
    table = long_table(paths, 150).rename(columns={"id": "track"})
    assert_tracks(follow_advice(save(table.to_csv()), "x"), paths, 0.25)


def test_ignoring_time_does_not_join_tracks(save):
    path = save(long_table(paths := walks(3, 40)).to_csv(index=False))
    with pytest.raises(hle.ReadError, match="track='id'"):
        hle.read(path, "x", time="none")
    assert_array_equal(hle.read(path, "x", time="none", track="none").values, paths.ravel())


def test_spots_that_were_never_linked(save):
    table = ORDERS["interleaved"](long_table(walks(4, 40)))
    for time in ("frame", "t"):
        with pytest.raises(hle.ReadError, match="track=") as refusal:
            hle.read(save(table[[time, "x"]].to_csv(index=False)))
        assert "time=" not in str(refusal.value)


@pytest.mark.parametrize(
    "extra",
    [
        {"particle": 7},
        {"track": np.arange(300) * 7 % 11 + 90},  # a heading in degrees
        {"valve": np.arange(300) // 100},
        {"run": np.arange(300) // 100},
        {"time": np.arange(300) // 10, "count": np.arange(300) % 10},
        {"id": np.arange(300)},
        {"packet_id": np.arange(300) // 10},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_what_is_one_trajectory(save, x, extra):
    table = pd.DataFrame({"time": np.arange(300) / 10, "x": x} | extra)
    series = hle.read(save(table.to_csv(index=False)), "x")
    assert_array_equal(series.values, x)
    assert series.dt == 0.1


def test_untracked_spots_and_a_track_that_divides():
    table = long_table(paths := walks(2, 30))
    odd = pd.DataFrame({"id": [np.nan, 1], "frame": [3, 29], "t": [0.75, 7.25], "x": [1.0, 2.0]})
    with pytest.warns(hle.DataWarning) as doubts:
        found = hle.read(pd.concat([table, odd]), "x", track="id")
    assert "1 row without a track" in str(doubts[0].message)
    assert "1 time with several values" in str(doubts[1].message)
    paths[1, 29] = np.nan
    assert_tracks(found, paths, 0.25)


def test_each_track_keeps_its_own_rate():
    table = long_table(walks(3, 40))
    table["t"] *= table["id"].map({0: 1, 1: 2, 2: 1.2})
    assert [series.dt for series in hle.read(table, "x", track="id")] == [0.25, 0.5, 0.3]


def test_rounded_times_and_reversal():
    table = long_table(paths := walks(200, 9), delay=1)
    table["t"] = (table["frame"] / 30).round(3)
    assert_tracks(hle.read(table, track="id", reverse=True), paths[:, ::-1], 1 / 30)


def test_spreadsheet_dates_that_tracks_share():
    table = ORDERS["interleaved"](long_table(paths := walks(3, 40)))
    table["t"] = 45_000 + table["frame"] / 144
    assert_tracks(hle.read(table, "x", track="id"), paths, 600)


def test_irregular_tracks_are_refused():
    table = long_table(walks(100, 6)).rename(columns={"t": "time"})
    table["time"] = np.random.default_rng(0).uniform(size=len(table))
    with pytest.raises(hle.ReadError, match="uneven sampling"):
        hle.read(table, "x", track="id")


def test_thousands_of_short_tracks_fit_as_their_array(save):
    paths = hle.simulate(hle.Model([0, -1], [1], hle.OU(0.3)), 12, 0.25, paths=3000, rng=0)
    path = save(ORDERS["interleaved"](long_table(paths)).to_csv(index=False))
    with warnings.catch_warnings(action="ignore", category=hle.HLEWarning):
        fits = (
            hle.fit(hle.read(path, "x", track="id"), family="linear"),
            hle.fit(paths, 0.25, "linear"),
        )
    assert fits[0].n == fits[1].n >= 3000 * 10
    assert_array_equal(*(fit.params for fit in fits))


@pytest.mark.parametrize(
    ("write", "dt"),
    [
        (lambda table: table.to_csv(index=False, header=False, sep=" "), None),
        (lambda table: table.to_csv(), None),
        (lambda table: table.to_csv(sep=";", decimal=","), None),
        (lambda table: table.add_prefix("t").add_prefix("cell ", axis=0).to_csv(), None),
        (lambda table: table.rename(columns=lambda i: i / 2).rename_axis("id").to_csv(), 0.5),
    ],
)
def test_a_trajectory_a_line(save, write, dt):
    paths = walks(30, 40)
    assert_tracks(hle.read(save(write(pd.DataFrame(paths))), track="rows"), paths, dt)


def test_lines_of_any_length(save):
    paths = [walks(1, length)[0] for length in (5, 150_000, 12)]
    path = save("".join(",".join(map(str, values)) + "\n" for values in paths))
    with pytest.raises(hle.ReadError, match="track='rows'"):
        hle.read(path, 0)
    assert_tracks(hle.read(path, track="rows", dt=2), paths, 2)


def test_a_trajectory_a_row_of_a_matrix(tmp_path):
    paths = walks(60, 20)
    np.save(tmp_path / "a.npy", paths)
    scipy.io.savemat(tmp_path / "a.mat", {"x": paths, "y": -paths, "t": np.arange(20) / 8})
    pd.DataFrame(paths).rename(columns=str).to_parquet(tmp_path / "a.parquet")
    for name in ("a.npy", "a.parquet"):
        with pytest.raises(hle.ReadError, match="track='rows'"):
            hle.read(tmp_path / name, 0)
        assert_tracks(hle.read(tmp_path / name, track="rows"), paths, None)
    assert_tracks(hle.read(tmp_path / "a.mat", "y", track="rows"), -paths, 0.125)
    assert_tracks(hle.read(pd.DataFrame(paths), track="rows"), paths, None)


def test_a_trajectory_a_column_is_no_such_thing(tmp_path):
    for paths in (walks(20, 300), np.random.default_rng(0).normal(size=(20, 300))):
        np.savetxt(path := tmp_path / "a.txt", paths.T)
        assert_array_equal(hle.read(path, 3).values, paths[3])


@pytest.mark.parametrize("command", [["fit", "--no-sample"], ["scan", "--window", "1500"]])
def test_the_commands_take_tracks(save, capsys, command):
    paths = hle.simulate(hle.Model([0, -1], [1], hle.OU(0.5)), 500, 0.25, paths=4, rng=0)
    path = str(save(long_table(paths).to_csv(index=False)))
    arguments = [*command, path, path, "--column", "x", "--family", "linear"]
    assert main(arguments) == 2
    assert "--track id" in capsys.readouterr().err
    assert main([*arguments, "--track", "id"]) == 0
    assert capsys.readouterr().err.count("4 trajectories of x: 2,000 rows, dt = 0.25") == 2
