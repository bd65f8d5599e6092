"""`save` and `load`."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instruments import with_holes
from reference import JET, PAPER, WELL_CUSTOM, WHITE
from scipy import stats

import hle_fast as hle
from hle_fast.saved.files import _digest

GRID = np.linspace(-1.2, 1.2, 9)
RELEASED = sorted(Path(__file__).parent.glob("version_*/*.json"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.json"


@pytest.fixture(scope="module")
def text(well, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.json"
    hle.save(hle.fit(well[:3000], 0.1, "linear", prior={"rate": stats.norm(0, 9)}), path)
    return path.read_text()


def test_a_fit_comes_back_whole(well, family, path):
    fit = hle.fit(x := well[:20_000], 0.1, family)
    hle.save(fit, path)
    loaded = hle.load(path)
    assert str(loaded) == str(fit)
    assert loaded.cov.tolist() == fit.cov.tolist()
    assert list(map(type, loaded.warnings)) == list(map(type, fit.warnings))
    np.testing.assert_allclose(
        loaded.band("diffusion", GRID), fit.band("diffusion", GRID), rtol=1e-5
    )
    assert np.array_equal(*(hle.simulate(one.model, 99, 0.1, rng=0) for one in (loaded, fit)))
    hle.save(loaded, again := path.with_name("again.json"))
    assert again.read_text() == path.read_text()

    needs = {"custom": {"family": family}, "general": {"x": x}}.get(fit.family, {})
    if needs:
        with pytest.raises(hle.HLEError, match=f"load.path, {next(iter(needs))}="):
            hle.sample(loaded)
    restored = hle.load(path, **needs)
    np.testing.assert_allclose(*(hle.sample(one, 50, rng=0).samples for one in (restored, fit)))


@pytest.mark.parametrize("length", [3000, 140_000], ids=["with its record", "without"])
def test_a_fit_through_the_filter_comes_back_whole_and_can_be_sampled(length, path):
    x = with_holes(hle.simulate(hle.Model([0, -1], [1], 1 * hle.OU(0.2)), length, 0.1, rng=0), 0.3)
    fit = hle.fit(x, 0.1, "linear")
    hle.save(fit, path)
    loaded = hle.load(path)
    assert "Bridged" in str(loaded)
    assert str(loaded) == str(fit)
    hle.save(loaded, again := path.with_name("again.json"))
    assert again.read_text() == path.read_text()
    np.testing.assert_allclose(hle.sample(loaded, 200, rng=0).stderr, fit.stderr, rtol=0.3)
    moved = fit.params + 2 * fit.stderr
    assert hle.load(path, x=x).log_posterior(moved) == pytest.approx(
        fit.log_posterior(moved), abs=1e-3
    )
    with pytest.raises(hle.DataError, match="not those"):
        hle.load(path, x=1.1 * x)


def test_the_wrong_data_or_functions_are_refused(well, path):
    hle.save(hle.fit(well[:5000], 0.1, "general"), path)
    with pytest.raises(hle.DataError, match="not those"):
        hle.load(path, x=well[5000:10_000])
    hle.save(hle.fit(well[:5000], 0.1, WELL_CUSTOM), path)
    with pytest.raises(hle.DataError, match="not those"):
        hle.load(path, family=hle.Custom(lambda x, a: -a * x, lambda x, c: c, {"a": 1}))


def test_priors_are_kept_or_asked_for(well, path):
    for prior in ({"theta": stats.gamma(3, scale=0.2), "rate": (0, np.inf)}, lambda p: -p[0]):
        fit = hle.fit(well[:5000], 0.1, "linear", prior=prior)
        hle.save(fit, path)
        if callable(prior):
            with pytest.raises(hle.HLEError, match="prior="):
                hle.load(path).log_posterior(fit.params)
        loaded = hle.load(path, prior=prior if callable(prior) else None)
        assert loaded.log_posterior(fit.params) == fit.log_posterior(fit.params)


def test_draws_come_back_and_can_be_continued(well, well_fit, path):
    for draws in (hle.bootstrap(well_fit, well, rng=0), hle.sample(well_fit, rng=0)):
        hle.save(draws, path)
        loaded = hle.load(path)
        assert (type(loaded), str(loaded)) == (type(draws), str(draws))
        assert np.array_equal(loaded.samples, draws.samples)
    assert hle.sample(loaded.fit, 2 * int(loaded.ess), 0, resume=loaded).ess > 1.9 * loaded.ess


@pytest.mark.parametrize("model", [WHITE, JET, PAPER, PAPER.transform_noise(0.3, 2)])
def test_a_model_comes_back(model, path):
    hle.save(model, path)
    assert np.array_equal(*(hle.simulate(one, 99, 0.1, rng=0) for one in (hle.load(path), model)))


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_files_of_every_version_open_whole(file):
    """These files are never made anew. Beside each are the values that it gave when saved."""
    loaded = hle.load(file)
    expected = np.loadtxt(file.with_suffix(".txt"))
    model = getattr(getattr(loaded, "fit", loaded), "model", loaded)
    np.testing.assert_allclose([model.drift(GRID), model.diffusion(GRID)], expected[:2], rtol=1e-12)
    if model is not loaded:
        np.testing.assert_allclose(loaded.band("drift", GRID), expected[2:], rtol=1e-6)
        fit = getattr(loaded, "fit", loaded)
        assert fit.family in ("custom", "general") or hle.sample(fit, 50, rng=0).converged


def test_a_failed_or_interrupted_write_leaves_the_old_file(well_fit, path, monkeypatch):
    path.write_text("old")
    for failure in (OSError(28, "No space left on device"), KeyboardInterrupt()):

        def fail(_, failure=failure):
            raise failure

        monkeypatch.setattr(os, "fsync", fail)
        with pytest.raises((hle.WriteError, KeyboardInterrupt)):
            hle.save(well_fit, path)
        assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_saving_keeps_a_link_and_its_permissions(path):
    (target := path.with_name("target")).touch(mode=0o600)
    path.symlink_to(target)
    hle.save(JET, path)
    assert path.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o600
    assert hle.load(target).noise == JET.noise


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:999], "cut short"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "newer"),
        (lambda text: text.replace('"dt": 0.1', '"dt": 0.2'), "checksum"),
        (lambda text: '{"theta": 1}', "not a file that save"),
        (lambda text: "t,x\n0,1\n", "not a file that save"),
        (lambda text: "", "not a file that save"),
        (lambda text: '{"a":' * 10**5, "not JSON"),
        (lambda text: text.replace('"dt": 0.1', '"dt": ' + "[" * 99 + "]" * 99), "nests"),
    ],
)
def test_a_bad_file_is_explained(text, path, change, message):
    path = path.with_name("run {a}.json")
    path.write_text(change(text))
    with pytest.raises(hle.ReadError, match=message):
        hle.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_may_pass_through_other_tools(text, path, encoding):
    shortened = json.dumps(json.loads(text), indent=1, sort_keys=True).replace(".0,", ",")
    path.write_text(shortened, encoding, newline="\r\n")
    assert hle.load(path).params.tolist() == json.loads(text)["content"]["params"]["$array"]


@given(st.data())
def test_damaged_bytes_are_refused_or_harmless(text, tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(text)
    expected, raw = str(hle.load(path)), text.encode()
    start = data.draw(st.integers(0, len(raw)))
    path.write_bytes(
        raw[:start] + data.draw(st.binary(max_size=3)) + raw[start + data.draw(st.integers(0, 9)) :]
    )
    try:
        assert str(hle.load(path)) == expected
    except hle.ReadError:
        return


@given(st.data())
def test_a_wrong_value_under_a_right_checksum_raises_nothing_else(text, tmp_path_factory, data):
    path, envelope = tmp_path_factory.getbasetemp() / "forged.json", json.loads(text)
    owner = envelope["content"]
    while (
        isinstance(owner[key := data.draw(st.sampled_from(sorted(owner)))], dict)
        and owner[key]
        and data.draw(st.booleans())
    ):
        owner = owner[key]
    owner[key] = data.draw(st.sampled_from([None, -1, 1e300, "x", [], {}, {"$array": [1]}]))
    path.write_text(json.dumps(envelope | {"sha256": _digest(envelope["content"])}))
    try:
        assert isinstance(hle.load(path), hle.Fit)
    except hle.ReadError:
        return
