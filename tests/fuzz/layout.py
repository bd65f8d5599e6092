"""The layout of text. The first byte chooses the options, and the rest is the file."""

from fuzz import read

OPTIONS = (
    *({}, {"column": 1}, {"column": "x"}, {"column": -1, "time": 0}, {"column": 2, "track": 0}),
    *({"track": "rows"}, {"column": "x", "track": "id"}, {"delimiter": " ", "skip_rows": 1}),
    *({"decimal": ",", "missing": ["MM", -99]}, {"column": 0, "time": False, "reverse": True}),
)
TABLES = (
    ("", "{x}"),
    ("t,x\n", "{t},{x}"),
    ("Mast 3\nTime;x (m/s)\ns;m/s\n", '{i};"{i},5"'),
    ("# Sample rate: 20 Hz\n# x y\n", "{x}\t{t}"),
    ("id,frame,x\n", "{k},{j},{x}"),
    ("id,date,x\n", "a{k},2024-03-{j:02},{x}"),
    ("", "{k} {j} {x} {x} {t} {x} {x} {x} {x}"),
    ("age (yr BP),x\n", "{stair},{j}"),
    ("#YY MM DD hh mm x\n#yr mo dy hr mn m\n", "2024 01 02 03 {i} {x}"),
    ('"TOA5","a"\n"TIMESTAMP","x"\n"TS","m"\n"","Smp"\n', '"2024-01-01 00:00:{i:02}",{x}'),
    ("LabVIEW Measurement\t\nDelta_X\t0,05\nX_Value\tx\tComment\n", "\t{x}"),
    ('@ xaxis label "Time (ps)"\n@ s0 legend "x"\n', "{t} {x}"),
    ("#! FIELDS time x\n#! SET min_x -pi\n#! SET max_x pi\n", " {t} {x}"),
    ("X,x,Start,Increment,\nSequence,Volt,0,2e-4\n", "{i},{x},"),
    ("Record Length,20,,-0.1,0.5,\nSource,x,,-0.05,0.7,\n", ",,,{t},{x},"),
    ('"a"\n("Time Step" "x" "flow-time")\n', "{i} {x} {t}"),
    ("# Probe 0 (0 0 0)\n# Time\n", "{t} ({x} {x} 1)"),
    ("LAMMPS (1)\nStep x\n0 1\nLoop time of\nStep x y\n", "{i} {x} 2"),
    ("", "2024 61 {i}00 {x}"),
    ("", "\x02Q,{x},M,\x0300"),
)


def _text(head, row):
    facts = (
        {"i": i, "t": i / 20, "x": i * 37 % 23 / 8, "k": i % 2, "j": i // 2 + 1} for i in range(20)
    )
    return head + "".join(row.format(**f, stair=(f["i"] + 1) // 2 * 20) + "\n" for f in facts)


def seeds():
    return [bytes([at]) + _text(*table).encode() for table in TABLES for at in (0, 2, 4, 5, 6)]


def run(data, folder):
    (path := folder / "input.txt").write_bytes(data[1:])
    found = read(path, format="text", **OPTIONS[sum(data[:1]) % len(OPTIONS)])
    for series in found if isinstance(found, list) else [found]:
        assert series.values.ndim == 1
        assert series.dt is None or 0 < series.dt < float("inf")
