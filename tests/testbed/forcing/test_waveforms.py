"""A constant-power load shows its forcing exactly, so it is read back from a recording."""

import numpy as np
import pytest
from scipy import signal

from locator import InputError
from testbed.scenario import load_scenario, parse_scenario
from testbed.simulation import simulate
from tests.testbed.simulation.runs import recorded, scenario

KEYS = {"machines": "classical", "loads__model": "power", "pmu__sites": [20]}
TIME_S = np.arange(600) / 60
ANGLE = 2 * np.pi * 0.377 * TIME_S


def injected_mw(**table):
    recording = recorded(**KEYS, forcing=[{"bus": 20, "port": "load", "amplitude_mw": 2, **table}])
    return recorded(**KEYS).signal("20", "p") - recording.signal("20", "p")


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"phase": 90}, np.cos(ANGLE)),
        ({"waveform": "square", "duty": 0.3}, signal.square(ANGLE, 0.3)),
        ({"waveform": "triangle"}, signal.sawtooth(ANGLE + np.pi / 2, 0.5)),
        ({"waveform": "sawtooth"}, signal.sawtooth(ANGLE + np.pi)),
        ({"waveform": "fourier", "harmonics": [[1, 1, 0], [3, 0.5, 90]]}, np.sin(ANGLE) + 0.5 * np.cos(3 * ANGLE)),
        ({"waveform": "samples", "samples": [0, 1, 0, -1]}, signal.sawtooth(ANGLE + np.pi / 2, 0.5)),
        ({"start": 2, "stop": 7}, np.sin(ANGLE - ANGLE[120]) * ((TIME_S >= 2) & (TIME_S < 7))),
    ],
)
def test_each_waveform_is_its_textbook_shape(table, expected):
    assert injected_mw(frequency=0.377, **table) == pytest.approx(2 * expected, abs=1e-6)


def test_a_sudden_change_keeps_the_phase():
    cycles = np.where(TIME_S < 3.3, 0.4 * TIME_S, 0.4 * 3.3 + 0.7 * (TIME_S - 3.3))
    found = injected_mw(frequency=0.4, changes=[{"at": 3.3, "frequency": 0.7, "amplitude_mw": 3}])
    assert found == pytest.approx(np.where(TIME_S < 3.3 - 1e-9, 2, 3) * np.sin(2 * np.pi * cycles), abs=1e-6)


def test_a_ramp_is_a_linear_chirp():
    found = injected_mw(frequency=0.4, changes=[{"at": 0, "ramp": 10, "frequency": 0.9, "amplitude_mw": 4}])
    assert found == pytest.approx((2 + 0.2 * TIME_S) * signal.chirp(TIME_S, 0.4, 10, 0.9, phi=-90), abs=1e-6)


def test_a_frequency_tied_to_a_mode_follows_the_published_one():
    tied = scenario(forcing=[{"bus": 3, "mode": 0.5, "detune": 0.1, "amplitude": 0.01}], duration=1)
    assert simulate(tied).truth.sources[0].frequency_hz == pytest.approx(1.1 * 0.520, abs=0.001)


@pytest.mark.parametrize("text", ["0\n1.5\n0\n-1\n", "\ufeffvalue\r\n0\r\n1.5\r\n0\r\n\u22121\r\n\r\n"])
def test_samples_come_from_a_file_beside_the_scenario(tmp_path, text):
    (tmp_path / "cycle.csv").write_text(text, encoding="utf-8", newline="")
    table = 'bus = 3\nwaveform = "samples"\nsamples = "cycle.csv"\nsample_rate = 2\namplitude = 0.01'
    (tmp_path / "own.toml").write_text(f'system = "ieee68"\n[[forcing]]\n{table}')
    assert load_scenario(tmp_path / "own.toml").forcing[0].samples == (0, 1.5, 0, -1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n\n2", "line 2: is empty"),
        ("n/a\n1\n2", "line 1"),
        ("1\nnan", "line 2"),
        ("1,5\n2", "decimal point"),
        ("x", "no samples"),
    ],
)
def test_a_missing_sample_is_never_skipped(tmp_path, text, cause):
    (tmp_path / "cycle.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        parse_scenario({"system": "ieee68", "forcing": {"samples": "cycle.csv"}}, folder=tmp_path)
