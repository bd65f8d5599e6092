"""Every ordinary way of writing a table gives the same values, or a message with the cause."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hle_fast.errors import DataWarning, ReadError
from hle_fast.limits import MAX_COLUMNS, MAX_LINE_BYTES
from hle_fast.reading.read import read

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(
    derandomize=True,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def lines(x, row="{t:.2f},{x}"):
    return "".join(row.format(t=i / 20, x=value, i=i) + "\n" for i, value in enumerate(x))


@seeded
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Run 7, 2024-05-01", ""], ["# é", "#"], ["Gain: 3.5", "By: me"]]),
    header=st.sampled_from([[], [["Time", "Höhe"]], [["Time", "Höhe"], ["s", "µm"]]]),
    pad=st.sampled_from(["{}", '"{}"', " {}", "{:>12}"]),
    filler=st.sampled_from([None, "", "  ", "# remark"]),
    values=st.lists(st.floats(-90, 90) | st.just(np.nan), max_size=20),
)
def test_any_dialect(save, x, encoding, dialect, end, title, header, pad, filler, values):
    delimiter, decimal = dialect
    x = np.r_[x[:30], values]
    rows = [[str(v).replace(".", decimal) for v in (i / 20, value)] for i, value in enumerate(x)]
    table = [delimiter.join(map(pad.format, row)) for row in header + rows]
    if filler is not None:
        table.insert(10, filler)
    series = read(save(end.join(title + table).encode(encoding)), " HÖHE" if header else None)
    assert_array_equal(series.values, x)
    assert series.dt == 0.05
    assert series.unit == ("µm" if len(header) == 2 else None)


@seeded
@given(junk=st.binary(max_size=12) | st.text(',;"\n\t 1.e-:#', max_size=12), at=st.integers(0, 400))
def test_damage_gives_a_series_or_a_cause(save, x, junk, at):
    text = ("t,x\n" + lines(x[:40])).encode()
    path = save(text[:at] + (junk if isinstance(junk, bytes) else junk.encode()) + text[at:])
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            outcome = read(path, 1).values
    except ReadError as error:
        outcome = error
    if isinstance(outcome, ReadError):
        assert outcome.__cause__ is None
        assert "\n" not in str(outcome)
    else:
        assert np.isin(x[:40], outcome).sum() >= 37


@pytest.mark.parametrize(
    ("head", "row", "name", "unit", "dt"),
    [
        ("", "{x}", None, None, None),
        ("x\n", "{x}", "x", None, None),
        ("x\n-\n", "{x}", "x", None, None),
        (",x\n", "{i},{x}", "x", None, None),
        (",0\n", "{i},{x}", "0", None, None),
        ('"x"\n', '"{i}" {x}', "x", None, None),
        ("t x\n", "{i} {t} {x}", "x", None, 0.05),
        ("N = 300\ndt = 0.05\n", "{x}", None, None, None),
        ("Time (s) Wind speed (m/s)\n", "{t} {x}", "Wind speed", "m/s", 0.05),
        ("Samples,300,1\nsite,t,x\n", "A,{t},{x}", "x", None, 0.05),
        ('Report\n""\nx\n', "{x}", "x", None, None),
        ("sep=;\nt;x;\n", "{t};{x};", "x", None, 0.05),
        ("t,x\ns,1\n", "{t},{x}", "x", "1", 0.05),
        ("Device,XY\nt,x\n", "{t},{x}", "x", None, 0.05),
        ("Clock,Probe\ntime,x\n[s],[V]\n", "{t},{x}", "x", "V", 0.05),
        ("# time (s)  x [m]\n", "{t:10.2f} {x:10.4f}", "x", "m", 0.05),
        ("t x\n---- ----\n", "{t}\t\t {x}", "x", None, 0.05),
        ("t,note,x\n", '{t},"a, ""b""\nc",{x}', "x", None, 0.05),
        ("t,site,x\n", "{t},Site 1,{x}", "x", None, 0.05),
        ("#! FIELDS time phi\n#! SET min_phi -pi\n", " {t} {x}", "phi", None, 0.05),
        (
            '@ xaxis label "Time (ps)"\n@ yaxis label "(nm)"\n@ s0 legend "d"\n',
            "{t} {x}",
            "d",
            "nm",
            0.05,
        ),
        (
            '"TOA5","a"\n"TIMESTAMP","RECORD","U"\n"TS","RN","m/s"\n"","","Smp"\n',
            '"2024-01-01 00:00:00.{i:03}",{i},{x}',
            "U",
            "m/s",
            0.001,
        ),
        (
            "LabVIEW Measurement\t\nY_Unit_Label\tg\nDelta_X\t0,05\nX_Value\ta\tComment\n",
            "\t{x}",
            "a",
            "g",
            0.05,
        ),
    ],
)
def test_headers(save, x, head, row, name, unit, dt):
    series = read(save(head + lines(x, row)))
    assert_array_equal(series.values, x)
    assert (series.name, series.unit, series.dt) == (name, unit, dt)


@pytest.mark.parametrize("head", ["", "x\n"])
def test_one_column_of_decimal_commas(save, x, head):
    assert_array_equal(read(save(head + lines(x, "{x}").replace(".", ","))).values, x)


def test_the_header_of_an_unnamed_pandas_series_is_no_value(save, x):
    assert_array_equal(read(save(pd.Series(x + 50).to_csv(index=False))).values, x + 50)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1\u202f234.5", 1234.5),
        ("\u22122.5", -2.5),
        ("1.5D+02", 150),
        ("#DIV/0!", np.nan),
    ],
)
def test_spellings_of_a_number(save, x, cell, value):
    series = read(save(lines(x, "{t}\t{x}") + f"15.0\t{cell}\n"))
    assert_array_equal(series.values, [*x, value])


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed(save, x, pack):
    assert_array_equal(read(save(pack(lines(x).encode()), "a.zip")).values, x)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_standard_input(monkeypatch, x, pack):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(pack(lines(x).encode()))))
    assert_array_equal(read("-").values, x)


def test_columns_by_name_and_number(save, x):
    path = save("t,T,2,Wind Speed (m/s)\n" + lines(x, "{t},1{i}.5,7,{x}"))
    names = [read(path, key).name for key in ("T", "2", "3", -1, "wind_speed", "Wind Speed (m/s)")]
    assert names == ["T", "2", *["Wind Speed"] * 4]


def test_a_code_page_can_be_named(save, x):
    path = save(("время,ток\n" + lines(x)).encode("cp1251"))
    with pytest.raises(ReadError, match="encoding="):
        read(path, "ток")
    assert_array_equal(read(path, "ток", encoding="cp1251").values, x)


def test_missing_codes(save, x):
    x[[5, 9]] = -9999
    text = lines(x) + "15.00,ERR\n"
    with pytest.warns(DataWarning, match=r"missing=-9999 \(--missing -9999\)"):
        read(save(text), missing="ERR")
    series = read(save(text), missing=["-9999", "ERR"])
    assert_array_equal(np.flatnonzero(np.isnan(series.values)), [5, 9, 300])


@pytest.mark.parametrize("footer", ["Total,12.5\n", "End of file\n\n", "15.0"])
def test_a_footer_or_a_cut_row_is_reported(save, x, footer):
    with pytest.warns(DataWarning, match="below the table"):
        assert_array_equal(read(save("t,x\n" + lines(x) + footer)).values, x)


def test_empty_lines_in_a_single_column_are_reported(save):
    with pytest.warns(DataWarning, match="1 empty line"):
        assert_array_equal(read(save("1.5\n0.5\n\n2.5\n\n")).values, [1.5, 0.5, 2.5])


def test_a_repeated_header_is_passed_over(save, x):
    rows = lines(x).splitlines(keepends=True)
    assert_array_equal(read(save("".join(["t,x\n", *rows[:99], "t,x\n", *rows[99:]]))).values, x)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b\n", "no rows of numbers"),
        ("a,b\n1.5,2\n0.5,7\n3.5,1\n", "column=.*0 'a', 1 'b'"),
        ("x\n1.5\n2.5\nlost\n0.5\n1.5\n", "line 4: 'lost'.*missing="),
        ("x\nabout 1.5\n2.5\n0.5\n1.5\n", "line 2"),
        ("t x\n0 1.5\n1 2.5\n2\n3 0.5\n4 1.5\n5 0.5\n", "line 4 has 1 cell"),
        ("t,x\n0,1.5\n1,2,5\n2,0.5\n3,1.5\n4,0.5\n", "line 3 has 3 cells"),
        ("12,5\n17,3\n11,25\n", "one number or two"),
        ("t\tx\n0\t1,234\n1\t2,500\n2\t1,100\n", "decimal="),
        ("t;x\n0;1.234\n1;500\n2;1.100\n", "decimal="),
        (",".join(["0.5"] * 500), "along the rows"),
        ("1.5," * MAX_COLUMNS + "\n", "limit"),
        ("1" * (MAX_LINE_BYTES + 2), "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(save, text, cause):
    with pytest.raises(ReadError, match=cause):
        read(save(text))


def test_options_settle_ambiguity(save):
    path = save("12,5\n17,3\n11,25\n")
    assert_array_equal(read(path, decimal=",").values, [12.5, 17.3, 11.25])
    assert_array_equal(read(path, 1, delimiter=",", skip_rows=1).values, [3, 25])


@pytest.mark.parametrize(
    "options",
    [{"dt": 0}, {"dt": np.nan}, {"column": 1.5}, {"decimal": "x"}, {"delimiter": ",,"},
     {"skip_rows": -1}, {"encoding": "nope"}, {"format": "nope"}, {"time": "nope"}],
)  # fmt: skip
def test_bad_options_are_named(save, x, options):
    with pytest.raises(ReadError, match=f"{next(iter(options))}="):
        read(save(lines(x)), **options)


def test_what_is_no_file(tmp_path):
    for source, cause in [(tmp_path / "no", "No such"), (tmp_path, "directory"), ([], "a path")]:
        with pytest.raises(ReadError, match=cause):
            read(source)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_long_text_is_streamed_into_a_mapping(save, small_chunks, encoding):
    x = np.random.default_rng(1).normal(size=3000)
    rows = lines(x, '{t:.2f},"é\nb",{x}\r').split("\r\n")
    del rows[1500:1510]
    with pytest.warns(DataWarning, match="1 gap in time, 10 steps"):
        series = read(save("\r\n".join(["t,note,x", *rows]).encode(encoding)))
    x[1500:1510] = np.nan
    assert isinstance(series.values, np.memmap)
    assert_array_equal(series.values, x)


def test_line_numbers_count_across_blocks(save, small_chunks):
    with pytest.raises(ReadError, match="line 2,502: 'oops'"):
        read(save("x\r\n" + "1.5\r\n" * 2500 + "oops\r\n" + "2.5\r\n" * 500))


def test_a_terminal_gets_a_progress_bar(save, x, monkeypatch):
    import tqdm

    terminal, bar = io.StringIO(), tqdm.tqdm
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(tqdm, "tqdm", lambda **options: bar(**options | {"delay": 0}))
    read(save(lines(x)))
    assert "reading" in terminal.getvalue()
