"""Saved files that are long, or that another JSON tool has rewritten."""

import base64
import hashlib
import json
import tracemalloc
import zlib

import numpy as np
import pytest
from scipy import stats

import hle_fast as hle
from hle_fast.saved import arrays, files


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.json"


@pytest.fixture(scope="module")
def many(well):
    fit = hle.fit(well[:3000], 0.1, "linear")
    return hle.Bootstrap(fit, np.random.default_rng(0).normal(size=(150_001, len(fit.names))), 10)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(arrays, "_BATCH_VALUES", 5000)
    monkeypatch.setattr(arrays, "_MOST_KEPT_BYTES", 10_000)
    monkeypatch.setattr(files, "_BATCH_BYTES", 50_001)


def checksum_of_version_1(content):
    floats = json.loads(json.dumps(content), parse_int=float, parse_float=lambda t: float(t) + 0)
    return hashlib.sha256(json.dumps(floats, sort_keys=True).encode()).hexdigest()


def peak_memory(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_the_checksum_is_that_of_version_1(small_batches):
    content = {
        "z": [1, -0.0, True, None, 1e300, 2**70, [], {}, [-0.0, 0.1]],
        'é"': {"b": "\n😀\\" * 20_000, "a": ""},
    }
    assert files._digest(content) == checksum_of_version_1(content)


@pytest.mark.parametrize("order", "CF")
def test_batches_join_into_one_plain_document(many, path, small_batches, order):
    hle.save(hle.Bootstrap(many.fit, many.samples.copy(order), 10), path)
    envelope = json.loads(text := path.read_text())
    assert text.endswith("}\n")
    assert len(text) == len(json.dumps(envelope)) + 1
    assert envelope["sha256"] == checksum_of_version_1(envelope["content"])
    packed = base64.b64decode(envelope["content"]["samples"]["$packed"], validate=True)
    assert np.array_equal(np.frombuffer(zlib.decompress(packed), "<f8"), many.samples.ravel())
    assert np.array_equal(hle.load(path).samples, many.samples)


def test_memory_is_bounded(many, path, small_batches):
    assert peak_memory(lambda: hle.save(many, path)) < many.samples.nbytes / 4
    assert peak_memory(lambda: hle.load(path)) < 2.3 * path.stat().st_size


def test_an_interrupted_save_leaves_the_old_file(many, path, small_batches, monkeypatch):
    def interrupt(size):
        if size > 10**5 and size != many.samples.nbytes:
            raise KeyboardInterrupt

    path.write_text("old")
    monkeypatch.setattr(files, "check_size", interrupt)
    with pytest.raises(KeyboardInterrupt):
        hle.save(many, path)
    assert [one.read_text() for one in path.parent.iterdir()] == ["old"]


def test_what_would_not_load_is_not_saved(many, path, monkeypatch):
    monkeypatch.setattr("hle_fast.limits.MAX_SAVED_BYTES", many.samples.nbytes - 1)
    with pytest.raises(hle.HLEError, match="too many"):
        hle.save(hle.Bootstrap(many.fit, 0 * many.samples, 10), path)
    assert not path.exists()


@pytest.mark.parametrize("length", [1999, 2001])
def test_a_packed_array_must_fill_its_shape(length):
    text = base64.b64encode(zlib.compress(bytes(8 * 2000))).decode()
    with pytest.raises(ValueError, match="does not match its shape"):
        arrays.decode({"$packed": text, "shape": [length]})


def reorder(path, arrange):
    document = json.loads(path.read_text(), object_pairs_hook=lambda pairs: dict(arrange(pairs)))
    path.write_text(json.dumps(document))


def test_the_order_of_keys_does_not_matter(well, family, path):
    fit = hle.fit(x := well[:5000], 0.1, family)
    hle.save(fit, path)
    needs = {"custom": {"family": family}, "general": {"x": x}}.get(fit.family, {})
    expected = hle.load(path, **needs).log_posterior(fit.params)
    for arrange in (reversed, sorted):
        reorder(path, arrange)
        assert str(hle.load(path)) == str(fit)
        assert hle.load(path, **needs).log_posterior(fit.params) == expected


def test_names_and_priors_keep_their_places(well, path):
    start = {"rate": 1, "theta": 0.4, "level": 1}
    family = hle.Custom(lambda x, rate: -rate * x, lambda x, level: level, start)
    prior = {"rate": stats.norm(scale=9, loc=1), "level": (0, 50)}
    fit = hle.fit(well[:5000], 0.1, family, prior=prior)
    hle.save(draws := hle.bootstrap(fit, well[:5000], 0, draws=20), path)
    reorder(path, sorted)
    loaded = hle.load(path, family=family)
    assert loaded.names == ("rate", "level", "theta")
    assert loaded.fit.options.start == start
    assert np.array_equal(loaded["rate"], draws["rate"])
    assert loaded.fit.log_posterior(fit.params) == pytest.approx(fit.log_posterior(fit.params))
