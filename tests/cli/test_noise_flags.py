"""The command's flags for the noise and the sensor, and its help."""

import json

import numpy as np
import pytest

import hle_fast as hle
from hle_fast.cli import main
from hle_fast.cli.options import build_parser


@pytest.fixture
def printed(tmp_path, capsys):
    def run(x, *flags):
        np.save(tmp_path / "x.npy", x)
        assert (
            main(["fit", str(tmp_path / "x.npy"), "--dt", "0.1", "--json", "--no-sample", *flags])
            == 0
        )
        return json.loads(capsys.readouterr().out)

    return run


def test_a_memory_and_sensor_noise(printed):
    x = hle.simulate(
        hle.Model([0, -1], [1], hle.OU(0.2) + hle.Oscillation(2, 9)), 20_000, 0.1, rng=0
    )
    x += 0.03 * np.random.default_rng(1).normal(size=len(x))
    found = printed(
        x, "--family", "linear", "--scales", "1", "--oscillations", "1", "--sensor-noise"
    )
    assert found["noise"] == {"scales": 1, "oscillations": 1, "white": False}
    assert found["oscillations"][0][0] == pytest.approx(2, rel=0.02)
    assert found["sensor_noise"] == pytest.approx(0.03, rel=0.1)
    assert found["intervals"]["share_scale_1"][0] < found["shares"]["share_scale_1"]
    found = printed(
        x, "--family", "linear", "--noise", "white", "--sensor-noise", "0.01", "--exposure", "1"
    )
    assert (found["theta"], found["sensor_noise"], found["exposure"]) == (0, 0.01, 1)


def test_a_header_sets_the_period(tmp_path, capsys):
    angle = hle.simulate(hle.Model([0.5], [2], period=2 * np.pi), 3000, 0.1, rng=0)
    header = "#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi"
    rows = np.column_stack([0.1 * np.arange(3000), (angle + np.pi) % (2 * np.pi) - np.pi])
    np.savetxt(tmp_path / "COLVAR", rows, "%.6f", header=header, comments="")
    assert main(["fit", str(tmp_path / "COLVAR"), "--noise", "white", "--json", "--no-sample"]) == 0
    assert json.loads(capsys.readouterr().out)["period"] == pytest.approx(2 * np.pi)


def test_a_name_and_a_structure_exclude_each_other(capsys):
    assert main(["fit", "absent.npy", "--noise", "auto", "--scales", "2"]) == 2
    assert "either --noise" in capsys.readouterr().err


def test_every_flag_has_help_and_fit_ends_with_examples():
    commands = build_parser()._subparsers._group_actions[0].choices
    assert [
        action.dest
        for command in commands.values()
        for action in command._actions
        if not action.help
    ] == []
    examples = commands["fit"].format_help().partition("examples:")[2]
    lines = [line.split()[1:] for line in examples.splitlines() if "hle-fast fit" in line]
    assert [build_parser().parse_args(line).command for line in lines] == ["fit"] * 3
