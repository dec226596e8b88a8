from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.signal import square
from scipy.stats import binom

from locator import InputError, detect
from locator.detection import choose_window
from tests.locator.made_up import ambient, faulted, forced, sine

BIN_HZ = 1 / 40


def the_oscillation(recording, verdict="forced"):
    found = detect(recording)
    assert found.verdict == verdict
    (oscillation,) = found.oscillations
    return oscillation


@pytest.mark.parametrize("frequency_hz", [0.1125, 0.263, 0.45, 0.9125, 1.987, 4.31])
def test_a_line_is_placed_to_a_tenth_of_a_bin_on_or_between_bins_and_modes(frequency_hz):
    found = the_oscillation(forced(ambient(), sine(frequency_hz, 8)))
    assert found.frequency_hz == approx(frequency_hz, abs=BIN_HZ / 10)
    assert (found.start_s, found.end_s) == approx((0, 40))


def test_a_line_with_no_noise_at_all_is_forced_and_a_flat_record_is_not():
    flat = ambient(modes=(), noise=0)
    assert the_oscillation(forced(flat, sine(0.7137, 1e-5))).frequency_hz == approx(0.7137, abs=BIN_HZ / 100)
    assert detect(flat).verdict == "none"


def test_units_and_trends_do_not_matter():
    recording = forced(ambient(), sine(0.7))
    other = replace(recording, values=(recording.values + recording.time_s[:, None]) * np.logspace(-6, 6, 6))
    assert the_oscillation(other).evidence == approx(the_oscillation(recording).evidence, rel=0.01)


def test_false_alarms_stay_within_the_set_rate_beside_a_mode_damped_one_percent():
    recordings = [ambient(seed=seed, modes=((0.45, 0.05), (0.8, 0.01))) for seed in range(250)]
    usual, eager = ([detect(recording, rate).verdict for recording in recordings] for rate in (0.01, 0.3))
    assert usual.count("forced") <= binom.ppf(0.99, 250, 0.01)
    assert usual.count("undecided") <= 25 < usual.count("natural")
    assert usual.count("forced") < eager.count("forced") <= 0.3 * 250


def test_a_square_wave_is_one_oscillation_with_odd_harmonics():
    found = the_oscillation(forced(ambient(), lambda time_s: 12 * square(2 * np.pi * 0.213 * time_s)))
    assert found.frequency_hz == approx(0.213, abs=BIN_HZ / 10)
    assert {3, 5, 7} <= set(found.harmonics)
    assert not {2, 4, 6} & set(found.harmonics)


@pytest.mark.parametrize("multiple", [2, 3, 4])
def test_a_mode_at_a_fraction_of_a_line_is_not_its_fundamental(multiple):
    recording = forced(ambient(modes=((0.4, 0.04),)), sine(0.4 * multiple, 2))
    assert the_oscillation(recording).frequency_hz == approx(0.4 * multiple, abs=BIN_HZ / 10)


def test_two_sources_come_strongest_first_and_least_share_drops_the_weaker():
    recording = forced(forced(ambient(), sine(0.65, 20)), sine(1.43, 2.5), site=4)
    assert [one.frequency_hz for one in detect(recording).oscillations] == approx([0.65, 1.43], abs=BIN_HZ / 10)
    assert [one.frequency_hz for one in detect(recording, least_share=0.5).oscillations] == approx([0.65], abs=0.01)


def test_a_drift_of_five_bins_is_one_oscillation():
    found = the_oscillation(forced(ambient(), lambda t: 5 * np.sin(2 * np.pi * (1.4 * t + 0.125 * t**2 / 80))))
    assert found.frequency_range_hz == approx((1.4, 1.525), abs=BIN_HZ / 5)


def test_a_step_in_frequency_is_one_oscillation():
    def stepping(time_s):
        return 12 * np.sin(2 * np.pi * (0.68 * time_s + 0.08 * np.maximum(time_s - 60, 0)))

    assert the_oscillation(forced(ambient(120), stepping)).frequency_range_hz == approx((0.68, 0.76), abs=0.005)


@pytest.mark.parametrize(("duration_s", "start_s", "end_s"), [(40, 14, 27), (300, 110, 190)])
def test_a_burst_has_its_start_and_end(duration_s, start_s, end_s):
    found = the_oscillation(forced(ambient(duration_s), sine(1.3, 12), start_s=start_s, end_s=end_s))
    assert (found.start_s, found.end_s) == approx((start_s, end_s), abs=2.5)


def test_a_long_record_shows_a_line_that_one_window_cannot():
    recording = forced(ambient(640), sine(1.37, 0.08))
    assert detect(recording.window(0, 40)).verdict != "forced"
    assert the_oscillation(recording).frequency_hz == approx(1.37, abs=1e-3)


@pytest.mark.parametrize("growth_per_s", [-0.08, -0.03, 0.04])
def test_a_swing_that_a_fault_rings_is_natural(growth_per_s):
    ringing = forced(ambient(), lambda t: np.exp(growth_per_s * t) * sine(1.2, 30)(t), start_s=2)
    assert detect(faulted(ringing, 2)).verdict == "natural"


def test_forcing_that_was_there_before_a_fault_is_still_forced_after_it():
    assert the_oscillation(faulted(forced(ambient(45), sine(1.2)), 12)).frequency_hz == approx(1.2, abs=0.003)


def test_the_window_is_the_burst_of_a_long_record_and_avoids_a_fault():
    assert choose_window(ambient()) == approx((0, 40))
    assert choose_window(faulted(ambient(), 6)) == approx((9.1, 40), abs=0.2)
    assert choose_window(forced(ambient(200), sine(1.3, 12), start_s=90, end_s=150)) == approx((90, 150), abs=2.5)


def test_a_recording_changed_in_place_is_searched_again():
    recording = ambient()
    assert detect(recording) is detect(recording)
    recording.values[:] = forced(recording, sine(0.713)).values
    assert detect(recording).verdict == "forced"


@pytest.mark.parametrize(
    ("recording", "settings", "message"),
    [
        (ambient(5), {}, "at least 8 s"),
        (ambient(noise=np.nan), {}, "`clean`"),
        (ambient(), {"false_alarm": 0}, "false-alarm rate is 0"),
        (ambient(), {"least_share": 1}, "least share is 1"),
    ],
)
def test_what_is_needed_is_named(recording, settings, message):
    with pytest.raises(InputError, match=message):
        detect(recording, **settings)
