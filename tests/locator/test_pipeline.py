"""From a file to an answer: how the same oscillation was written down must not matter."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from locator import InputError, Recording, detect, locate, write_recording
from tests.locator.closed_form import only, spoilt
from tests.locator.methods.swing import swing

METHODS = ("sindy", "def", "rpca", "salo", "amplitude")
FORCED = only(swing([("3", 0.5, 4.0)]), "rotor_angle", "rotor_speed", "vm", "va", "freq", "p", "q")
FORCED = spoilt(FORCED, None, "p", lambda mw: 4 * mw)
ANGLES = ("va", "rotor_angle")


def in_units(quantities, unit, change):
    signals = {}
    for channel in FORCED.channels:
        signal, is_changed = FORCED.signal(*channel), channel.quantity in quantities
        signals[f"{channel} [{unit}]" if is_changed and unit else str(channel)] = (
            change(signal) if is_changed else signal
        )
    return Recording.from_arrays(FORCED.time_s, signals)


def off_nominal(offset_hz):
    recording = in_units(ANGLES, "", lambda deg: (deg + 360 * offset_hz * FORCED.time_s + 180) % 360 - 180)
    recording = spoilt(recording, None, "rotor_speed", lambda pu: pu + offset_hz / 60)
    return spoilt(recording, None, "freq", lambda hz: hz + offset_hz)


WRITTEN = {
    "at 60.05 Hz": off_nominal(0.05),
    "at 59.8 Hz": off_nominal(-0.2),
    "mHz of deviation": in_units(["freq"], "mHz", lambda hz: (hz - 60) * 1e3),
    "mHz of deviation, unstated": in_units(["freq"], "", lambda hz: (hz - 60) * 1e3),
    "radians": in_units(ANGLES, "rad", np.radians),
    "radians, unstated": in_units(ANGLES, "", np.radians),
    "kV": in_units(["vm"], "kV", lambda pu: pu * 199.19),
    "kW": in_units(["p"], "kW", lambda mw: mw * 1e3),
    "watts, unstated": in_units(["p", "q"], "", lambda mw: mw * 1e6),
    "per unit power, unstated": in_units(["p", "q"], "", lambda mw: mw / 100),
    "times to a millisecond": replace(FORCED, time_s=np.round(FORCED.time_s, 3)),
    "a later clock": replace(FORCED, time_s=FORCED.time_s + 1000),
}


@cache
def tidy_answer(method):
    return locate(FORCED, method, start_s=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("way", WRITTEN)
def test_the_answer_is_the_same_however_the_signals_are_written(way, method):
    answer, tidy = locate(WRITTEN[way], method, start_s=0), tidy_answer(method)
    assert tidy.verdict == "forced"
    assert [source.site for source in answer.sources] == [source.site for source in tidy.sources]
    assert dict(answer.ranking) == approx(dict(tidy.ranking), rel=1e-5, abs=1e-9 * tidy.ranking[0].score)


@pytest.mark.parametrize("method", METHODS)
def test_signals_that_tell_no_site_from_another_blame_none(method):
    at_rest = spoilt(FORCED, None, None, lambda signal: signal[0])
    alike = replace(FORCED, values=np.tile(FORCED.values[:, :7], 6))
    for recording in (at_rest, alike):
        answer = locate(recording, method, start_s=0)
        assert answer.verdict != "forced"
        assert answer.warnings


def test_a_window_of_few_cycles_is_flagged():
    assert "under 3 cycles" in locate(FORCED, "def", start_s=20, end_s=25).warnings[-1]
    assert not locate(FORCED, "def", start_s=20, end_s=30).warnings


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"start_s": 50}, "holds 0 frames, and at least 16 are needed; the recording runs from 0 to 39.9"),
        ({"start_s": 9, "end_s": 3}, "not before its end"),
        ({"start_s": float("nan")}, "numbers of seconds"),
        ({"sites": ["3", "33"]}, "no site '33'. Did you mean '3'"),
        ({"sites": []}, "list of sites is empty"),
        ({"reference": "9"}, "no site '9'"),
    ],
)
def test_a_window_or_site_that_the_recording_lacks_is_named(choice, cause):
    with pytest.raises(InputError, match=cause):
        locate(FORCED, "sindy", **choice)


def test_a_site_may_be_a_bus_number_and_a_lone_name_is_not_split():
    assert np.array_equal(FORCED.signal(3, "p"), FORCED.signal("3", "p"))
    assert FORCED.select(np.array([1, 2])).sites == ("1", "2")
    with pytest.raises(InputError, match="no site '12'"):
        FORCED.select("12")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: locate(FORCED.to_frame(), "def"), "Recording.from_frame"),
        (lambda: locate((FORCED, None), "def"), "the pair"),
        (lambda: locate(FORCED, "def", start=5), "start_s"),
        (lambda: detect("recording.csv"), "read_recording"),
        (lambda: FORCED.signal("3", "P"), "That site has freq, p, q"),
    ],
)
def test_a_slip_in_python_is_told_what_to_write(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_the_command_prints_the_answer_of_the_python_call(tmp_path, fosl):
    write_recording(FORCED, path := tmp_path / "a.csv")
    options = ("--start", 5, "--sites", "2,3,4,5", "--reference", 1, "--set", "spectrum=goertzel", "--json")
    printed = json.loads(fosl("locate", path, "--method", "sindy", *options).stdout)
    called = locate(path, "sindy", start_s=5, sites=["2", "3", "4", "5"], reference="1", spectrum="goertzel")
    assert printed == called.to_json()
    assert (printed["ranking"][0]["site"], len(printed["ranking"]), printed["window_s"]) == ("3", 4, [5, 40])
