"""Saved files. The input lists edits to a good file, whose checksum is then made to fit, as
random bytes would never get past it."""

import json
import struct
from contextlib import suppress
from functools import cache
from pathlib import Path

import hle_fast as hle
from hle_fast.saved.files import _digest

FILES = sorted(Path(__file__).parents[1].glob("saved/version_*/*.json"))
ODD = (
    *(None, True, 0, -1, 1, 2, 3, 0.5, -0.5, 10**6, 2**63, 10**400, 1e308, 1e-320, float("nan")),
    *(float("inf"), "", "x", "{0}", "euler", "continuous", "spline", "linear", "general"),
    *([], [0], [[]], [1, 2, 3], ["x"], {}, {"$array": []}, {"$array": 1}, {"$array": [[1, 2]]}),
    *({"$array": [0, 0, 0]}, {"$packed": "", "shape": [0]}, {"$statistics": {}}),
)
EDIT = struct.Struct("<HBB")


def seeds():
    return [bytes([number]) + EDIT.pack(7 * number, 0, 2) for number in range(len(FILES))]


@cache
def _text(file):
    return file.read_text(encoding="utf-8")


def _places(node):
    """Each container with each key, but only the first few of a list."""
    for key in list(node) if isinstance(node, dict) else range(min(len(node), 3)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from _places(node[key])


def run(data, folder):
    document = json.loads(_text(FILES[sum(data[:1]) % len(FILES)]))
    edits = data[1 : 1 + 4 * EDIT.size]
    for where, how, what in EDIT.iter_unpack(edits[: len(edits) - len(edits) % EDIT.size]):
        places = list(_places(document))
        node, key = places[where % len(places)]
        if how % 4 == 3:
            del node[key]
        else:
            other, its_key = places[what % len(places)]
            new = other[its_key] if how % 4 == 2 else ODD[what % len(ODD)]
            node[key] = json.loads(json.dumps(new))
    with suppress(OverflowError):  # `load` then fails at the same place
        document["sha256"] = _digest(document.get("content"))
    (path := folder / "input.json").write_text(json.dumps(document), encoding="utf-8")
    str(hle.load(path))
